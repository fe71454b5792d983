"""Chooses the solver of a run, and its settings; see fortran/solvers."""

import math
from typing import Any, NamedTuple

from pyslab._config.config import Config
from pyslab._model import spectra
from pyslab._model.statics import coordinate_count
from pyslab._physics.facing import Facing
from pyslab._physics.geometry import echo_time, impedance, stable_time_step, undamped
from pyslab._physics.rig import Track
from pyslab._physics.sections import USUAL_TOLERANCE
from pyslab._physics.slowness import obstacle
from pyslab._state import names

#: The longest step of the lattice over the stable limit: in whole ticks, and with junctions in parts of one.
_WHOLE_SHARE, _PART_SHARE = 0.9, 0.95
#: So few parts that a replay does not depend on the last bits of that limit.
_PARTS = 32
#: From this many round trips of a wave in a slipping time to twice as many, junctions allow up to twice the scaling.
_AMPLE_TRIPS = 6.0
#: A long stride is at most this share of the time since the drive last changed its speed.
_AGE_SHARE = 5e-4
#: Slip is too fast for slow time from this share of the law's rupture speed.
_FAST_SHARE = 0.35
#: Under this share of its load, a block is as good as in the air.
_LEAST_LOAD = 0.02


class Solver(NamedTuple):
    """A solver, as the kernel takes it."""

    #: The Fortran modules whose labelled enums make up its state. The last is its own.
    modules: tuple[str, ...] = ("leapfrog",)
    #: Its settings, by the `sequence` types that hold them.
    rules: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    #: The length of each of its marks.
    mark_length: int = 1
    #: Whether frames go by change and saved states by steps, since a step has little to do with the clock.
    ignores_the_clock: bool = False
    #: Marks that follow those which its modules name.
    more_marks: tuple[str, ...] = ()

    def declared(self, label: str) -> list[str]:
        """The names of its "pace" or its "marks"."""
        return [*names(*(f"{module}.{label}" for module in self.modules)), *self.more_marks * (label == "marks")]

    @property
    def has_slow_time(self) -> bool:
        """Whether it takes turns with the lattice."""
        return "slow" in self.rules

    def limit(self, name: str) -> Any:
        """One of its strides; 1 with fixed stepping."""
        return self.rules.get("strides", {}).get(name, 1)


def choose_solver(config: Config) -> Solver:
    """That of a new run."""
    if config.slider.is_unbounded:
        return _boundary_integral(config)
    if config.numerics.stepping == "fixed":
        return Solver()
    return mass_scaling(config, config.friction.has_population) if obstacle(config) else _slow_time(config)


def _boundary_integral(config: Config) -> Solver:
    """A law with springs cannot take a step back, so it takes every time step."""
    slider, friction, poles = config.slider, config.friction, spectra.pole_count(config)
    adapts = config.numerics.stepping == "adaptive" and not friction.has_springs
    solid: dict[str, Any] = {
        "drag": slider.radiation_drag(0.0) / slider.block_area / 2,
        "plate_speed": config.loading.plate_speed,
        "wave_reach": max(slider.wave_speeds.values()) / slider.spacing,
        "mirrored": slider.free_surface,
        "modes": spectra.mode_count(config),
        "long_modes": spectra.LONG_MODES,
        "coarse_ratio": spectra.coarse_ratio(config),
        "wave_poles": poles,
    }
    fault = {
        "area": slider.length * slider.width,
        "tolerance": config.numerics.tolerance,
        "resistance": friction.resistance(config) / slider.block_area,
        "adapts": adapts,
    }
    waves = tuple(f"wave_{pole}_{part}" for pole in range(poles) for part in ("real", "imaginary"))
    modules, length = ("half_space", "peaks", "boundary_integral"), solid["modes"] + solid["long_modes"]
    return Solver(modules, {"solid": solid, "fault": fault}, length, adapts, waves)


def _slow_time(config: Config) -> Solver:
    """With waves, the drag only keeps a block in the air from moving at once, so it is a share of the true one."""
    friction, tolerance, quasi = config.friction, config.numerics.tolerance, config.numerics.dynamics == "quasi"
    strides = mass_scaling(config, minds_fronts=False).rules["strides"]
    fast = _FAST_SHARE * friction.rupture_speed(config)
    drag = config.slider.radiation_drag(config.loading.drive_stiffness) / config._rig.contact.speed_gain
    slow = {
        "tolerance": tolerance,
        "resistance": friction.resistance(config),
        "drag": drag * (1.0 if quasi else tolerance),
        "echo_time": echo_time(config),
        "lag": min(config.slider.mass / config.slider.cells[0] / impedance(config), echo_time(config)),
        "quiet_speed": min(tolerance * friction.dynamic_speed(config), fast / 2),
        "fast_speed": fast,
        "quasi": quasi,
        "on_track": isinstance(config._rig.contact, Track | Facing),
    }
    # The lattice keeps its true mass, and a smaller tolerance makes it count slower slip as fast.
    strides |= {"longest_stride": strides["inertial_stride"], "age_share": 0.0}
    strides["dynamic_speed"] *= min(tolerance / USUAL_TOLERANCE, 1.0)
    # On a fine lattice it is viscosity that keeps the time step short. Fast slip needs no shorter one than waves do.
    allowed = config.experiment.step_share * stable_time_step(undamped(config)) * min(tolerance / USUAL_TOLERANCE, 1.0)
    strides["fast_stride"] = min(max(math.floor(allowed / config.numerics.time_step), 1), strides["inertial_stride"])
    rules = {"strides": strides, "slow": slow}
    return Solver(("mass_scaling", "waves", "balance", "slow_time"), rules, coordinate_count(config), True)


def mass_scaling(config: Config, minds_fronts: bool) -> Solver:
    """A single spring is pinned by the sign of its speed, and longer steps move its cycle, so it minds no fronts."""
    slider, friction, step = config.slider, config.friction, config.numerics.time_step
    time_scale, stable, springs = (
        friction.time_scale(config),
        slider.step_share * stable_time_step(config),
        friction.has_springs,
    )
    echo = 2 * min(slider.height, slider.length) / slider.shear_wave_speed if slider.has_bulk else echo_time(config)
    ease = math.sqrt(config.numerics.tolerance / USUAL_TOLERANCE)  # inertia goes with the square of a speed
    trips = max(ease * time_scale / echo, 1.0)
    longest = max(math.floor(min(min(ease, 1.0) * time_scale / 20 / step, 2.0**30)), 1 if springs else 2)
    inertial = min(max(math.floor(_WHOLE_SHARE * stable / step), 1), longest)
    lattice, gain = float(inertial), 1.0
    if minds_fronts:
        lattice = float(
            max(min(math.floor(_PARTS * _PART_SHARE * stable / step) / _PARTS, inertial + 1, longest), inertial)
        )
        gain = min(max(trips / _AMPLE_TRIPS, 1.0), 2.0)
    contact = config._rig.contact
    strides = {
        "fast_stride": 1,
        "inertial_stride": inertial,
        "longest_step": lattice,
        "longest_stride": longest,
        "creep_scale": gain * trips,
        "dynamic_speed": friction.dynamic_speed(config) * (contact.speed_gain / contact.sides),
        "creep_share": ease * friction.creep_share(config),
        "drive_gain": 2 * gain if springs else 1.0,
        "age_share": min(ease, 1.0) * _AGE_SHARE,
        "least_load": _LEAST_LOAD,
        "eases_limits": springs,
        "minds_fronts": minds_fronts,
    }
    return Solver(("mass_scaling",), {"strides": strides}, slider.nx, True)
