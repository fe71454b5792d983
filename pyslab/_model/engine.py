"""A state, and the kernel that moves it on in short calls."""

import copy
import functools
import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._config.functions import check_followed
from pyslab._errors import AbsentError, ConfigError, SimulationError
from pyslab._input.units import show, whole
from pyslab._locks import cached
from pyslab._model import handover
from pyslab._model.kernel import Kernel, Method, Observers
from pyslab._model.pacing import newest_for, solver_of
from pyslab._model.relaxation import relax
from pyslab._model.setup import blank_state, make_setup
from pyslab._model.spectra import spectra
from pyslab._model.statics import Statics, statics_of
from pyslab._pauses import polling
from pyslab._state import Block, Counter, Drive, State, Trace, names
from pyslab._types import Array, Rows

#: The per-block parts of a frame, in the kernel's order, after the time and the drive force.
FRAME_FIELDS = ("slip", "normal_force", "shear_force", "slipping_fraction", "slip_speed")

#: A call lasts about this many seconds, so that signals are answered and Python costs little.
_CALL_SECONDS = 0.1
#: A large lattice takes as long to pass to the kernel as to step forty times, so its calls may last this long.
_SECONDS_A_BLOCK, _LONGEST_CALL = 1e-6, 2.0
#: Until it has been timed, a call takes this many steps of one block.
_FIRST_WORK, _FEWEST_STEPS = 30_000_000, 16
_BUFFER_BYTES = 2**23
NO_OBSERVERS = Observers()

NO_BASE = 'This run has no second slab. It would need base.kind = "elastic".'

#: Strain above which small-strain elasticity is off by about as much.
SMALL_STRAIN = 0.05


class Leg(NamedTuple):
    """What one call of the kernel brought."""

    frames: Rows
    event: Trace | None
    #: Why the motion cannot go on. The frames then end at the last moment known to be sound.
    failure: str
    #: How many of the observers' samples were taken.
    samples: int = 0
    #: Whether slow time has just handed over to the lattice.
    woke: bool = False


class Engine:
    """Runs one configuration, from the `parts` of a state or else from the start of its experiment."""

    def __init__(
        self,
        config: Config,
        parts: Mapping[str, Array] | None = None,
        *,
        junction_forces: Array | None = None,
        threads: int = 1,
        variant: str = "",
        pacing: int = 0,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        check_single(config)
        check_followed(config)
        self.config, self.kernel = config, Kernel(variant)
        self.pacing = pacing or newest_for(config)
        self.solver = solver_of(config, self.pacing)
        self.setup, self._method = make_setup(config, self.solver, check_threads(threads)), Method.of(self.solver)
        if config.slider.is_unbounded:
            self._method = self._method._replace(response=spectra(config).T)
        self.state = blank_state(config, self.solver).fill(parts or {})
        #: In the lattice's turn, and in that of slow time.
        self._steps_a_call = [max(_FIRST_WORK // (config.slider.nx * config.slider.nz + 100), _FEWEST_STEPS), 4]
        with polling(poll):
            if parts is None:
                self._load(junction_forces)
                if self.solver.has_slow_time and self._starts_quietly():
                    self._hand_over()
                self._leave_inertia_out()
            if self.is_slow or (self.solver.has_slow_time and config._recurs):
                statics_of(config)  # now, while that can still be given up

    @cached
    def _statics(self) -> Statics:
        return statics_of(self.config)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_statics"}

    def _starts_quietly(self) -> bool:
        """Whether nothing at t = 0 sends out waves."""
        jolt = self.setup.schedule[names("records.schedule").index("jolt"), 0]
        return bool(jolt <= self.solver.rules["slow"]["quiet_speed"] and not self.setup.site("triggered").any())

    def _leave_inertia_out(self) -> None:
        if self.config.numerics.dynamics == "quasi" and self.solver.has_slow_time and not self.is_slow:
            self._hand_over()

    def _hand_over(self) -> None:
        if self.is_slow:
            handover.to_lattice(self.state, self._statics)
        else:
            handover.to_slow_time(self.state, self.setup, self._statics, self._interface()[1])

    @property
    def is_slow(self) -> bool:
        """Whether it is the turn of slow time. The state's displacements are then stale."""
        return bool(self.state.number("is_slow"))

    def _load(self, junction_forces: Array | None) -> None:
        """Bring the slider to rest under its load. A trigger fires with the first step."""
        config, state, (_, _, drive, stopper) = self.config, self.state, self.config._rig
        at_rest = functools.partial(relax, config, self.kernel, self.setup)
        config.experiment.begin(config, state, at_rest, junction_forces)
        state.drive[Drive.STOPPER_ORIGIN] = stopper.position(state.displacement) if stopper else 0.0
        # A spring that is going to start the slider moving is attached at zero force. Any other has been holding it.
        if drive and config.experiment.is_cyclic and not config.experiment.first_speed(config):
            state.drive[Drive.DRIVE_ORIGIN] = drive.position(state.displacement)
        elif drive:
            state.drive[Drive.DRIVE_FORCE] = 0.0 - drive.stiffness * drive.position(state.displacement)
        state.blocks[Block.SLIP_ORIGIN] = self._interface()[0]
        state.blocks[Block.REMEMBERED_NORMAL] = state.blocks[Block.NORMAL_FORCE]
        self._mark_positions()

    def _mark_positions(self) -> None:
        if "pace_marker" in self.state.declared.marks:
            self.state.parts()["solver/pace_marker"][: self.config.slider.nx] = self._interface()[0]

    def _interface(self) -> tuple[Array, Array]:
        """The blocks' relative positions along it, and their true speeds, before a mirror image doubles them."""
        state, contact, nx = self.state, self.config._rig.contact, self.config.slider.nx
        if self.is_slow:
            return state.parts()["solver/shown_position"][:nx], state.parts()["solver/shown_speed"][:nx]
        position, speed = (contact.along(fields) / contact.sides for fields in (state.displacements, state.velocities))
        return position, speed * self.true_speed

    @property
    def tick(self) -> int:
        """Time steps since t = 0."""
        return int(self.state.counters[Counter.TICK])

    @property
    def time(self) -> float:
        """Simulated time, in s."""
        return self.tick * self.config.numerics.time_step

    @property
    def true_speed(self) -> float:
        """True velocities over the lattice's own: below 1 while the mass is scaled."""
        stride = self.state.number("stride", 1.0)
        return min(stride, float(self.solver.limit("longest_step"))) / stride

    def motions(self) -> list[tuple[Array, Array]]:
        """Copies of the displacements and the true velocities of each body. A base is upside down."""
        if self.is_slow:
            return handover.motions(self.state, self._statics)
        return [
            (u.copy(), v * self.true_speed)
            for u, v in zip(self.state.displacements, self.state.velocities, strict=True)
        ]

    def motion(self, base: bool = False) -> tuple[Array, Array]:
        """Those of the slider; or of the base, whose row 0 is the interface too, with z upwards."""
        if self.config.slider.is_unbounded:
            self.config.slider.need_bulk("Displacements and velocities")
        if base and len(self.config._bodies) == 1:
            raise AbsentError(NO_BASE)
        displacement, velocity = self.motions()[base]
        return (displacement * [1, -1], velocity * [1, -1]) if base else (displacement, velocity)

    @property
    def steps(self) -> int:
        """Steps of the lattice since t = 0."""
        return int(self.state.counters[Counter.STEPS])

    @property
    def peak_strain(self) -> float:
        """The largest strain so far; 0 in a lattice that is not limited to small ones."""
        parts, slider = self.state.parts(), self.config.slider
        peaks = [float(parts.get(f"body/{body}peak_strain", 0.0)) for body in ("", "base_")]
        for displacement, _ in self.motions() if self.is_slow and slider.has_bulk else ():
            peaks += [1e6 * np.abs(np.diff(displacement, axis=axis)).max() // slider.spacing for axis in (0, 1)]
        return float(max(peaks) / 1e6)

    def frame(self) -> Rows:
        """The interface as it is now, as one frame."""
        blocks, sides, (position, speed) = self.state.blocks, self.config._rig.contact.sides, self._interface()
        rest = blocks[[Block.NORMAL_FORCE, Block.SHEAR_FORCE, Block.SLIPPING_FRACTION]].ravel()
        first, slip = [self.time, self.state.drive[Drive.DRIVE_FORCE]], sides * (position - blocks[Block.SLIP_ORIGIN])
        return _split(np.concatenate([first, slip, rest, sides * speed])[None])

    def held_frame(self) -> Rows:
        """That of a peak of the slip speed which still waits to be stored, if there is one."""
        now, state, nx = self.frame(), self.state, self.config.slider.nx
        if state.number("peak_speed") <= np.abs(now["slip_speed"]).max() or state.number("peak_time") >= self.time:
            return {}
        fields = [state.parts()[f"solver/peak_{name}"][:nx] for name in FRAME_FIELDS]
        return _split(np.concatenate([[state.number("peak_time"), state.number("peak_drive_force")], *fields])[None])

    def call(self, last_tick: int, last_step: int = 2**62, observers: Observers = NO_OBSERVERS) -> Leg:
        """Step towards `last_tick` or `last_step` for a moment. A long stride may end just past the tick."""
        width, time_step = 2 + len(FRAME_FIELDS) * self.config.slider.nx, self.config.numerics.time_step
        blocks = sum(body.nx * body.nz for body in self.config._bodies)
        buffer = np.empty((max(max(_BUFFER_BYTES, 32 * blocks) // (8 * width), 3), width))
        method, asked, slow = self._method, observers, self.is_slow
        if slow:
            method = method._replace(name="slow_time", response=self._statics.response)
            observers = handover.on_coordinates(asked, self._statics)
            last_tick = (
                last_tick
                if len(observers.ticks) == len(asked.ticks)
                else min(last_tick, math.ceil(observers.ticks[-1]))
            )
        began, steps, allowed = time.perf_counter(), self.steps, self._steps_a_call[slow]
        recorded, samples, ended, status, failure = self.kernel.advance(
            self.setup, self.state, method, buffer, observers, last_tick, min(last_step, steps + allowed)
        )
        frames = buffer[:recorded]
        if failure:
            unchecked = self.kernel.strain_interval * self.state.number("stride", 1.0) * time_step
            sound = frames[frames[:, 0] <= self.time - unchecked + time_step / 2]
            return Leg(_split(sound), None, f"At t = {show(self.time, 's')}, {failure}.")
        if self.steps - steps == allowed:
            seconds = min(max(_CALL_SECONDS, _SECONDS_A_BLOCK * blocks), _LONGEST_CALL)
            scale = seconds / max(time.perf_counter() - began, 1e-6)
            self._steps_a_call[slow] = max(int(allowed * min(scale, 4.0)), 1 if slow else _FEWEST_STEPS)
        if slow and samples:
            handover.on_blocks(observers.samples[:samples], asked, self.state, self._statics)
        if status == "handing_over":
            asked.across(self, self._hand_over)
        event = self.state.hand_over_event(time_step) if ended else None
        return Leg(_split(frames), event, "", samples, slow and not self.is_slow)

    def end_the_step_here(self) -> None:
        """A long step that reaches past this moment is taken again, to end here."""
        state, tick = self.state, self.tick
        kept = {name: part.copy() for name, part in state.parts().items() if "frame" in name or "last_arrival" in name}
        state.fill({"interface/tick": state.number("anchor_tick"), "solver/deadline": tick})
        self.run_to(tick)
        state.fill(kept)
        if self.is_slow:
            self._hand_over()

    def branch(self, config: Config) -> "Engine":
        """An engine that takes over this state with other settings, and with every force as it is."""
        # With another stepping it leaves the stored trajectory anyway.
        pacing = self.pacing if self.config.numerics.stepping == config.numerics.stepping else newest_for(config)
        solver, old = solver_of(config, pacing), self.config
        within = self.is_slow or old.slider.is_unbounded
        same = (solver, config.loading, config.friction) == (self.solver, old.loading, old.friction)
        if within and not (same and config.experiment.changes(config) == old.experiment.changes(old)):
            self.end_the_step_here()
        parts = self.state.parts() | {"solver/peak_speed": np.zeros(())}
        afresh = solver.modules != self.solver.modules or solver.limit("longest_stride") != self.solver.limit(
            "longest_stride"
        )
        if afresh:
            kept = ("solver/recent_slipping", "solver/dying_out")
            parts = {name: part for name, part in parts.items() if name in kept or not name.startswith("solver/")}
            parts |= {name: part * self.true_speed for name, part in parts.items() if name.endswith("velocity")}
        new = Engine(config, parts, threads=self.setup.settings["threads"], variant=self.kernel.variant, pacing=pacing)
        state, (speed, offset), (new_speed, new_offset) = new.state, *(e.setup.drive_at(self.tick) for e in (self, new))
        state.drive[Drive.DRIVE_ORIGIN] += (speed - new_speed) * self.time + (offset - new_offset)
        config.friction.retune(state, self.config.friction, self.time)
        if afresh:
            new._mark_positions()
        elif abs(new_speed) > abs(speed):
            state.fill({"solver/stride": min(state.number("stride"), solver.limit("longest_stride"))})
        if state.counters[Counter.LAST_FRAME] == self.tick:
            state.counters[Counter.LAST_FRAME] = -1
        new._leave_inertia_out()
        return new

    def twin(self, table: Array, stiffening: float) -> "Engine":
        """A copy of one in slow time, with other parameters for its law, and all its stiffnesses multiplied.

        It costs a hundredth of a new engine. The caller answers for the law's state.
        """
        twin = copy.copy(self)
        twin.setup, twin._statics = self.setup._replace(table=table), copy.copy(self._statics)
        twin._statics.response = stiffening * self._statics.response
        twin.state = State(**{name: copy.copy(part) for name, part in vars(self.state).items()})
        return twin

    def run_to(self, last_tick: int, poll: Callable[[], None] = lambda: None) -> None:
        """Step to `last_tick`, keeping nothing on the way."""
        while self.tick < last_tick:
            if failure := self.call(last_tick).failure:
                raise SimulationError(failure)
            poll()


def large_strain(config: Config, strain: float) -> str:
    """The warning, if small-strain elasticity has been taken too far."""
    if strain <= SMALL_STRAIN:
        return ""
    return (
        f'The strain reached {strain:.1%}, but slider.elasticity = "{config.slider.elasticity}" holds only '
        f"for small strains, below {SMALL_STRAIN:.0%}. Lower the load, or spread the drive with loading.drive_width."
    )


def check_single(config: Config) -> None:
    """Refuse a study where one run is meant."""
    if config.sweep:
        raise ConfigError("This configuration has a [sweep], which makes it a study. Use run_study.")


def check_threads(threads: int) -> int:
    """A number of threads, if the kernel can use it."""
    threads = whole(threads, "threads")
    if not 1 <= threads <= 4096:
        raise ConfigError(f"threads = {threads!r} should be a whole number from 1 to 4096.")
    if threads > 1 and not Kernel().has_threads:
        raise ConfigError("This kernel was built without OpenMP, so it has one thread.")
    return threads


def _split(frames: Array) -> Rows:
    nx = (frames.shape[1] - 2) // len(FRAME_FIELDS)
    fields = [frames[:, first : first + nx] for first in range(2, frames.shape[1], nx)]
    columns = {"time": frames[:, 0], "drive_force": frames[:, 1]} | dict(zip(FRAME_FIELDS, fields, strict=True))
    return {name: column.copy() for name, column in columns.items()}
