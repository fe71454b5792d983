"""A simulation that is stepped and inspected from Python."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyslab._config.config import Config
from pyslab._config.functions import followed_to
from pyslab._config.load import ConfigSource, load_config
from pyslab._errors import AbsentError, SimulationError, warn
from pyslab._input.units import seconds, show
from pyslab._locks import Lock
from pyslab._model.engine import Engine, large_strain
from pyslab._model.stress import strain_field, stress_field
from pyslab._physics.geometry import positions
from pyslab._types import Array, Quantity


class Simulation:
    """A slider at rest under its load at t = 0, ready to be advanced. It stores nothing.

    `config` is anything that `load_config` takes. In a prepared experiment the trigger fires
    with the first step, and `junction_forces`, (nx, junctions) in N, replaces the prescribed
    prestress and distribution. Every array that is read is a copy, in SI units.
    """

    def __init__(
        self, config: ConfigSource = "reference", *, junction_forces: ArrayLike | None = None, threads: int = 1
    ) -> None:
        config = load_config(config)
        forces = None if junction_forces is None else config.experiment.check_forces(config, junction_forces)
        self._adopt(Engine(config, junction_forces=forces, threads=threads))

    def _adopt(self, engine: Engine) -> None:
        self._engine = engine
        self._target = float(engine.tick)
        self._failure = ""
        self._lock = Lock()

    def advance(self, duration: Quantity) -> None:
        """Move on by `duration`, in seconds or with a unit, to the nearest time step."""
        steps = seconds(duration, "duration") / self.config.numerics.time_step
        with self._lock:
            end = (self._target + steps) * self.config.numerics.time_step
            if (config := followed_to(self.config, end)) is not self.config:
                self._engine = self._engine.branch(config)
            self._target += steps
            said, last_tick = large_strain(self.config, self._engine.peak_strain), round(min(self._target, 2.0**62))
        try:
            while self._step_towards(last_tick):
                pass
        except KeyboardInterrupt:
            self._target = self._engine.tick
            raise
        if not said and (warning := large_strain(self.config, self._engine.peak_strain)):
            warn(warning)

    def _step_towards(self, last_tick: int) -> bool:
        """One short call of the kernel. Other threads may look at the state between two of them."""
        with self._lock:
            if not self._failure and self._engine.tick < last_tick:
                self._failure = self._engine.call(last_tick).failure
            if self._failure:
                raise SimulationError(self._failure)
            return self._engine.tick < last_tick

    @property
    def config(self) -> Config:
        """The configuration."""
        return self._engine.config

    @property
    def time(self) -> float:
        """Simulated time."""
        return self._engine.time

    @property
    def x(self) -> Array:
        """Positions of the interface blocks."""
        return positions(self.config)

    @property
    def drive_force(self) -> float:
        """Force of the driving spring."""
        return float(self._now("drive_force"))

    @property
    def slip(self) -> Array:
        """Slip of each interface block since t = 0. On a fault it counts both sides."""
        return self._now("slip")

    @property
    def normal_force(self) -> Array:
        """Normal force on each interface block."""
        return self._now("normal_force")

    @property
    def shear_force(self) -> Array:
        """Friction on each interface block; positive when it resists motion along +x."""
        return self._now("shear_force")

    @property
    def slipping_fraction(self) -> Array:
        """Share of each block's junctions that slip; without junctions, its speed over a rupture's, up to 1."""
        return self._now("slipping_fraction")

    @property
    def displacement(self) -> Array:
        """Displacement from the unloaded lattice, (nz, nx, 2). Row 0 is the interface."""
        with self._lock:
            return self._engine.motion()[0]

    @property
    def velocity(self) -> Array:
        """Velocity over the last step, (nz, nx, 2)."""
        with self._lock:
            return self._engine.motion()[1]

    @property
    def base_displacement(self) -> Array:
        """`displacement`, of an elastic base. Its row 0 is the interface too, and z points up."""
        with self._lock:
            return self._engine.motion(base=True)[0]

    @property
    def base_velocity(self) -> Array:
        """The same for the velocity."""
        with self._lock:
            return self._engine.motion(base=True)[1]

    @property
    def strain(self) -> dict[str, Array]:
        """The tensor strain at each block, by "xx", "zz" and "xz", each (nz, nx)."""
        return strain_field(self.config.slider, self.displacement)

    @property
    def stress(self) -> dict[str, Array]:
        """The same for stress, tension positive. On a fault both are the change since t = 0."""
        return stress_field(self.config.slider, self.displacement)

    @property
    def junction_forces(self) -> Array:
        """Force of each junction, (nx, junctions). A single spring's is shared out evenly."""
        with self._lock:
            forces = self.config.friction.forces(self.config, self._engine.state)
        if forces is None:
            raise AbsentError(f'The "{self.config.friction.law}" law has no junctions.')
        shares = self.config.friction.junctions // forces.shape[1]
        return np.repeat(forces / shares, shares, axis=1)

    @property
    def gini_coefficient(self) -> Array:
        """How unevenly each block's junctions share its friction: 0 if evenly, and near 1 if one bears it all."""
        forces = np.sort(self.junction_forces, axis=1)
        ranks, size = np.linspace(-1, 1, 2 * forces.shape[1] + 1)[1::2], np.abs(forces).sum(axis=1)
        return np.asarray(forces @ ranks / np.where(size > 0, size, np.nan))

    def _now(self, name: str) -> Array:
        with self._lock:
            return np.asarray(self._engine.frame()[name][0])

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return vars(self) | {"_engine": copy.deepcopy(self._engine)}

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        return f"<Simulation at t = {show(self.time, 's')} of {self.config!r}>"


def simulation_of(engine: Engine) -> Simulation:
    """A simulation that goes on from an engine's state."""
    simulation = Simulation.__new__(Simulation)
    simulation._adopt(engine)
    return simulation
