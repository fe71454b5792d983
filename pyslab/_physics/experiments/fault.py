"""One of the two like halves of an unbounded solid, which meet at a fault."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from pyslab._input.units import ANY_UNIT, show
from pyslab._physics import cycles
from pyslab._physics.changes import Change
from pyslab._physics.experiments.experiment import DURATION, Experiment, Relax
from pyslab._physics.geometry import along, areas, least_loads, loads
from pyslab._physics.problem import Problem
from pyslab._physics.rig import Absorbing, Mirror, Rig
from pyslab._settings.history import at_first
from pyslab._settings.section import Varying, history, profile, setting
from pyslab._state import Block, State
from pyslab._types import Array

DRIVE = (
    "drive",
    "drive_stiffness",
    "drive_height",
    "drive_width",
    "drive_speed",
    "drive_position",
    "stopper_stiffness",
    "stopper_height",
)
_FIRST = ("shear_stress", "initial_slip_speed", "initial_state")
#: A block whose strength lies more than this many of its stress drops above its stress is a barrier.
_MOST_EXCESS = 5.0
#: An added stress counts from this share of its own peak, or of the stress drop.
_FELT = 0.01
#: Beside a rupture's length, the least height and the least room beyond its ends. With these, the absorbing edges
#: change the moment of TPV3 by under 2 %, however long it runs.
_LEAST_HEIGHT, _LEAST_MARGIN = 0.6, 0.35


class Fault(Experiment):
    """The slab carries only the change from the initial stress, and its other three edges absorb waves."""

    has_usual_size = False
    step_share = 0.7
    elasticity = "continuum"

    duration: float = setting(12.0, DURATION, "s", gt=0)
    shear_stress: Varying = profile(0.0, "The fault's traction at first.", "Pa")
    initial_state: Varying = profile(
        0.0, "The law's first state variable at first.", ANY_UNIT, "what the first stress and slip speed imply"
    )
    start: Literal["rest", "steady"] = setting(
        "rest", "Or in the state of sliding at the plate's speed, with the stress that this needs."
    )
    nucleation_stress: Varying = profile(0.0, "Added to that traction at t = 0.", "Pa")
    nucleation_factor: Any = history(1.0, "Multiplies nucleation_stress.")

    def implied(self, config: Problem, faults: list[str]) -> dict[str, Any]:
        """Any two of the first stress, speed and state fix the third. A steady start brings a state and a speed."""
        friction, plate = config.friction, config.loading.plate_speed
        has_stress, has_speed, has_state = (f"experiment.{name}" in config._given for name in _FIRST)
        if self.start == "steady" and not plate:
            faults.append('experiment.start = "steady" on a fault needs a loading.plate_speed to slide at.')
        elif self.start == "steady" and has_stress:
            faults.append('experiment.start = "steady" works out experiment.shear_stress, so leave that out.')
        elif has_stress and has_speed and has_state:
            faults.append(f"Any two of experiment.{', '.join(_FIRST)} fix the third. Leave one out.")
        elif has_state and not (friction.always_creeps and friction.variables()):
            faults.append("experiment.initial_state needs a law that always creeps and has a state variable.")
        elif has_state and friction.law == "rate-state" and np.min(self.initial_state) <= 0:
            faults.append("experiment.initial_state is an age, and must be above 0.")
        elif has_state and has_stress:
            speed = friction.speed_under(config, np.abs(self.initial_ratio(config)), along(config, self.initial_state))
            return {"experiment.initial_slip_speed": tuple(speed.tolist())}
        elif has_state or self.start == "steady":
            usual = abs(plate) or friction.defaults(config).get("experiment.initial_slip_speed")
            speed = self.initial_slip_speed if has_speed else usual
            ratio = friction.ratio_at(config, speed, along(config, self.initial_state) if has_state else None)
            stress = (
                np.sign(plate or 1) * ratio * self.interface_stress(config) * at_first(config.loading.normal_factor)
            )
            found = {"experiment.shear_stress": tuple(stress.tolist())}
            return found | ({} if has_speed or not friction.always_creeps else {"experiment.initial_slip_speed": speed})
        return {}

    def faults(self, config: Problem) -> Iterator[str]:
        if getattr(config.base, "overhang", 0.0):
            yield "base.overhang has no meaning on a fault, which goes on beyond the edges of both sides."
        for name in DRIVE:
            if getattr(config.loading, name) != type(config.loading)._fields[name].default:
                yield f"loading.{name} has no meaning on a fault, which only its stress and a plate load."

    def doubts(self, config: Problem) -> Iterator[str]:
        if not config._recurs and not np.any(self._traction(config)):
            yield "experiment.shear_stress is 0, so nothing will happen on this fault."
        elif (
            not (config._recurs or config.fluid.injection or config.friction.always_creeps)
            and not self.forced(config).any()
        ):
            yield (
                "The stress is nowhere above the fault's strength, so nothing nucleates. Raise a patch of "
                "experiment.shear_stress, or add experiment.nucleation_stress."
            )
        if self.nucleation_factor != 1 and not np.any(self.nucleation_stress):
            yield "experiment.nucleation_factor has no effect until experiment.nucleation_stress is set."
        if config._recurs and self.duration < (cycle := cycles.recurrence_time(config)) / 1000:
            yield (
                f"experiment.duration = {show(self.duration, 's', 3)} is far too short for the plate to matter: "
                f"a cycle takes roughly {show(cycle, 's', 1)}."
            )
        if "slider.width" not in config._given and config.slider.length > 100:
            yield (
                "slider.width is still the paper's 6 mm. Slip does not depend on it, but forces, moments "
                "and energies do."
            )

    def afterthoughts(self, config: Problem, events: Sequence[Any]) -> Iterator[str]:
        slider, forced = config.slider, self.forced(config)
        ruptured = np.any([np.zeros_like(forced), *(np.isfinite(event.arrival_time) for event in events)], axis=0)
        if (
            forced.any()
            and not forced.all()
            and ruptured.sum() <= forced.sum() + 2
            and all(event.front_type != "unfinished" for event in events)
        ):
            yield (
                "The patch of stress has nucleated nothing: no rupture has spread beyond it. Make it longer than the "
                "nucleation length, raise experiment.nucleation_stress, or use a longer experiment.duration."
            )
        for event in events if slider.has_bulk else ():
            (first, last), travelled = event.extent, (event.end - event.start) * slider.shear_wave_speed
            margin, height = _LEAST_MARGIN * (last - first), _LEAST_HEIGHT * (last - first)
            near = [(min(first, slider.length - last), margin), (min(body.height for body in config._bodies), height)]
            if any(room < needed and 2 * room < travelled for room, needed in near):
                yield (
                    f"An absorbing edge is so near the rupture of {show(last - first, 'm', 3)} that its slip and "
                    f"moment may be too large. Use a slider.height of at least {show(height, 'm', 2)}, and leave "
                    f"{show(margin, 'm', 2)} beyond each end of the rupture."
                )
                return

    def forced(self, config: Problem) -> Array:
        """Those that are stressed past their strength. Under a law that always creeps, any added stress counts."""
        if config.friction.always_creeps:
            steps = (change.size for change in config._changes if not change.frequency)
            added = sum(steps, np.abs(along(config, self.nucleation_stress)) * (self.nucleation_factor == 1))
            return np.asarray(added > _FELT * added.max())
        return np.asarray(np.abs(self._traction(config)) > config.friction.strength(config)[0] * least_loads(config))

    def forced_in(self, config: Problem, start: float, end: float) -> Array:
        """Only a stress that has just been added forces a block. One that is added everywhere leaves the front."""
        friction, since = config.friction, start - config.friction.time_scale(config)
        added = np.abs(along(config, self.nucleation_stress)) * (self.nucleation_factor == 1 and since <= 0)
        added = areas(config) * sum((np.ptp(each.span(since, end)) * each.size for each in config._changes), added)
        if not friction.always_creeps:
            return np.asarray(self.forced(config) & ((since <= 0) | (added > _FELT * friction.resistance(config))))
        patch = (added > _FELT * added.max()) & (added.max() > friction.resistance(config))
        return np.asarray(patch & ~patch[friction.ordinary(config)].all())

    def within_reach(self, config: Problem, peak: Array, left: Array) -> Array:
        if config._recurs:
            return super().within_reach(config, peak, left)
        traction, load = np.abs(self._traction(config)), loads(config)
        near = peak * load - traction <= _MOST_EXCESS * (traction - left * load)
        return np.asarray(near if (near & ~self.forced(config)).any() else np.ones_like(near))

    def initial_ratio(self, config: Problem) -> Array:
        stress = self.interface_stress(config) * at_first(config.loading.normal_factor)
        return np.asarray(along(config, self.shear_stress) / np.where(stress > 0, stress, np.inf))

    def pushes_left_edge(self, config: Problem) -> bool:
        return False

    def facts(self, config: Problem) -> dict[str, str]:
        if config.fluid.injection and not config.loading.plate_speed:
            return {}
        if config._recurs:
            steady, cycle = config.friction.slides_steadily(config), show(cycles.recurrence_time(config), "s", 1)
            return {
                "cycle": "none, since friction rises with speed"
                if steady
                else f"very roughly {cycle}, if it all breaks"
            }
        (peak, left), load = config.friction.strength(config), loads(config)
        kept = config.friction.ordinary(config)
        ratio = np.abs(self._traction(config))[kept] / load[kept]
        excess, drop = np.median(peak[kept] - ratio), np.median(ratio - left[kept])
        verdict = "below 1.77, so a front can go supershear" if excess < 1.77 * drop else "too high for supershear"
        verdict = f": {verdict}" * config.slider.is_in_plane
        return {"strength excess": f"{excess / drop:.3g} times the stress drop{verdict}" if drop > 0 else ""}

    def rig(self, config: Problem) -> Rig:
        return Rig(Mirror(loads(config), self._traction(config, lambda change: 0.0)), Absorbing.of(config.slider))

    def changes(self, config: Problem) -> tuple[Mapping[str, Any], ...]:
        own = {"shear": self.nucleation_stress, "factor": self.nucleation_factor}
        return (*super().changes(config), *[own] * (self.nucleation_factor != 1))

    def begin(self, config: Problem, state: State, relax: Relax, junction_forces: Array | None) -> None:
        friction, slider = config.friction, config.slider
        state.blocks[Block.NORMAL_FORCE] = at_first(config.loading.normal_factor) * loads(config)
        shear = along(config, self.shear_stress) * areas(config)
        friction.bear(config, state, np.repeat(shear[:, None] / friction.slots, friction.slots, axis=1))
        if self.start == "steady" and not friction.always_creeps:
            friction.slide(config, state, config.loading.plate_speed)
            state.velocity[0, :, 0] = config.loading.plate_speed / config._rig.contact.sides
        elif not friction.has_springs:
            state.blocks[Block.SHEAR_FORCE] = self._traction(config, lambda change: change.first) - self._drag(config)
        for prefix, body in zip(("body/", "body/base_"), config._bodies if slider.has_bulk else (), strict=False):
            still = {"still_left": slider.nx - 1, "still_right": slider.nx - 1, "still_top": max(body.nz - 4, 0)}
            state.fill({prefix + name: count for name, count in still.items()})

    def _traction(self, config: Problem, factor: Callable[[Change], float] = lambda change: change.strongest) -> Array:
        """With each change multiplied by its `factor`."""
        stress = along(config, self.shear_stress) + along(config, self.nucleation_stress) * (
            self.nucleation_factor == 1
        )
        stress = sum((factor(change) * change.shear for change in config._changes), stress)
        return np.asarray(stress * areas(config) + self._drag(config))

    def _drag(self, config: Problem) -> Any:
        """The radiation damping of the first speed, where the stress has been worked out from that, without waves."""
        if "experiment.shear_stress" in config._given or config.numerics.dynamics == "full" or config.slider.has_bulk:
            return 0.0
        damping = config.slider.shear_modulus / config.slider.shear_wave_speed / 2
        return damping * np.sign(self.shear_stress) * along(config, self.initial_slip_speed) * areas(config)
