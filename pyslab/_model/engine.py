"""A state, and the kernel that moves it on in short calls."""

import copy
import functools
import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._config.functions import check_followed
from pyslab._errors import AbsentError, ConfigError, SimulationError
from pyslab._input.units import show, whole
from pyslab._model import pores
from pyslab._model.fields import Stations, fields_of, split
from pyslab._model.kernel import Kernel, Observers
from pyslab._model.pieces import Call, Moved, Piece, Span, cuts_of, most_members
from pyslab._model.relaxation import relax
from pyslab._model.setup import blank_state, make_setup
from pyslab._model.solvers.registry import solver_of
from pyslab._model.solvers.slow_time import SlowTime
from pyslab._pauses import polling
from pyslab._state import Block, Counter, Drive, State, Trace, words
from pyslab._types import Array, Rows

#: A call lasts about this many seconds, so that signals are answered and Python costs little.
_CALL_SECONDS = 0.1
#: A large lattice takes as long to pass to the kernel as to step forty times, so its calls may last this long.
_SECONDS_A_BLOCK, _LONGEST_CALL = 1e-6, 2.0
#: Until it has been timed, a call takes this many steps of one block.
_FIRST_WORK, _FEWEST_STEPS = 30_000_000, 16
#: A cell of a plane costs as much as so many blocks. A call's set-up costs two steps, so it lasts for some fifty.
_BLOCKS_A_CELL, _SECONDS_A_CELL = 100, 2e-5
_BUFFER_BYTES = 2**23
NO_OBSERVERS = Observers()
_OF_A_FRAME = (
    *("body/displacement", "body/velocity"),
    *(f"interface/{name}" for name in ("slip_origin", "normal_force", "shear_force", "slipping_fraction")),
)

NO_BASE = 'This run has no second slab. It would need base.kind = "elastic".'

#: Strain above which small-strain elasticity is off by about as much.
SMALL_STRAIN = 0.05


class Leg(NamedTuple):
    """What one call of the kernel brought."""

    frames: Rows
    stations: Rows
    event: Trace | None
    #: Why the motion cannot go on. The frames then end at the last moment known to be sound.
    failure: str
    #: How many of the observers' samples were taken.
    samples: int = 0
    #: Whether slow time has just handed over to the lattice.
    woke: bool = False


class Engine:
    """Runs one configuration, from the `parts` of a state or else from the start of its experiment."""

    #: The processor's time that other ranks have spent on it.
    others_seconds = 0.0
    _ranks = 1

    def __init__(
        self,
        config: Config,
        parts: Mapping[str, Array] | None = None,
        *,
        junction_forces: Array | None = None,
        threads: int = 1,
        variant: str = "",
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        check_single(config)
        check_followed(config)
        self.config, self.kernel = config, Kernel(variant)
        self.solver = solver = solver_of(config)
        self.setup = make_setup(config, solver.ignores_the_clock, solver.frames_speeds, check_threads(threads))
        self.state = blank_state(config, solver.declared())
        self.stations = Stations(config, np.array(config.output.stations))
        self._parts = [field.part for field in fields_of(config).values() if field.part]
        self._rules = {record: words(record, values) for record, values in solver.rules.items()} | pores.lent(config)
        #: In the lattice's turn, and in that of slow time.
        blocks = config.slider.count * (_BLOCKS_A_CELL if config.slider.is_plane else config.slider.nz)
        self._steps_a_call = [max(_FIRST_WORK // (blocks + 100), _FEWEST_STEPS), 4]
        with polling(poll):
            if parts is None:
                self._load(junction_forces)
            else:
                self.state.take_over(parts)
            if not any(name.startswith("solver/") for name in parts or ()):
                solver.begin(self.state, self.setup)
            solver.prepare(self.state)

    @property
    def is_slow(self) -> bool:
        """See `Solver`."""
        return self.solver.is_slow(self.state)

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
        state.blocks[Block.SLIP_ORIGIN] = config._rig.contact.along(state.displacements) / config._rig.contact.sides
        state.blocks[Block.FILTERED_NORMAL] = state.blocks[Block.NORMAL_FORCE]
        config.friction.begin(config, state)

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
        """See `Solver`."""
        return self.solver.true_speed(self.state)

    def motions(self) -> list[tuple[Array, Array]]:
        """See `Solver`."""
        return self.solver.motions(self.state)

    def motion(self, base: bool = False) -> tuple[Array, Array]:
        """Those of the slider; or of the base, whose row 0 is the interface too, with z upwards."""
        self.config.slider.need_blocks("Displacements and velocities")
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
        state = self._showing(*_OF_A_FRAME, *self._parts)
        sides, (position, speed) = self.config._rig.contact.sides, self.solver.interface(state)
        row = [[self.time, state.drive[Drive.DRIVE_FORCE]], sides * (position - state.blocks[Block.SLIP_ORIGIN])]
        row += [*state.blocks[[Block.NORMAL_FORCE, Block.SHEAR_FORCE, Block.SLIPPING_FRACTION]], sides * speed]
        return split(self.config, np.concatenate([*row, *(state[part] for part in self._parts)])[None])

    def closing_stations(self) -> Rows:
        """The row of the stations for this moment, if it lies within a step."""
        return self.stations.in_frames(self.frame()) if self.solver.step_start(self.state) < self.tick else {}

    def held_frame(self) -> Rows:
        """That of a peak of the slip speed which still waits to be stored, if there is one."""
        is_peak = self.state["watch/held_speed"] > np.abs(self.frame()["slip_speed"]).max()
        held = self._showing("watch/held_frame").held_frame if is_peak else None
        return split(self.config, held[None]) if held is not None and held[0] < self.time else {}

    def last_trace(self) -> Trace | None:
        """See `State`."""
        return self.state.last_trace()

    def rows(self, table: str) -> Rows:
        """Its state, as a row of a table."""
        return {f"{table}/time": np.array([self.time])} | self.state.to_rows(table)

    def piece(self, members: int) -> Piece:
        """All of it, for a team of so many."""
        given = self.setup.lent() | self.solver.lent(self.state) | self._rules
        cuts = cuts_of(self.config.slider.nx, self.solver.strips())
        members = min(members, most_members(self.config.slider.nx)) if cuts else members
        return Piece(self.state, given, self._parts, self.stations.cells, cuts, Span(0, members, members))

    def _showing(self, *entries: str) -> State:
        """The state, with at least these entries up to date."""
        return self.state

    def _advance(self, call: Call) -> Moved:
        return self.piece(self.setup.settings["threads"]).advance(self.kernel, call)

    def _hand_over_event(self) -> Trace:
        return self.state.hand_over_event(self.config.numerics.time_step)

    def call(self, last_tick: int, last_step: int = 2**62, observers: Observers = NO_OBSERVERS) -> Leg:
        """Step towards `last_tick` or `last_step` for a moment. A long stride may end just past the tick."""
        config, state, solver, slow, cells = self.config, self.state, self.solver, self.is_slow, self.stations.cells
        blocks, width = sum(body.count * body.nz for body in config._bodies), len(state.held_frame)
        frames = max(max(_BUFFER_BYTES, 32 * blocks) // (8 * width), 3)
        width = 2 + len(cells) * (width - 2) // config.slider.count
        given = solver.to_kernel(state, observers)
        if len(given.ticks) < len(observers.ticks):
            last_tick = min(last_tick, math.ceil(given.ticks[-1]))
        began, steps, allowed = time.perf_counter(), self.steps, self._steps_a_call[slow]
        asked = dict(zip(given._fields, given[:-1], strict=False))
        asked["last"] = np.array([last_tick, min(last_step, steps + allowed)], np.int64)
        outcome, *rows, failure = self._advance(
            Call(asked, frames, _BUFFER_BYTES // (8 * width) * bool(len(cells)) + 1)
        )
        if outcome.failure:
            stride = float(state.parts().get("solver/stride", 1.0))
            sound = self.time - (self.kernel.strain_interval * stride - 0.5) * config.numerics.time_step
            rows = [each[each[:, 0] <= sound] for each in rows]
        kept = split(config, rows[0]), self.stations.read(split(config, rows[1])) if len(cells) else {}
        if outcome.failure:
            cause = config.friction.failure(config, int(failure[0]) - 1, failure[1:]) if failure[0] else outcome.failure
            return Leg(*kept, None, f"At t = {show(self.time, 's')}, {cause}.")
        if self.steps - steps == allowed:
            seconds = min(max(_CALL_SECONDS, _SECONDS_A_BLOCK * blocks), _LONGEST_CALL)
            seconds = max(seconds, _SECONDS_A_CELL * blocks * config.slider.is_plane / self._ranks)
            scale = seconds / max(time.perf_counter() - began, 1e-6)
            self._steps_a_call[slow] = max(int(allowed * min(scale, 4.0)), 1 if slow else _FEWEST_STEPS)
        solver.from_kernel(state, given.samples[: outcome.samples], observers)
        if outcome.status == "handing_over":
            observers.across(self, lambda: solver.hand_over(state, self.setup))
        event = self._hand_over_event() if outcome.ended else None
        return Leg(*kept, event, "", outcome.samples, slow and not self.is_slow)

    def _end_the_step_here(self) -> None:
        """A long step that reaches past this moment is taken again, to end here."""
        state, tick = self.state, self.tick
        if (start := self.solver.step_start(state)) < tick:
            kept = {name: part.copy() for name, part in state.parts().items() if "frame" in name or "last_arr" in name}
            state.fill({"interface/tick": start, "solver/deadline": tick})
            self.run_to(tick)
            state.fill(kept)
        if self.is_slow:
            self.solver.hand_over(state, self.setup)

    def branch(self, config: Config) -> "Engine":
        """An engine that takes over this state with other settings, and with every force as it is."""
        solver, old = solver_of(config), self.config
        same = (solver.rules, config.loading, config.friction) == (self.solver.rules, old.loading, old.friction)
        if not (
            same
            and config.numerics == old.numerics
            and (config.experiment.changes(config), config.fluid) == (old.experiment.changes(old), old.fluid)
        ):
            self._end_the_step_here()
        parts = self.state.parts() | {"watch/held_speed": np.zeros(())}
        if type(solver) is not type(self.solver) or solver.longest_stride(0) != self.solver.longest_stride(0):
            parts = {name: part for name, part in parts.items() if not name.startswith("solver/")}
            parts |= {name: part * self.true_speed for name, part in parts.items() if name.endswith("velocity")}
        (speed, offset), (new_speed, new_offset) = (
            setup.drive_at(self.tick) for setup in (self.setup, make_setup(config))
        )
        parts["interface/drive_origin"] = parts["interface/drive_origin"] + (
            (speed - new_speed) * self.time + (offset - new_offset)
        )
        new = Engine(config, parts, threads=self.setup.settings["threads"], variant=self.kernel.variant)
        config.friction.retune(new.state, old.friction, self.time)
        new.solver.go_on(new.state, new.setup, abs(new_speed) > abs(speed))
        if new.state.counters[Counter.LAST_FRAME] == self.tick:
            new.state.counters[Counter.LAST_FRAME] = -1
        return new

    def twin(self, table: Array, stiffening: float) -> "Engine":
        """A copy of one in slow time, with other parameters for its law, and all its stiffnesses multiplied.

        It costs a hundredth of a new engine. The caller answers for the law's state.
        """
        twin = copy.copy(self)
        assert isinstance(self.solver, SlowTime)
        twin.setup, twin.state = self.setup._replace(table=table), self.state.copy()
        twin.solver = self.solver.stiffened(stiffening)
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
