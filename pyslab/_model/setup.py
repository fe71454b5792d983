"""A configuration as the kernel takes it."""

from typing import Any, NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._model import pores
from pyslab._model.fields import fields_of
from pyslab._model.schedule import change_sites, stages
from pyslab._physics.facing import Facing
from pyslab._physics.geometry import echo_time, loads, ticks, watched_speed, weights
from pyslab._state import Counter, Declared, Drive, State, columns, entries_of, names, words
from pyslab._types import Array

#: Where frames are taken by change: of the drive force over the whole load, and of a block's friction over its own.
FORCE_CHANGE, _SHEAR_CHANGE = 5e-4, 0.02

#: A rupture over this share of the interface, where that has healed, is a new event.
_SPLITTING_SHARE = 0.1

_MOTION = ("displacement", "velocity")
_SITES, _PADS, _STAGE = (names(f"records.{label}") for label in ("sites", "pads", "schedule"))


class Setup(NamedTuple):
    """What stays the same through a run; see fortran/core/records.f90."""

    body: str
    law: str
    settings: dict[str, Any]
    base_settings: dict[str, Any]
    table: Array
    sites: Array
    pads: Array
    schedule: Array
    law_words: Array

    def site(self, name: str) -> Array:
        """One of the `sites`."""
        return self.sites[_SITES.index(name)]  # type: ignore[no-any-return]

    def lent(self) -> dict[str, Any]:
        """Its choices and its arrays, by the kernel's names."""
        records = {name: words("settings", values) for name, values in zip(self._fields[2:4], self[2:4], strict=True)}
        return self._asdict() | records

    def with_settings(self, **changes: Any) -> "Setup":
        """A copy with other settings."""
        return self._replace(settings=self.settings | changes, base_settings=self.base_settings | changes)

    def without_changes(self) -> "Setup":
        """A copy with no added stress, as before t = 0."""
        return self._replace(sites=self.sites[: len(_SITES)], schedule=self.schedule[: len(_STAGE)])

    def drive_at(self, tick: int) -> tuple[float, float]:
        """The speed and the offset of the drive's stage at a tick."""
        first, speed, offset = self.schedule[:3]
        stage = np.searchsorted(first, tick, "right") - 1
        return float(speed[stage]), float(offset[stage])

    def drive_position(self, state: State) -> float:
        """That of the driving spring's far end."""
        speed, offset = self.drive_at(tick := int(state.counters[Counter.TICK]))
        return float((state.drive[Drive.DRIVE_ORIGIN] + offset) + speed * (tick * self.settings["time_step"]))

    def load_at(self, tick: int) -> float:
        """What multiplies the normal load at a tick."""
        values, age = self._stage_at(tick)
        return float(values[_STAGE.index("load_factor")] + values[_STAGE.index("load_rate")] * age)

    def traction_at(self, tick: int) -> Array:
        """The force along x that the initial stress and the changes put on each interface block."""
        values, age = self._stage_at(tick)
        level, rate, frequency = values[len(_STAGE) :].reshape(-1, 3).T
        factors = level + rate * age + np.sin(frequency * (tick * self.settings["time_step"]))
        return np.asarray(self.site("traction") + factors @ self.sites[len(_SITES) :: 2])

    def _stage_at(self, tick: int) -> tuple[Array, float]:
        values = self.schedule[:, np.searchsorted(self.schedule[0], tick, "right") - 1]
        return values, (tick - values[0]) * self.settings["time_step"]


def blank_state(config: Config, of_solver: dict[str, Declared]) -> State:
    """The unloaded body at t = 0, with all that the body, the law and the solver declare."""
    slider, friction, nx = config.slider, config.friction, config.slider.count
    declared = {
        "law_state": Declared("law", friction.fields(), (nx, friction.slots), cut="rows"),
        "shown_state": Declared("interface", [f"shown_{name}" for name in friction.variables()], (nx,)),
        "held_frame": Declared("watch", "held_frame", (2 + nx * len(fields_of(config)),), cut="frames"),
    }
    for prefix, body in zip(("", "base_"), config._bodies, strict=False):
        for name in _MOTION:
            declared[prefix + name] = Declared("body", prefix + name, (body.nz, body.count, 2), cut="rows")
        declared[f"{prefix}body_scalars"] = Declared("body", [prefix + n for n in names(f"{body.module}.scalars")])
    state = State(nx, declared | pores.declared(config) | of_solver)
    state.law_state[...] = friction.unloaded(config)
    return state.fill({f"body/{name}": value for name, value in slider.first_scalars().items()})


def make_setup(config: Config, by_change: bool = False, by_speed: bool = False, threads: int = 1) -> Setup:
    """The body, the rig and the experiment each give their values by name. Any that none gives is 0.

    The solver says whether frames can go `by_change` and `by_speed`.
    """
    slider, contact = config.slider, config._rig.contact
    values = (
        slider.kernel_values()
        | config._rig.kernel_values()
        | _settings(config, by_change, by_speed)
        | {"threads": threads}
    )
    values |= {
        "nominal_load": loads(config),
        "share": weights(config) / slider.cells[0],
        "triggered": config.experiment.triggered(config),
    }
    return Setup(
        slider.module,
        config.friction.modules[-1],
        {name: values.pop(name, 0) for name in entries_of("settings")},
        contact.base_values() | {"threads": threads} if isinstance(contact, Facing) else {},
        config.friction.table(config),
        np.vstack(
            [columns(_SITES, {name: values.pop(name, 0.0) for name in _SITES}, slider.count), *change_sites(config)]
        ),
        columns(_PADS, dict.fromkeys(_PADS, 0.0) | values, slider.nz),
        stages(config),
        config.friction.words(config),
    )


def keeps_interval(config: Config) -> bool:
    """Whether an output.interval was asked for, so that no frame is left out for want of change."""
    usual = config.friction.frame_intervals(config)[0]
    return bool(
        config.output.keep == "frames" and "output.interval" in config._given and config.output.interval != usual
    )


def _settings(config: Config, by_change: bool, by_speed: bool) -> dict[str, Any]:
    analysis, output, friction, experiment = config.analysis, config.output, config.friction, config.experiment
    time_scale, least_change = friction.time_scale(config), FORCE_CHANGE * config.loading.normal_force
    regular, curve_only = output.sampling == "regular", output.keep == "events"
    quiet_ticks = ticks(config, output.interval) if output.keep != "summary" else 0
    cycles = config._has_cycles and not friction.has_springs
    by_speed &= output.keep == "frames" and not regular
    by_speed &= config._recurs or output.event_interval > friction.frame_intervals(config)[1]  # else they are dense
    by_slip = by_speed and "output.event_interval" in config._omitted
    rings = not experiment.ends_with_its_event and config.slider.rings
    return {
        "sides": config._rig.contact.sides,
        **friction.memory_rates(),
        "seed": config.seed,
        "time_step": config.numerics.time_step,
        "rupture_fraction": analysis.rupture_fraction,
        "rupture_speed": friction.rupture_speed(config),
        "watched_speed": watched_speed(config) if "analysis.seismic_speed" not in config._omitted else 0.0,
        # A creeping patch nears its last size only as it ruptures. A sticking one grows on as it gathers speed.
        "runaway_share": 1.0 if friction.always_creeps else 0.1,
        "quiet_time": analysis.quiet_time * time_scale,
        "window_start": analysis.slow_slip_start * time_scale,
        "window_end": analysis.slow_slip_end * time_scale,
        "split_blocks": max(_SPLITTING_SHARE * config.slider.count, 3) * experiment.is_cyclic,
        "ringing_window": 4 * echo_time(config) * rings,
        "least_reload": least_change,
        "quiet_ticks": quiet_ticks,
        "event_ticks": quiet_ticks
        if regular or not quiet_ticks or (cycles and curve_only)
        else ticks(config, output.event_interval),
        "front_ticks": 0
        if regular or curve_only or cycles or config.slider.is_plane
        else ticks(config, output.event_interval / 10),
        "force_change": least_change * (curve_only or (by_change and not regular)) * (not cycles),
        "shear_change": _SHEAR_CHANGE,
        "curve_only": curve_only,
        "keeps_interval": keeps_interval(config),
        "frame_slip": output.event_interval * friction.fast_slip_speed(config) if by_slip else 0.0,
        "frames_speeds": by_speed,
    }
