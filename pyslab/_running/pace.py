"""Tells early if a run's steps have collapsed, with the likely cause and the time that it would need."""

import time
from collections.abc import Iterator

import numpy as np

from pyslab._errors import warn
from pyslab._input.units import show
from pyslab._model.engine import Engine
from pyslab._model.solvers.slow_time import SlowTime
from pyslab._physics.sections import USUAL_TOLERANCE
from pyslab._results.cautions import unresolved
from pyslab._running import estimate

#: It looks after this many seconds, and then each time that they have doubled.
_FIRST_LOOK = 4.0
#: Steps have collapsed if there are this many times as many as expected, and the rest would take this many seconds.
_TOO_MANY, _TOO_LONG = 20.0, 300.0


class Pace:
    """Watches one engine, and warns once."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._began = engine, time.monotonic()
        self._last = self._began, engine.time
        self._next = self._began + _FIRST_LOOK if engine.solver.ignores_the_clock else np.inf

    def check(self) -> None:
        """After a call of the kernel."""
        if (now := time.monotonic()) < self._next:
            return
        engine, config, (then, reached) = self._engine, self._engine.config, self._last
        self._last, self._next = (now, engine.time), 2 * now - self._began
        duration, gained = config.experiment.expected_duration(config), engine.time - reached
        # An event takes many steps and next to no time, so one more than are due is allowed for.
        due = estimate.steps(config) * (engine.time / duration + 1 / (1 + estimate.event_count(config)))
        needed = (duration - engine.time) * (now - then) / max(gained, config.numerics.time_step)
        if engine.steps > _TOO_MANY * due and needed > _TOO_LONG:
            self._next = np.inf
            warn(
                f"The steps have collapsed: by t = {show(engine.time, 's', 4)} there are {engine.steps:,}, where about "
                f"{float(f'{due:.1g}'):,.0f} were expected. At this pace the rest takes {_span(needed)}. "
                f"The likely cause: {next(self._causes())}"
            )

    def _causes(self) -> Iterator[str]:
        """The likeliest first."""
        engine, config = self._engine, self._engine.config
        if len(engine.setup.schedule[0]) > engine.steps / 10:
            yield "a history has many rows, and a step ends at each. Smooth it, or give a sine in loading.changes."
        yield from (line[0].lower() + line[1:] for line in unresolved(config))
        if config.numerics.tolerance < USUAL_TOLERANCE / 10:
            yield f"numerics.tolerance = {config.numerics.tolerance:g} is very small."
        if isinstance(engine.solver, SlowTime) and not engine.is_slow and config.slider.has_bulk:
            yield "the waves do not die down, so each has to be followed. Raise slider.damping, or slow the drive."
        for name in ("healing_time", "normal_memory_slip", "normal_memory_time"):
            if f"friction.{name}" in config._given:
                yield f"friction.{name} is short beside the time in which the loading changes."
        yield "slip never comes to rest, or never becomes steady. Look at the slip speed so far, or slow the loading."


def _span(seconds: float) -> str:
    return (
        show(seconds, "s", 2)
        if seconds > 2e5
        else f"{seconds / 3600:.0f} hours"
        if seconds > 7200
        else f"{seconds / 60:.0f} minutes"
    )
