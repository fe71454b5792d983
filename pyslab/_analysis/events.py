"""Turns what the kernel saw of an event into its entry in the catalogue."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyslab._analysis.fronts import front_kind, front_speed, slow_stretches
from pyslab._config.config import Config, block_load, trigger_blocks
from pyslab._config.units import show
from pyslab._model.records import NEVER, OVER, Tally, Trace, Track
from pyslab._types import Array, Rows


@dataclass(frozen=True, repr=False, eq=False)
class Event:
    """One rupture event, in SI units. Arrays have a value a block, and NaN where there is none.

    Attributes:
        start: When the first block ruptured.
        end: When no block had been ruptured for the quiet time, or when the run ended.
        complete: False if the run ended first.
        kind: The front's stretches in order, such as "fast" or "fast-slow-fast". It is "none" if
            too few blocks ruptured to tell.
        blocks: How many blocks ruptured, trigger blocks included.
        spans_interface: Whether all did.
        start_force: The drive force at the start.
        peak_force: Its highest value in the event.
        lowest_force: Its lowest value in the event.
        force_drop: Its largest fall in the event.
        fast_front_speed: Median magnitude of the front speed over the fast blocks.
        slow_front_speed: The length of the slow stretches over the time that the front took in them.
        arrival_time: Each block's first rupture, to the step.
        front_speed: Signed front speed, where the whole stencil ruptured. Trigger blocks have none.
        prestress: (τ/p − μ_slip)/(μ_static − μ_slip) just before the event.
        effective_friction: Peak τ/p up to the arrival, on the same scale.
        slip: Slip during the event.
        slow_slip_speed: Mean slip speed in the window after arrival, unless slip was fast in it.
    """

    start: float
    end: float
    complete: bool
    kind: str
    blocks: int
    spans_interface: bool
    start_force: float
    peak_force: float
    lowest_force: float
    force_drop: float
    fast_front_speed: float
    slow_front_speed: float
    arrival_time: Array
    front_speed: Array
    prestress: Array
    effective_friction: Array
    slip: Array
    slow_slip_speed: Array
    #: Mean and peak speed in that window, from which the last follows for any threshold.
    _window_speed: Array
    _window_peak_speed: Array

    @property
    def front_duration(self) -> float:
        """Time from the first arrival to the last."""
        return float(np.nanmax(self.arrival_time) - self.start)

    def __repr__(self) -> str:
        return (
            f"<Event at {show(self.start, 's')}: {self.kind}, {self.blocks} of {len(self.slip)} blocks, "
            f"force drop {self.force_drop:.3g} N>"
        )


_DATASETS = {field.name: "events/" + field.name.lstrip("_") for field in dataclasses.fields(Event)}


def to_rows(event: Event) -> Rows:
    """The event as one row of the table of events."""
    values = vars(event) | {"kind": event.kind.encode()}
    return {dataset: np.array([values[name]]) for name, dataset in _DATASETS.items()}


def from_rows(rows: Rows) -> list[Event]:
    """The events of a table."""
    if "events/start" not in rows:
        return []
    columns = {name: rows[dataset] for name, dataset in _DATASETS.items()}
    columns["kind"] = columns["kind"].astype(str)
    for name in ("complete", "spans_interface"):
        columns[name] = columns[name].astype(bool)
    values = (column.tolist() if column.ndim == 1 else column for column in columns.values())
    return [Event(*row) for row in zip(*values, strict=True)]


def median(values: Array | Sequence[float]) -> float:
    """The median of what is not NaN; NaN if nothing is left."""
    values = np.asarray(values, float)
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else math.nan


def measure(config: Config, trace: Trace) -> Event:
    """The catalogue's entry for a trace."""
    tally, track = trace
    friction, window = config.friction, _window(config)
    arrival = np.where(track[Track.ARRIVAL] < NEVER, track[Track.ARRIVAL], np.nan)
    passed = _beyond_trigger(config, arrival, tally[Tally.START])
    covered = track[Track.WINDOW_TIME] > (1 - 1e-6) * window

    def scaled(ratio: Array) -> Array:
        return (ratio - friction.mu_slip) / (friction.mu_static - friction.mu_slip)

    unclassified = Event(
        start=float(tally[Tally.START]),
        end=float(tally[Tally.NOW]),
        complete=bool(tally[Tally.PHASE] == OVER),
        kind="",
        blocks=int(np.isfinite(arrival).sum()),
        spans_interface=bool(np.isfinite(arrival).all()),
        start_force=float(tally[Tally.START_FORCE]),
        peak_force=float(tally[Tally.PEAK_FORCE]),
        lowest_force=float(tally[Tally.LOWEST_FORCE]),
        force_drop=float(tally[Tally.FORCE_DROP]),
        fast_front_speed=math.nan,
        slow_front_speed=math.nan,
        arrival_time=arrival,
        front_speed=arrival,
        prestress=scaled(track[Track.RATIO_BEFORE]),
        effective_friction=np.where(np.isfinite(passed), scaled(track[Track.PEAK_RATIO]), np.nan),
        slip=track[Track.SLIP_NOW] - track[Track.SLIP_BEFORE],
        slow_slip_speed=arrival,
        _window_speed=np.where(covered, track[Track.WINDOW_SLIP] / window, np.nan),
        _window_peak_speed=np.where(covered, track[Track.WINDOW_PEAK_SPEED], np.nan),
    )
    return classify(config, unclassified)


def classify(config: Config, event: Event) -> Event:
    """The event with everything that depends on a speed threshold or the stencil worked out."""
    slider, analysis = config.slider, config.analysis
    arrival = _beyond_trigger(config, event.arrival_time, event.start)
    speed = np.where(np.isnan(arrival), np.nan, front_speed(event.arrival_time, slider.spacing, analysis.stencil))
    threshold = analysis.slow_speed * slider.shear_wave_speed
    slow, fast = slow_stretches(speed, threshold, analysis.slow_blocks), np.abs(speed) >= threshold
    creeping = event._window_peak_speed < analysis.fast_slip * _dynamic_slip_speed(config)
    # A gentle slide stays under that speed, but goes further than repinning could take the block.
    creeping &= np.abs(event._window_speed) * _window(config) <= config.friction.most_slow_slip(block_load(config))
    return dataclasses.replace(
        event,
        kind=front_kind(arrival, slow, fast, analysis.slow_blocks),
        front_speed=speed,
        fast_front_speed=median(np.abs(speed[fast])),
        # A slow front moves in jerks, so a median would tell only of the jerks.
        slow_front_speed=float(1 / np.mean(1 / np.abs(speed[slow]))) if slow.any() else math.nan,
        slow_slip_speed=np.where(creeping, event._window_speed, np.nan),
    )


def _window(config: Config) -> float:
    return (config.analysis.slow_slip_end - config.analysis.slow_slip_start) * config.friction.slipping_time


def _dynamic_slip_speed(config: Config) -> float:
    """The speed that a block's whole stress drop gives it against the slab's impedance, √(k·m)."""
    drop = (config.friction.mu_static - config.friction.mu_slip) * block_load(config)
    return drop / math.sqrt(config.slider.bond_stiffness * config.slider.block_mass)


def _beyond_trigger(config: Config, arrival: Array, start: float) -> Array:
    """Arrival times without those of the trigger, which no front caused."""
    passed = arrival.copy()
    if start == 0:
        passed[: trigger_blocks(config)] = np.nan
    return passed
