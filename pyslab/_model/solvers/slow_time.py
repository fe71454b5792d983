"""Slow time, which steps the interface alone, and takes turns with the lattice."""

import copy
import math
from typing import Any, Self

import numpy as np

from pyslab._config.config import Config
from pyslab._locks import cached
from pyslab._model.kernel import Observers
from pyslab._model.setup import Setup
from pyslab._model.solvers.leapfrog import CONTROLLER, Solver
from pyslab._model.solvers.mass_scaling import MassScaling
from pyslab._model.statics import Statics, coordinate_count, statics_of
from pyslab._physics.facing import Facing
from pyslab._physics.geometry import echo_time, impedance, stable_time_step, undamped
from pyslab._physics.rig import Track
from pyslab._physics.sections import USUAL_TOLERANCE
from pyslab._physics.slowness import obstacle, sine_step
from pyslab._state import NEVER, Block, Counter, Declared, State, names
from pyslab._types import Array

#: Slip is too fast for slow time from this share of the law's rupture speed.
_FAST_SHARE = 0.35
#: Gauges take the coordinates of slow time in batches of about this many values.
_BATCH_VALUES = 2**20
#: It costs as much as this many steps of the lattice, for each event and each change of the drive.
_SLOW_STEPS = 3000


class SlowTime(MassScaling):
    """In its own turn the lattice keeps its true mass."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._is_single = False
        friction, tolerance, quasi = config.friction, config.numerics.tolerance, config.numerics.dynamics == "quasi"
        fast, strides = _FAST_SHARE * friction.rupture_speed(config), self.strides
        damping = config.slider.radiation_damping(config.loading.drive_stiffness) / config._rig.contact.speed_gain
        self.rules["slow"] = {
            "tolerance": tolerance,
            "resistance": friction.resistance(config),
            # With waves it only keeps a block in the air from moving at once, so it is a share of the true one.
            "radiation_damping": damping * (1.0 if quasi else tolerance),
            "echo_time": echo_time(config),
            "lag": min(config.slider.mass / config.slider.cells[0] / impedance(config), echo_time(config)),
            "quiet_speed": min(tolerance * friction.dynamic_speed(config), fast / 2),
            "fast_speed": fast if friction.can_creep(config) else 1e-30,
            "quasi": quasi,
            "on_track": isinstance(config._rig.contact, Track | Facing),
        }
        # A smaller tolerance makes the lattice count slower slip as fast.
        strides |= {"longest_stride": strides["inertial_stride"], "age_share": 0.0}
        strides["dynamic_speed"] *= (care := min(tolerance / USUAL_TOLERANCE, 1.0))
        # On a fine lattice it is viscosity that keeps the time step short. Fast slip needs no shorter one than waves.
        allowed = config.experiment.step_share * stable_time_step(undamped(config)) * care / config.numerics.time_step
        strides["fast_stride"] = min(max(math.floor(allowed), 1), strides["inertial_stride"])

    @cached
    def _statics(self) -> Statics:
        return statics_of(self.config)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_statics"}

    @classmethod
    def serves(cls, config: Config) -> bool:
        return super().serves(config) and not obstacle(config)

    def describe(self) -> str:
        return f"slow time, to a tolerance of {self.config.numerics.tolerance:g}"

    def stiffened(self, factor: float) -> Self:
        """A copy with all the body's stiffnesses multiplied."""
        twin = copy.copy(self)
        twin._statics = copy.copy(self._statics)
        twin._statics.response = factor * self._statics.response
        return twin

    def declared(self) -> dict[str, Declared]:
        variables = range(len(self.config.friction.variables()))
        point = [*names("balance.point"), *(f"{term}_{k}" for term in ("state", "state_rate") for k in variables)]
        points = {
            which: Declared("solver", [f"{which}_{name}" for name in point], (coordinate_count(self.config),))
            for which in ("shown", "start")
        }
        return super().declared() | CONTROLLER | points | {"turns": Declared("solver", names("waves.turns"))}

    def begin(self, state: State, setup: Setup) -> None:
        """It has the first turn, unless something at t = 0 sends out waves."""
        super().begin(state, setup)
        jolt, slow = setup.schedule[names("records.schedule").index("jolt"), 0], self.rules["slow"]
        is_quiet = (
            not state.counters[Counter.TICK] and jolt <= slow["quiet_speed"] and not setup.site("triggered").any()
        )
        if slow["quasi"] or is_quiet:
            self.hand_over(state, setup)

    def prepare(self, state: State) -> None:
        if self.is_slow(state) or self.config._recurs:
            statics_of(self.config)

    def go_on(self, state: State, setup: Setup, faster: bool) -> None:
        if self.rules["slow"]["quasi"] and not self.is_slow(state):
            self.hand_over(state, setup)

    def is_slow(self, state: State) -> bool:
        return bool(state["solver/is_slow"])

    def step_start(self, state: State) -> int:
        return int(state["solver/start_tick"]) if self.is_slow(state) else super().step_start(state)

    def interface(self, state: State) -> tuple[Array, Array]:
        if not self.is_slow(state):
            return super().interface(state)
        nx = self.config.slider.nx
        return state["solver/shown_position"][:nx], state["solver/shown_speed"][:nx]

    def motions(self, state: State) -> list[tuple[Array, Array]]:
        if not self.is_slow(state):
            return super().motions(state)
        statics, shapes = self._statics, [field.shape for field in state.displacements]
        held = statics.held(state["solver/shown_position"], state)
        rates = np.pad(state["solver/shown_rate"], (0, len(held) - len(statics.response)))
        moved = statics.motion(np.c_[held, rates], *(np.argwhere(np.ones(shape[:2])) for shape in shapes))
        return [(uv[..., 0].reshape(shape), uv[..., 1].reshape(shape)) for uv, shape in zip(moved, shapes, strict=True)]

    def lent(self, state: State) -> dict[str, Any]:
        if not self.is_slow(state):
            return {"solver": "waves"}
        return {"solver": "slow_time", "response": self._statics.response.T}

    def to_kernel(self, state: State, observers: Observers) -> Observers:
        """In slow time it samples the coordinates in place of the blocks, for the first few times."""
        if not self.is_slow(state):
            return observers
        count = len(self._statics.response)
        ticks = observers.ticks[: max(_BATCH_VALUES // count, 1)]
        return observers._replace(places=np.ones((count, 2)), ticks=ticks, samples=np.zeros((len(ticks), count, 4)))

    def from_kernel(self, state: State, samples: Array, observers: Observers) -> None:
        """With many samples, it is quicker to find the map from the coordinates to the blocks first."""
        if not (self.is_slow(state) and len(samples)):
            return
        (columns, rows), statics, count = observers.places.T.astype(int), self._statics, len(self._statics.response)
        owners = [rows > 0, rows < 0][: len(state.displacements)]
        blocks = [np.c_[np.abs(rows), columns][mine] - 1 for mine in owners]
        fixed = statics.motion(statics.held(np.zeros(count), state)[:, None], *blocks)
        cases = np.concatenate([samples[..., 0], samples[..., 2]]).T
        by_map = cases.shape[1] > count
        motions = statics.motion(np.eye(count) if by_map else cases, *blocks)
        for mine, offset, moved in zip(owners, fixed, motions, strict=True):
            displacement, velocity = np.split(np.moveaxis(moved @ cases if by_map else moved, -1, 0), 2)
            observers.samples[: len(samples), mine] = np.concatenate([displacement + offset[..., 0], velocity], axis=-1)

    def hand_over(self, state: State, setup: Setup) -> None:
        """The lattice goes on from the same motion. For slow time, the body comes to rest at the slip that it has."""
        tick, (positions, speeds) = int(state.counters[Counter.TICK]), self.interface(state)
        own: dict[str, Any]
        if self.is_slow(state):
            for u, v, moved in zip(state.displacements, state.velocities, self.motions(state), strict=True):
                u[...], v[...] = moved
            own = {"is_slow": 0, "stride": 1, "stride_origin": positions, "window_start": tick}
            own |= {"highest_speed": 0, "lowest_speed": NEVER, "calm_windows": 0}
        else:
            position = np.r_[self._statics.coordinates(state), setup.drive_position(state), setup.load_at(tick)]
            force = self._statics.forces(self._statics.held(position, state))
            point = {"position": position, "force": force, "rate": speeds, "speed": speeds}
            point["shear"] = setup.traction_at(tick) - force[: len(speeds)]
            point["normal"], point["filtered"] = state.blocks[[Block.NORMAL_FORCE, Block.FILTERED_NORMAL]]
            state.shown[...] = 0
            for name, values in point.items():
                state[f"solver/shown_{name}"][: len(values)] = values
            state.start[...] = state.shown
            own = {
                "is_slow": 1,
                "first_slow_tick": tick,
                "start_tick": tick,
                "next_ticks": 1,
                "growth": 8,
                "deadline": 0,
            }
        state.fill({f"solver/{name}": value for name, value in own.items()})

    def steps(self, events: float) -> float:
        step, ticks = self.config.numerics.time_step, Solver.steps(self, events)
        slow = _SLOW_STEPS * (events + len(self.config._schedule)) + ticks * step / sine_step(self.config)
        return float(min(self.time_in_events(events) / step + slow, ticks))
