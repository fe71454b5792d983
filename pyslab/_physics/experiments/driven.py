"""The slider is pressed on the track, and pushed."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from pyslab._input.units import round_down, show
from pyslab._physics.experiments.experiment import Experiment, Relax
from pyslab._physics.geometry import loads, typical
from pyslab._physics.problem import Problem
from pyslab._physics.rig import Rig
from pyslab._physics.slowness import force_slack
from pyslab._settings.history import at_first, first_slope, on_ticks, thinned_speeds
from pyslab._settings.section import setting
from pyslab._state import Block, State
from pyslab._types import Array


class Driven(Experiment):
    """The load acts on the top row, and the interface sinks into an elastic track."""

    is_cyclic = True
    peak_load = 4.0  # at a corner

    start: Literal["rest", "steady"] = setting("rest", "Or already sliding, at the drive's first speed.")

    def faults(self, config: Problem) -> Iterator[str]:
        yield from super().faults(config)
        if self.start == "steady" and not (speed := abs(self.first_speed(config))):
            yield 'experiment.start = "steady" needs a drive that moves from t = 0 on.'
        elif self.start == "steady" and not np.allclose(self.initial_slip_speed or speed, speed, rtol=1e-9, atol=0):
            yield 'experiment.initial_slip_speed cannot differ from the drive\'s first speed in a "steady" start.'

    def doubts(self, config: Problem) -> Iterator[str]:
        yield from super().doubts(config)
        if not isinstance(config.loading.normal_stress, tuple):
            return
        applied, felt = (
            _without_tilt(each) for each in (super().interface_stress(config), self.interface_stress(config))
        )
        if np.ptp(applied) > 0.01 * typical(config.loading.normal_stress) and np.ptp(felt) < np.ptp(applied) / 2:
            yield (
                f"loading.normal_stress presses on the top of the slider, and spreads out over its height of "
                f"{show(config.slider.height, 'm')}. Only about {np.ptp(felt) / np.ptp(applied):.0%} of its variation "
                "reaches the interface. Vary the friction instead, or use a lower slider or a prepared experiment."
            )

    def interface_stress(self, config: Problem) -> Array:
        """Wave by wave, as for a long layer on a track without friction. A tilt gets through whole."""
        slider, stress = config.slider, super().interface_stress(config)
        if not isinstance(config.loading.normal_stress, tuple) or not slider.has_bulk:
            return stress
        uneven = _without_tilt(stress)
        waves = np.fft.rfft(np.r_[uneven, uneven[-2:0:-1]])
        kh = np.clip(np.pi * slider.height / slider.length * np.arange(len(waves)), 1e-6, 100)
        below = np.sinh(kh) * np.cosh(kh) + kh
        stiffness = slider.crack_modulus * kh / slider.height * (np.sinh(kh) ** 2 - kh**2) / below
        track = config.loading.foundation_modulus / slider.block_area or np.inf
        passed = (np.sinh(kh) + kh * np.cosh(kh)) / below / (1 + stiffness / track)
        return np.asarray(np.maximum(stress - uneven + np.fft.irfft(passed * waves)[: slider.nx], 0))

    def facts(self, config: Problem) -> dict[str, str]:
        if self.start == "steady":
            return super().facts(config)
        early, late = self.first_slide(config)
        when = f"between {show(early, 's', 2)} and {show(late, 's', 2)}" if late < np.inf else "not with this drive"
        if early < late == np.inf:
            when = f"after {show(early, 's', 2)}, if at all"
        verdict = "; the run ends before that" if self.duration < early < np.inf else ""
        return super().facts(config) | {"first slide": when + verdict}

    def first_slide(self, config: Problem) -> Iterator[float]:
        """When the drive has pulled as hard as sliding friction, and as static friction, in s."""
        slider, loading, friction = config.slider, config.loading, config.friction
        give = 1 / loading.drive_stiffness + slider.compliance(loading)
        times, speeds = np.transpose(config._schedule)
        travel = np.r_[0, np.cumsum(speeds[:-1] * np.diff(times))]
        coefficients = friction.most_strength(config, self.duration), friction.strength(config)[1]
        for force in sorted(float(coefficient @ loads(config)) for coefficient in coefficients):
            with np.errstate(divide="ignore", invalid="ignore"):
                reached = times + (np.sign(speeds) * force * give - travel) / speeds
            yield float(np.min(reached[(reached >= times) & (reached <= np.r_[times[1:], np.inf])], initial=np.inf))

    def rig(self, config: Problem) -> Rig:
        slider, loading = config.slider, config.loading
        contact, top = slider.under_load(loads(config), loading.foundation_modulus, from_above=True)
        return Rig(contact, top, *slider.holders(loading, config.numerics.refine))

    def schedule(self, config: Problem) -> tuple[tuple[float, float], ...]:
        speed, position, step = config.loading.drive_speed, config.loading.drive_position, config.numerics.time_step
        if isinstance(speed, float) and isinstance(position, float):
            return ((0.0, speed),)
        slack = force_slack(config) / config.loading.drive_stiffness
        if isinstance(position, float):
            return thinned_speeds(speed, round_down(slack, 1) if slack else 0.0)
        ticks, places = on_ticks(position, step, slack)
        return tuple(
            zip((ticks * step).tolist(), [*(np.diff(places) / np.diff(ticks) / step).tolist(), 0.0], strict=True)
        )

    def first_speed(self, config: Problem) -> float:
        speed, position = config.loading.drive_speed, config.loading.drive_position
        if self.start == "rest":
            return 0.0
        if isinstance(position, float):
            return float(speed[0][1] if isinstance(speed, tuple) else speed)
        return first_slope(position)

    def begin(self, config: Problem, state: State, relax: Relax, junction_forces: Array | None) -> None:
        friction, speed = config.friction, self.first_speed(config)
        if speed:
            relax(state, "sliding", np.sign(speed) * friction.steady_ratio(config, abs(speed)))
        else:
            relax(state, "held", np.zeros(config.slider.nx))
        factor = at_first(config.loading.normal_factor)
        state.blocks[Block.NORMAL_FORCE] = config._rig.contact.normal_force(state, factor)
        if speed:
            state.velocity[..., 0] = speed
            friction.slide(config, state, speed)
        else:
            friction.after_loading(config, state)


def _without_tilt(stress: Array) -> Array:
    place = np.linspace(-1, 1, len(stress))
    return np.asarray(stress - place * (place @ stress) / (place @ place))
