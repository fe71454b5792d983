"""An entry of the event catalogue."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyslab._errors import ConfigError
from pyslab._input.units import show, whole
from pyslab._types import Array


class _OnTheCurve:
    """What is read off the stored loading curve. It is no field of the catalogue, which no `[output]` changes."""

    __slots__ = ("_whole_drop",)

    @property
    def whole_force_drop(self) -> float:
        """The fall in the drive force from its peak before the event to its trough after it, creep included.

        It is read off the loading curve as a laboratory would, so it is only as fine as the frames.
        """
        return getattr(self, "_whole_drop", math.nan)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_whole_drop": self.whole_force_drop}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, repr=False, eq=False)
class Event(_OnTheCurve):
    """One rupture event, in SI units. Arrays have a value a block, and NaN where there is none.

    Attributes:
        start: When the first block ruptured.
        end: When no block had been ruptured for the quiet time, or the next event began, or the run ended.
        complete: False if the run ended first.
        kind: The front's stretches in order, such as "fast" or "fast-slow-fast". It is "none" if
            too few blocks ruptured to tell.
        front_type: "fast" or "slow" if the rupture reached the edge that is further from its hypocentre, without
            or with a slow stretch; on a fault, also if it is full. Otherwise "arrested", or
            "unfinished" if the run ended while it could still go on.
            One block has no front, and this is empty.
        blocks: How many blocks ruptured, trigger blocks included.
        spans_interface: Whether all did that were on the track.
        start_force: The drive force at the start. It is negative if the drive pulls along −x.
        peak_force: Its highest value in the event, in the direction in which it pulled at the start.
        lowest_force: Its lowest value, likewise.
        force_drop: Its largest fall in the event.
        fast_front_speed: Median speed in the fast stretches.
        slow_front_speed: The length of the slow stretches over the time that the front took in them.
        supershear: Whether a front kept up a speed above the shear wave's.
        extent: The positions of the first and the last ruptured block. Their distance is a precursor's length.
        hypocentre: The position of the first rupture; on a plane, its x and y.
        area: That of the cells that ruptured.
        moment: The shear modulus times the integral of slip, in either direction, over the interface's area.
        magnitude: The moment magnitude.
        stress_drop: The fall in shear stress, averaged with slip as the weight.
        nucleation_length: The length of the patch that ran away, as the event began, or with slip-weakening at a
            tenth of that slip speed. It is NaN for the junction laws, and for an event that began at once.
        peak_slip_speed: The highest slip speed of any block that bore a load.
        source_duration: The time in which the middle 90 % of its moment was released.
        is_full: Whether it broke nine tenths of the connected part that weakens, in which it began.
        recurrence: The time since its hypocentre last ruptured; NaN the first time.
        fracture_energy: The work for each area against the friction above its least, up to where that was reached.
        arrival_time: Each block's first rupture. After some five hundred years a float cannot tell microseconds,
            and so this is then a `numpy.longdouble`. See also `arrival_delay`.
        front_speed: Signed speed, where the whole stencil lies along one front.
        prestress: (τ/p − μ_slip)/(μ_static − μ_slip) just before the event, with τ counted along the block's slip.
        effective_friction: Peak τ/p up to the arrival, on the same scale.
        slip: Slip during the event.
        peak_slip_speeds: The highest slip speed of each block.
        fast_slip_speed: The same, only where it counts as fast by `analysis.fast_slip`.
        slow_slip_speed: Mean slip speed in the window after arrival, unless slip was fast in it.
    """

    start: float
    end: float
    complete: bool
    kind: str
    front_type: str
    blocks: int
    spans_interface: bool
    start_force: float
    peak_force: float
    lowest_force: float
    force_drop: float
    fast_front_speed: float
    slow_front_speed: float
    supershear: bool
    extent: tuple[float, float]
    hypocentre: Any
    moment: float
    magnitude: float
    stress_drop: float
    nucleation_length: float
    peak_slip_speed: float
    fracture_energy: Array
    arrival_time: Array
    front_speed: Array
    prestress: Array
    effective_friction: Array
    slip: Array
    slow_slip_speed: Array
    #: Mean and peak speed in that window, from which the last follows for any threshold.
    _window_speed: Array
    _window_peak_speed: Array
    #: The fall in shear stress at each block.
    _stress_fall: Array
    #: τ/p along the slip at each block, and the mean slip since t = 0, just before the event.
    _stress_ratio: Array
    _slip_before: float
    #: 1 for the ruptured blocks that a front has broken; or for all of them, if the experiment forced each.
    _passed: Array
    _delay: Array
    source_duration: float = math.nan
    is_full: bool = False
    recurrence: float = math.nan
    area: float = math.nan
    peak_slip_speeds: Array = field(default_factory=lambda: np.zeros(0))
    fast_slip_speed: Array = field(default_factory=lambda: np.zeros(0))
    #: Whether a drive pulled, so that its forces mean something.
    _is_driven: bool = True

    @property
    def arrival_delay(self) -> Array:
        """Each block's arrival, as the time since the first. It keeps its digits however late the event comes."""
        return self._delay

    @property
    def front_duration(self) -> float:
        """Time from the first arrival to the last."""
        return float(np.nanmax(self.arrival_delay))

    @property
    def label(self) -> str:
        """Its kind, with a remark if it is unfinished."""
        return self.kind + " (unfinished)" * (self.front_type == "unfinished")

    def __repr__(self) -> str:
        size = f"force drop {self.force_drop:.3g} N" if self._is_driven else f"magnitude {self.magnitude:.2f}"
        return f"<Event at {show(self.start, 's')}: {self.label}, {self.blocks} of {len(self.slip)} blocks, {size}>"


def with_whole_drops(events: list[Event], time: Array, force: Array) -> list[Event]:
    """The force is followed outwards from each event, up to the next, until it has turned by a tenth of the drop."""
    ends = np.searchsorted(
        time, [-np.inf, *(moment for event in events for moment in (event.start, event.end)), np.inf]
    )
    for event, (earliest, first, last, latest) in zip(
        events, np.lib.stride_tricks.sliding_window_view(ends, 4)[::2], strict=True
    ):
        sign, extremes = math.copysign(1, event.start_force), []
        for own, way in ((event.peak_force, force[earliest:first][::-1]), (-event.lowest_force, -force[last:latest])):
            highest = np.maximum.accumulate(way := sign * np.r_[own, way])
            extremes.append(highest[np.argmax(np.r_[highest - way > event.force_drop / 10, True][1:])])
        # The force may have risen to its peak only after the fall, in an event that went on for long.
        is_one_fall = abs(event.peak_force - event.lowest_force) <= event.force_drop * (1 + 1e-9)
        object.__setattr__(event, "_whole_drop", float(sum(extremes)) if is_one_fall else event.force_drop)
    return events


def pick(events: Sequence[Event], event: Event | int) -> Event:
    """The event that an argument stands for."""
    if isinstance(event, Event):
        return event
    if not -len(events) <= (index := whole(event, "event")) < len(events):
        raise ConfigError(f"There is no event {index}: the run has {len(events)}, counted from 0.")
    return events[index]
