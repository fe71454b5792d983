"""A record, understood: the drive's lines, and the stretches within them."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._errors import ConfigError, warn
from pyslab._input.lines import Piece, are_alike, local_noise
from pyslab._input.tables import read_table
from pyslab._input.units import show, to_si
from pyslab._records.drive import Line, lay_lines, positions_at
from pyslab._records.plateaus import Plateau, find_plateaus
from pyslab._records.repairs import bridged, find_spikes
from pyslab._records.rows import Rows
from pyslab._records.stretches import KINDS, Stretch, find_stretches
from pyslab._types import Array


@dataclasses.dataclass(frozen=True)
class Timeline:
    """Its `rows` have no spikes, and their positions no jumps."""

    rows: Rows
    lines: list[Line]
    stretches: list[Stretch]
    #: The noise of each row's friction.
    noise: Array
    #: Friction for each metre, roughly; infinite if nothing shows it.
    stiffness: float

    def of_kind(self, *kinds: str) -> Iterator[tuple[int, Stretch]]:
        """Those stretches, with their numbers."""
        return ((number, each) for number, each in enumerate(self.stretches) if each.kind in kinds)


def understand(rows: Rows, given: Any = None) -> Timeline:
    """With the stretches of a `given` table, or else those that are found. It says once what it has repaired."""
    if len(rows.time) < 8:
        raise ConfigError(f"{rows.name} has only {len(rows.time)} rows.")
    noise, friction = local_noise(rows.time, rows.position), rows.friction
    if rows.is_exact:
        noise = np.full(len(noise), 1e-10 * np.ptp(rows.position) + 1e-300)
    spikes = [] if rows.is_exact else find_spikes(friction)
    rows.friction = bridged(rows.time, friction, spikes)
    plateaus, stiffness = find_plateaus(rows, noise)
    if not plateaus:
        whole = Piece.of(rows.time, rows.position, noise, 0, len(noise))
        plateaus = [Plateau([[whole]], rows.time[0], rows.time[-1], whole.speed)]
    lines, misses, jumps = lay_lines(rows, noise, plateaus)
    # Where the speed changes, friction may well leap.
    corners = np.searchsorted(rows.time, [line.start for line in lines[1:]])
    spikes = [
        spike
        for spike in spikes
        if np.all(np.abs(corners - spike.start) > 2)
        or np.ptp(friction[spike.start : spike.stop + 1]) > abs(friction[spike.stop]) / 5
    ]
    rows.friction = bridged(rows.time, friction, spikes)
    own = None if given is None else _own_lines(rows, noise, plateaus, lines, _read_stretches(given, rows))
    rows.position = positions_at(lines, rows.time) + misses
    scatter = local_noise(rows.time, rows.friction)
    lines, stretches = own or (lines, find_stretches(rows, lines, scatter))
    loaded = np.array(
        [(each.start, each.end) for each in stretches if each.kind not in ("skipped", "unloading")]
    ).ravel()
    for what, times in (
        ("spikes in the friction", rows.time[[spike.start for spike in spikes]]),
        ("jumps of the sensor", np.array(jumps)),
    ):
        if len(times := times[np.searchsorted(loaded, times, "right") % 2 == 1]):
            rows.notes.append(f"{what} are taken out at {listed(times)}")
    if rows.notes:
        warn(f"{rows.name}: {'; '.join(rows.notes)}.")
    return Timeline(rows, lines, stretches, scatter, stiffness)


def listed(times: Any) -> str:
    """The first few."""
    shown = list(dict.fromkeys(f"{time:.{5 + (time >= 1e4) * 2}g}" for time in times))
    return f"{', '.join(shown[:4])} s" + f" and at {len(shown) - 4} more times" * (len(shown) > 4)


def _read_stretches(source: Any, rows: Rows) -> list[tuple[Stretch, float]]:
    """Each with its speed, or NaN. What lies between them is skipped."""
    try:
        if getattr(getattr(source, "dtype", None), "names", None):
            columns = {name: (source[name].tolist(), "") for name in source.dtype.names}
        elif isinstance(source, Mapping) and "file" not in source:
            columns = {name: (list(cells), "") for name, cells in source.items()}
        elif isinstance(source, list | tuple):
            names = ("start", "end", "kind", "speed")
            columns = {name: (list(cells), "") for name, cells in zip(names, zip(*source, strict=True), strict=False)}
        else:
            table = read_table(source, Path())
            columns = {
                "_".join(each.title.words): (each.cells, each.title.units[0] if each.title.units else "")
                for each in table.columns
            }
        if lacking := [name for name in ("start", "end", "kind") if name not in columns]:
            raise ValueError(f"lack the column `{lacking[0]}`")
        kinds = [str(kind).strip().lower().replace("_", "-").replace(" ", "-") for kind in columns["kind"][0]]
        starts, ends, speeds = (
            _numbers(*columns.get(name, ([""] * len(kinds), "")), unit)
            for name, unit in (("start", "s"), ("end", "s"), ("speed", "m/s"))
        )
        if len({len(kinds), len(starts), len(ends), len(speeds)}) > 1:
            raise ValueError("have columns of unequal lengths")
    except TypeError:
        raise ConfigError("The stretches should be a table, with a start, an end and a kind in each row.") from None
    except ValueError as error:
        fault = re.sub("^is not a number, nor a readable file", "cannot be read", str(error))
        raise ConfigError(f"The stretches {fault}.") from None
    reasons = [reason if isinstance(reason, str) else "" for reason in columns.get("reason", ([""] * len(kinds),))[0]]
    found, reached, slack = list[tuple[Stretch, float]](), float(rows.time[0]), 1e-6 * float(np.abs(rows.time).max())
    for start, end, kind, speed, reason in sorted(zip(starts, ends, kinds, speeds, reasons, strict=True)):
        place = f"The stretch from {start:.7g} s to {end:.7g} s"
        if kind not in KINDS:
            raise ConfigError(f'{place} has the kind "{kind}", which is none of {", ".join(KINDS)}.')
        if not start < end or (found and start < reached - slack):
            raise ConfigError(f"{place} {'overlaps the one before it' if start < end else 'ends before it begins'}.")
        if end > rows.time[0] and start < rows.time[-1]:
            if start > reached + slack:
                found.append((Stretch(reached, reached := start, "skipped", 0, "no stretch was given"), np.nan))
            why = (reason or "as was asked") * (kind == "skipped")
            found.append((Stretch(reached, reached := min(end, float(rows.time[-1])), kind, 0, why), speed))
    if not found:
        raise ConfigError(
            f"No stretch lies within the record, which lasts from {rows.time[0]:g} s to {rows.time[-1]:g} s."
        )
    if reached < rows.time[-1] - slack:
        found.append((Stretch(reached, float(rows.time[-1]), "skipped", 0, "no stretch was given"), np.nan))
    return found


def _numbers(cells: list[Any], written: str, unit: str) -> list[float]:
    found = []
    for row, cell in enumerate(cells, 1):
        try:
            if (is_blank := cell in ("", None) or cell != cell) and unit == "s":
                raise ValueError("is no time")
            found.append(np.nan if is_blank else to_si(f"{cell} {written}" if written else cell, unit))
        except ValueError as error:
            raise ValueError(f"have `{cell}` in row {row}, which {error}") from None
    return found


def _own_lines(
    rows: Rows, noise: Array, plateaus: list[Plateau], found: list[Line], given: list[tuple[Stretch, float]]
) -> tuple[list[Line], list[Stretch]]:
    """A line for each run of the user's stretches at one speed. Where a line that was `found` agrees, it is that."""
    lines, stretches = list[Line](), []
    for stretch, stated in given:
        speed = _speed_in(rows, noise, plateaus, stretch) * (stretch.kind != "hold")
        if np.isfinite(stated) and stretch.kind in ("sliding", "stick-slip") and not are_alike(stated, speed):
            said, seen = show(stated, "m/s", 3), show(speed, "m/s", 3)
            warn(f"The stretch from {stretch.start:.7g} s has a speed of {said}, but its rows show {seen}.")
        known = max(found, key=lambda line: min(line.end, stretch.end) - max(line.start, stretch.start))
        speed = (
            stated
            if np.isfinite(stated) and stretch.kind != "hold"
            else known.speed
            if abs(known.speed - speed) <= 0.01 * abs(speed)
            else speed
        )
        if not speed and stretch.kind in ("sliding", "stick-slip"):
            raise ConfigError(
                f"The drive does not move in the stretch from {stretch.start:.7g} s, which is {stretch.kind}."
            )
        if lines and (speed == lines[-1].speed or abs(speed - lines[-1].speed) <= 0.01 * abs(speed)):
            lines[-1] = lines[-1]._replace(end=stretch.end)
        else:
            start, ramp = stretch.start, known.ramp[:0]
            reach = min(stretch.end - start, start - lines[-1].start) / 10 if lines else 0.0
            if abs(known.start - start) < reach and are_alike(known.speed, speed):
                start, ramp = known.start, tuple((time, level) for time, level in known.ramp if time > lines[-1].start)
                ramp = (*ramp[:-1], (ramp[-1][0], speed)) if ramp else ()
            position = lines[-1].position + lines[-1].speed * (start - lines[-1].start) if lines else found[0].position
            lines[-1:] = [
                *(line._replace(end=start) for line in lines[-1:]),
                Line(start, stretch.end, position, speed, ramp),
            ]
        stretches.append(stretch._replace(line=len(lines) - 1))
    return lines, stretches


def _speed_in(rows: Rows, noise: Array, plateaus: list[Plateau], stretch: Stretch) -> float:
    """Through the rows in which the sensor was sound, and across none of its jumps."""
    within, sums = rows.between(stretch.start, stretch.end), np.zeros(2)
    for part in (part for plateau in plateaus for part in plateau.parts):
        if (last := min(part[-1].last, within.stop)) > (first := max(part[0].first, within.start)) + 1:
            piece = Piece.of(rows.time, rows.position, noise, first, last)
            sums += piece.time_value, piece.time_time
    return float(sums[0] / sums[1]) if sums[1] else 0.0
