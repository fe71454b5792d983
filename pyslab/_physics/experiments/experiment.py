"""What the rest of pyslab may ask of an experiment."""

import abc
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.units import show
from pyslab._physics.geometry import areas, drive_row, loads
from pyslab._settings.section import Section, Varying, profile, setting
from pyslab._state import State
from pyslab._types import Array

if TYPE_CHECKING:
    from pyslab._config.config import Config

#: Brings a state to rest: on its law's friction, or with the given friction on each block.
Relax = Callable[[State, Array | None], None]

DURATION = "Simulated time."


class Experiment(Section):
    """An experiment's settings, checks, boundary conditions and first state."""

    #: Its settings that a branch may change.
    FREE: ClassVar[tuple[str, ...]] = ("duration",)
    #: Slip over the displacement of an interface block.
    faces: ClassVar[float] = 1.0
    #: A sample with free edges, held by a driving spring; or else a piece of an unbounded solid.
    is_laboratory: ClassVar[bool] = True
    #: Whether the drive moves, so that events recur.
    is_cyclic: ClassVar[bool] = False
    #: The most that a block's normal force comes to, over its part of the load.
    peak_load: ClassVar[float] = 1.0
    #: The default time step over the stable limit. This gives the paper's 0.2 µs for the paper's slider.
    step_share: ClassVar[float] = 0.285
    #: The elasticity that it needs, if only one will do.
    elasticity: ClassVar[str] = ""

    kind: str = setting("driven", "What is done to the slider.")
    duration: float = setting(1.3, DURATION, "s", gt=0)
    initial_slip_speed: Varying = profile(
        0.0, "Fixes the first state, in a law that always creeps.", "m/s", "the law's reference speed", gt=0
    )

    def faults(self, config: "Config") -> Iterator[str]:
        """What is wrong with its settings, taken together with the others."""
        loading, height = config.loading, config.slider.height
        top, half = show(height, "m"), loading.drive_width / 2
        if loading.stopper_height > height * (1 + 1e-9):
            yield f"loading.stopper_height = {show(loading.stopper_height, 'm')} is above the top, {top}."
        if loading.drive == "top":
            return
        if loading.drive_height > height * (1 + 1e-9) or drive_row(config) >= config.slider.nz:
            yield f"loading.drive_height = {show(loading.drive_height, 'm')} is above the top, {top}."
        elif half > min(loading.drive_height, height - loading.drive_height) + 1e-9 * height:
            yield (
                f"loading.drive_width = {show(2 * half, 'm')} reaches past the slider's edge, 0 to {top}, from "
                f"loading.drive_height = {show(loading.drive_height, 'm')}, which is the middle of the pad."
            )

    def doubts(self, config: "Config") -> Iterator[str]:
        """Warnings about its settings."""
        slider, loading, given = config.slider, config.loading, config._given
        if loading.drive == "top" and loading.drive_width:
            yield 'loading.drive_width has no effect with loading.drive = "top".'
        if loading.stopper_height and not loading.stopper_stiffness:
            yield "loading.stopper_height has no effect until loading.stopper_stiffness is set."
        if loading.drive == "side" and "loading.drive_height" not in given and slider.height > 0.225:
            yield (
                f"loading.drive_height is still the paper's 5 mm, which is row {drive_row(config)} here. "
                f'The same share of the height would be "{show(slider.height / 15, "m", 2)}".'
            )
        fitting = 4e6 * slider.bond_stiffness / 13.5e6
        if "loading.drive_stiffness" not in given and fitting > 4e7 and slider.length * slider.width > 2e-3:
            yield (
                f"loading.drive_stiffness is still the paper's 4 MN/m, {fitting / 4e6:.2g} times softer, "
                "for this slider, "
                f'than there. To match it, use "{show(fitting, "N/m", 2)}".'
            )

    def facts(self, config: "Config") -> dict[str, str]:
        """Lines for `pyslab check`."""
        loading, row = config.loading, drive_row(config)
        if loading.drive == "top":
            return {"drive": "through a plate on top"}
        if loading.drive_width:
            return {"drive": f"through a pad of {show(loading.drive_width, 'm')}, at {show(loading.drive_height, 'm')}"}
        return {"drive": f"on row {row}, at a height of {show(row * config.slider.spacing, 'm')}"}

    def afterthoughts(self, config: "Config", events: Sequence[Any]) -> Iterator[str]:
        """Warnings about a run that is done, from its events."""
        return iter(())

    def forced(self, config: "Config") -> Array:
        """Which blocks it breaks itself, so that no front is needed."""
        return np.zeros(config.slider.nx, bool)

    def within_reach(self, config: "Config", peak: Array, left: Array) -> Array:
        """Which blocks a front could pass, with this peak and residual friction, as far as that is known beforehand."""
        return np.ones(config.slider.nx, bool)

    def initial_ratio(self, config: "Config") -> Array | None:
        """Friction over normal force at first, if the law's first state has to follow from that."""
        return None

    def interface_stress(self, config: "Config") -> Array:
        """The normal stress at each block before any shear, in Pa."""
        return np.asarray(loads(config) / areas(config))

    def pushes_left_edge(self, config: "Config") -> bool:
        """Whether the two ends of the interface are unlike."""
        return bool(config.loading.drive == "side")

    @abc.abstractmethod
    def sites(self, config: "Config") -> dict[str, Any]:
        """The boundary conditions: those of the kernel's `sites` that are not 0; see fortran/records.f90."""

    def schedule(self, config: "Config") -> tuple[tuple[float, float], ...]:
        """The drive's speed from each time on."""
        return ((0.0, 0.0),)

    @abc.abstractmethod
    def begin(self, config: "Config", state: State, relax: Relax, junction_forces: Array | None) -> None:
        """Turn the unloaded state into that of t = 0."""

    def check_forces(self, config: "Config", junction_forces: Any) -> Array:
        """A user's junction forces as an array, if they can be prepared."""
        raise ConfigError(f'junction_forces need a prepared interface, and experiment.kind is "{self.kind}".')

    @property
    def ends_with_its_event(self) -> bool:
        """Whether it stops once an event is over."""
        return False

    def expected_duration(self, config: "Config") -> float:
        """How long it is likely to run, in s."""
        return self.duration
