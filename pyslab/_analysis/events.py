"""Turns what the kernel saw of an event into its entry in the catalogue."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyslab._analysis.fronts import Rules, measure_fronts
from pyslab._config.config import Config
from pyslab._config.schema import FIELDS
from pyslab._errors import ConfigError
from pyslab._input.units import show, whole
from pyslab._physics.geometry import areas, block_load, moment_modulus, positions
from pyslab._physics.laws.law import narrowed
from pyslab._state import NEVER, Phase, Tally, Trace, Track
from pyslab._types import Array, Rows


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
        hypocentre: The position of the first rupture.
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
    hypocentre: float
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
    #: The arrivals since the start, where they were timed from there.
    _delay: Array | None = None
    source_duration: float = math.nan
    is_full: bool = False
    recurrence: float = math.nan
    #: Whether a drive pulled, so that its forces mean something.
    _is_driven: bool = True

    @property
    def arrival_delay(self) -> Array:
        """Each block's arrival, as the time since the first. It keeps its digits however late the event comes."""
        return self.arrival_time - self.start if self._delay is None else self._delay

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


_DATASETS = {
    field.name: "events/" + field.name.lstrip("_")
    for field in dataclasses.fields(Event)
    if field.name not in ("_delay", "_is_driven")
}
#: A full rupture has broken this share. The source's duration leaves out that share of the moment at either end.
_FULL_SHARE, _TAIL_SHARE = 0.9, 0.05
#: On an interface that is close to breaking, a front can outrun the pressure wave, up to this many times.
_PHASE_SPEED = 2.0

#: The most that rounding may move an arrival, in s.
_PRECISION = 1e-6


def to_rows(event: Event) -> Rows:
    """The event as one row of the table of events, and of that of their delays."""
    values = {name: value.encode() if isinstance(value, str) else value for name, value in vars(event).items()}
    values["arrival_time"] = event.arrival_time.astype(float)
    rows = {dataset: np.array([values[name]]) for name, dataset in _DATASETS.items()}
    if event._delay is not None:
        rows |= {"delays/time": np.array([event.start]), "delays/arrival": event._delay[None]}
    return rows


def from_rows(config: Config, rows: Rows) -> list[Event]:
    """The events of a table. What an older format did not store is worked out, as far as it can be."""
    events, last = [], np.full(config.slider.nx, np.nan)
    for index in range(len(rows.get("events/start", ()))):
        values = {name: _plain(name, rows[dataset][index]) for name, dataset in _DATASETS.items() if dataset in rows}
        values["_is_driven"] = config._rig.drive is not None
        whole = len(values) > len(_DATASETS)
        event = Event(**values) if whole else dataclasses.replace(_completed(config, values), **values)
        event = _delayed(event, rows["delays/arrival"][index].copy()) if "delays/arrival" in rows else event
        events.append(_recurring(config, event, last) if math.isnan(event.recurrence) else event)
        last = np.fmax(last, event.arrival_time)
    return events


def _recurring(config: Config, event: Event, last: Array) -> Event:
    """With its recurrence, from when each block `last` ruptured."""
    block = _block_at(config, event.hypocentre)
    return dataclasses.replace(event, recurrence=float(event.arrival_time[block] - last[block]))


def _block_at(config: Config, place: float) -> int:
    return int(np.argmin(np.abs(positions(config) - place)))


def _delayed(event: Event, delay: Array) -> Event:
    """With these arrivals since its start."""
    start = np.longdouble(event.start) if np.spacing(event.start) > 2 * _PRECISION else event.start
    return dataclasses.replace(event, arrival_time=start + delay, _delay=delay)


def _plain(name: str, value: Any) -> Any:
    if name in ("complete", "spans_interface", "supershear", "is_full"):
        return bool(value)
    if name == "extent":
        return tuple(value.tolist())
    return value.decode() if isinstance(value, bytes) else value.copy() if value.ndim else value.item()


def _completed(config: Config, values: dict[str, Any]) -> Event:
    blank: dict[str, Any] = dict.fromkeys(_DATASETS, np.full(config.slider.nx, np.nan))
    blank |= dict.fromkeys(("_slip_before", "nucleation_length", "peak_slip_speed", "source_duration"), math.nan)
    blank |= {"recurrence": math.nan, "_is_driven": config._rig.drive is not None}
    return classify(config, Event(**blank | values))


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


def measure(config: Config, trace: Trace) -> Event:
    """The catalogue's entry for a trace."""
    tally, track = trace[0], np.where(trace[1] < NEVER, trace[1], np.nan)
    window, steps, ratio = _window(config), track[Track.ARRIVAL], track[Track.RATIO_BEFORE]
    arrival = steps - track[Track.LEAD] * (config._edition > 2)
    start, slip = float(np.nanmin(arrival)), track[Track.SLIP_NOW] - track[Track.SLIP_BEFORE]
    carried = np.isnan(track[Track.PEAK_RATIO])
    arrival[carried & (steps == tally[Tally.START])] = start
    epoch = trace.epoch * config.numerics.time_step
    triggered = config.experiment.triggered(config) & (arrival == 0)
    covered = track[Track.WINDOW_TIME] > (1 - 1e-6) * window
    peak, left = config.friction.strength_before(config, ratio, track[Track.SLIPPING_BEFORE])
    forwards, pushing = _directions(slip, np.isfinite(arrival), ratio) > 0, tally[Tally.START_FORCE] >= 0
    ratio, highest = np.where(forwards, [ratio, track[Track.PEAK_RATIO]], [-ratio, -track[Track.LEAST_RATIO]])
    extremes = tally[[Tally.PEAK_FORCE, Tally.LOWEST_FORCE]].tolist()

    def scaled(ratio: Array) -> Array:
        return np.asarray((ratio - left) / np.where(peak > left, peak - left, np.nan))

    values = {
        "start": epoch + start,
        "end": epoch + float(tally[Tally.NOW]),
        "complete": bool(tally[Tally.PHASE] == Phase.OVER),
        "blocks": int(np.isfinite(arrival).sum()),
        "spans_interface": bool(np.all(np.isfinite(arrival) | np.isnan(track[Track.RATIO_BEFORE]))),
        "start_force": float(tally[Tally.START_FORCE]),
        "peak_force": extremes[not pushing],
        "lowest_force": extremes[bool(pushing)],
        "force_drop": float(tally[Tally.FORCE_DROP]),
        "nucleation_length": float(tally[Tally.PATCH]) * config.slider.spacing or math.nan,
        "peak_slip_speed": float(np.max(track[Track.PEAK_SPEED][np.isfinite(arrival)])),
        "source_duration": _source_duration(tally, start),
        "fracture_energy": np.where(np.isfinite(arrival), track[Track.FRACTURE_WORK] / areas(config), np.nan),
        "arrival_time": arrival,
        "prestress": scaled(ratio),
        "effective_friction": np.where(np.isfinite(arrival) & ~triggered & ~carried, scaled(highest), np.nan),
        "slip": slip,
        "_stress_ratio": ratio,
        "_slip_before": float(track[Track.SLIP_BEFORE].mean()),
        "_window_speed": np.where(covered, track[Track.WINDOW_SLIP] / window, np.nan),
        "_window_peak_speed": np.where(covered, track[Track.WINDOW_PEAK_SPEED], np.nan),
        "_stress_fall": (track[Track.SHEAR_BEFORE] - track[Track.SHEAR_NOW]) / areas(config),
    }
    if config.slider.is_unbounded:
        values |= {"arrival_time": (epoch + start) + (arrival - start), "_delay": arrival - start}
    event = _completed(config, values)
    if trace.earlier is None:
        return event
    return _recurring(config, event, np.where(trace.earlier > 0, trace.earlier - 1, np.nan) * config.numerics.time_step)


def _source_duration(tally: Array, start: float) -> float:
    """From the times at which the summed slip reached each multiple of a unit; see fortran/observe/release.f90."""
    unit, whole = tally[[Tally.RELEASE_UNIT, Tally.RELEASED]]
    if not 0 < unit <= whole:
        return math.nan
    times = tally[len(Tally) :][: int(whole / unit)]
    levels = np.array([_TAIL_SHARE, 1 - _TAIL_SHARE]) * whole / unit
    return float(np.ptp(np.interp(levels, np.arange(len(times) + 1), np.r_[min(start, times[0]), times])))


def _directions(slip: Array, ruptured: Array, ratio: Array) -> Array:
    """The way that each ruptured block slipped. The others are given that of the whole event."""
    overall = np.sign(slip[ruptured].sum() or np.nansum(ratio[ruptured]) or 1.0)
    return np.where(ruptured & (slip != 0), np.sign(slip), overall)


def classify(config: Config, event: Event) -> Event:
    """The event with everything worked out that follows from its arrivals and its slip."""
    slider, friction, x = config.slider, config.friction, positions(config)
    # Blocks that an earlier event had left ruptured belong to no front.
    carried = (event.arrival_delay == 0) & np.isnan(event.effective_friction) & (event.start > 0)
    arrival = event.arrival_time if event._delay is None else event._delay
    arrival = arrival if np.isfinite(arrival).sum() == carried.sum() else np.where(carried, np.nan, arrival)
    forced = config.experiment.forced_in(config, event.start, float(np.nanmax(event.arrival_time)))
    fronts, ruptured = measure_fronts(arrival, _rules(config), forced), np.flatnonzero(np.isfinite(event.arrival_time))
    hypocentre = _hypocentre(x, arrival, config.numerics.time_step * (config._edition > 2))
    creeping = (
        event._window_peak_speed
        < config.analysis.fast_slip * config._rig.contact.speed_gain * friction.dynamic_speed(config)
    )
    # A gentle slide stays under that speed, but goes further than repinning could take the block.
    creeping &= np.abs(event._window_speed) * _window(config) <= friction.most_slow_slip(block_load(config))
    swept = event.slip * areas(config)
    moment = moment_modulus(config) * float(np.abs(swept).sum())
    event = dataclasses.replace(event, is_full=_is_full(config, event, hypocentre))
    return dataclasses.replace(
        event,
        kind=fronts.kind,
        front_type=_front_type(config, event, fronts.kind, hypocentre),
        front_speed=fronts.speed * slider.spacing,
        fast_front_speed=fronts.fast_speed * slider.spacing,
        slow_front_speed=fronts.slow_speed * slider.spacing,
        supershear=fronts.supershear,
        slow_slip_speed=np.where(creeping, event._window_speed, np.nan),
        extent=(float(x[ruptured[0]]), float(x[ruptured[-1]])),
        hypocentre=hypocentre,
        _passed=narrowed(np.isfinite(event.arrival_time), ~forced).astype(np.int8),
        moment=moment,
        magnitude=2 / 3 * (math.log10(moment) - 9.1) if moment else math.nan,
        stress_drop=float(event._stress_fall @ swept / np.abs(swept).sum()) if swept.any() else math.nan,
    )


def _hypocentre(x: Array, arrival: Array, step: float) -> float:
    """The middle of the longest stretch that ruptured within a step of the first block."""
    first = np.flatnonzero(arrival <= np.nanmin(arrival) + step * (1 - 1e-6))
    stretches = np.split(first, np.flatnonzero(np.diff(first) > 1) + 1)
    return float(x[max(stretches, key=lambda blocks: (len(blocks), -arrival[blocks].min()))].mean())


def _is_full(config: Config, event: Event, hypocentre: float) -> bool:
    """If it began outside the parts that weaken, its own is the nearest one that it reached."""
    ruptured, blocks = np.isfinite(event.arrival_time), np.flatnonzero(config.friction.weakens(config))
    parts = [part for part in np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1) if ruptured[part].any()]
    if event.spans_interface or not parts:
        return event.spans_interface
    block = _block_at(config, hypocentre)
    return bool(ruptured[min(parts, key=lambda part: np.abs(part - block).min())].mean() >= _FULL_SHARE)


def _front_type(config: Config, event: Event, kind: str, hypocentre: float) -> str:
    """A block at an edge may be dragged along without ever counting as ruptured, so its slip counts too.

    The left edge of a sample is pushed, and slips in any event. So that alone is no sign of a front.
    """
    if config.slider.nx == 1:
        return ""
    reached = np.isfinite(event.arrival_time) | (np.abs(event.slip) > config.friction.breaking_slip(config))
    leftwards = reached[0] and (reached[-1] or not config.experiment.pushes_left_edge(config))
    offset = round(2 * hypocentre / config.slider.length - 1, 9)
    passed = "slow" if "slow" in kind else "fast"
    if event.spans_interface or (offset <= 0 and reached[-1]) or (offset >= 0 and leftwards):
        return passed
    waited = event.end - float(np.nanmax(event.arrival_time))
    at_rest = not config.friction.has_springs and waited >= config.analysis.quiet_time * config.friction.time_scale(
        config
    )
    stopped = passed if event.is_full and not config._rig.drive else "arrested"
    return stopped if event.complete or at_rest else "unfinished"


def _rules(config: Config) -> Rules:
    """At their defaults, the thresholds that count blocks stand for lengths, whatever the lattice."""
    slider = config.slider

    def blocks(name: str) -> float:
        value = config[f"analysis.{name}"]
        grain = max(config._scales.front_grain / slider.spacing, 1.0)
        scale = grain if value == FIELDS[f"analysis.{name}"].default else config.numerics.refine
        return float(scale * (value // 2 if name == "stencil" else value))

    waves = {name: speed / slider.spacing for name, speed in slider.wave_speeds.items()}
    slow = config.analysis.slow_speed * min(waves.values(), default=0.0)
    limits = waves.get("shear", NEVER / 4), _PHASE_SPEED * waves.get("pressure", NEVER / 4)
    # An antiplane front cannot outrun the shear wave, but what is measured of it can, by a little.
    limits = limits if slider.is_in_plane else (NEVER, _PHASE_SPEED * waves["shear"])
    return Rules(round(blocks("stencil")), round(blocks("slow_blocks")), slow, *limits)


def _window(config: Config) -> float:
    return float((config.analysis.slow_slip_end - config.analysis.slow_slip_start) * config.friction.time_scale(config))
