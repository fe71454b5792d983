"""Works out all that follows from an event's arrivals and its slip."""

import dataclasses
import math
from typing import Any

import numpy as np

from pyslab._analysis.events import Event
from pyslab._analysis.fronts import Rules, measure_fronts
from pyslab._analysis.plane import fronts_on_a_plane, parts_of
from pyslab._config.config import Config
from pyslab._config.schema import FIELDS
from pyslab._physics.geometry import areas, block_load, down_dip, moment_modulus, positions
from pyslab._physics.laws.law import narrowed
from pyslab._state import NEVER
from pyslab._types import Array

#: A full rupture has broken this share.
_FULL_SHARE = 0.9
#: On an interface that is close to breaking, a front can outrun the pressure wave, up to this many times.
_PHASE_SPEED = 2.0


def completed(config: Config, values: dict[str, Any]) -> Event:
    """An event from some of its fields."""
    blank: dict[str, Any] = {field.name: np.full(config.slider.count, np.nan) for field in dataclasses.fields(Event)}
    blank |= dict.fromkeys(("_slip_before", "nucleation_length", "peak_slip_speed", "source_duration"), math.nan)
    blank |= {"recurrence": math.nan, "_is_driven": config._rig.drive is not None}
    return classify(config, Event(**blank | values))


def recurring(config: Config, event: Event, last: Array) -> Event:
    """With its recurrence, from when each block `last` ruptured."""
    block = cell_at(config, event.hypocentre)
    return dataclasses.replace(event, recurrence=float(event.arrival_time[block] - last[block]))


def cell_at(config: Config, place: Any) -> int:
    """The nearest to a position, or on a plane to an x and y."""
    return int(np.argmin(_distances(config, place)))


def _distances(config: Config, place: Any) -> Array:
    x, y = np.r_[place, 0.0][:2]
    return np.asarray(np.hypot(positions(config) - x, down_dip(config) - y))


def classify(config: Config, event: Event) -> Event:
    """The event with everything worked out that follows from its arrivals and its slip."""
    slider, friction, x = config.slider, config.friction, positions(config)
    # Blocks that an earlier event had left ruptured belong to no front.
    carried = (event.arrival_delay == 0) & np.isnan(event.effective_friction) & (event.start > 0)
    arrival = event.arrival_delay
    arrival = arrival if np.isfinite(arrival).sum() == carried.sum() else np.where(carried, np.nan, arrival)
    forced = config.experiment.forced_in(config, event.start, float(np.nanmax(event.arrival_time)))
    hypocentre, ruptured = _hypocentre(config, arrival), np.isfinite(event.arrival_time)
    if slider.is_plane:
        origin = cell_at(config, hypocentre)
        fronts = fronts_on_a_plane(arrival.reshape(slider.shape), _rules(config), forced.reshape(slider.shape), origin)
    else:
        fronts = measure_fronts(arrival, _rules(config), forced)
    fast = config.analysis.fast_slip * config._rig.contact.speed_gain * friction.dynamic_speed(config)
    creeping = event._window_peak_speed < fast
    # A gentle slide stays under that speed, but goes further than repinning could take the block.
    creeping &= np.abs(event._window_speed) * slow_slip_window(config) <= friction.most_slow_slip(block_load(config))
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
        fast_slip_speed=np.where(event.peak_slip_speeds >= fast, event.peak_slip_speeds, np.nan),
        extent=(float(x[ruptured].min()), float(x[ruptured].max())),
        area=float(areas(config) @ ruptured),
        hypocentre=hypocentre,
        _passed=narrowed(np.isfinite(event.arrival_time), ~forced).astype(np.int8),
        moment=moment,
        magnitude=2 / 3 * (math.log10(moment) - 9.1) if moment else math.nan,
        stress_drop=float(event._stress_fall @ swept / np.abs(swept).sum()) if swept.any() else math.nan,
    )


def _hypocentre(config: Config, arrival: Array) -> Any:
    """The middle of the largest part that ruptured within a step of the first block."""
    first = arrival <= np.nanmin(arrival) + config.numerics.time_step * (1 - 1e-6)
    part = max(parts_of(first.reshape(config.slider.shape)), key=lambda blocks: (len(blocks), -arrival[blocks].min()))
    x, y = (float(places[part].mean()) for places in (positions(config), down_dip(config)))
    return (x, y) if config.slider.is_plane else x


def _is_full(config: Config, event: Event, hypocentre: Any) -> bool:
    """If it began outside the parts that weaken, its own is the nearest one that it reached."""
    ruptured, weakens = np.isfinite(event.arrival_time), config.friction.weakens(config)
    parts = [part for part in parts_of(weakens.reshape(config.slider.shape)) if ruptured[part].any()]
    if event.spans_interface or not parts:
        return event.spans_interface
    distances = _distances(config, hypocentre)
    return bool(ruptured[min(parts, key=lambda part: distances[part].min())].mean() >= _FULL_SHARE)


def _front_type(config: Config, event: Event, kind: str, hypocentre: Any) -> str:
    """A block at an edge may be dragged along without ever counting as ruptured, so its slip counts too.

    The left edge of a sample is pushed, and slips in any event. So that alone is no sign of a front.
    """
    if config.slider.nx == 1:
        return ""
    reached = np.isfinite(event.arrival_time) | (np.abs(event.slip) > config.friction.breaking_slip(config))
    if config.slider.is_plane:  # any of its edges is only a part of the way round
        reached, hypocentre = np.zeros(1, bool), hypocentre[0]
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


def slow_slip_window(config: Config) -> float:
    """The length of that in which slow slip is measured, in s."""
    return float((config.analysis.slow_slip_end - config.analysis.slow_slip_start) * config.friction.time_scale(config))
