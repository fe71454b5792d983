"""A laboratory's record as users see it, and the two ways to it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._ensemble.world import joining
from pyslab._errors import ConfigError, unwarned
from pyslab._fitting.steps import Request, Steps, steps_of
from pyslab._input.units import show
from pyslab._locks import cached
from pyslab._notebook import to_html
from pyslab._records import holds, loading, trains
from pyslab._records.rows import read_rows
from pyslab._records.timeline import Timeline, understand
from pyslab._storage.tables import structured
from pyslab._types import Array, Quantity

_STRETCHES = ("start", "end", "kind", "speed", "normal_stress", "reason")


def _table(names: tuple[str, ...], rows: list[tuple[Any, ...]]) -> Array:
    kinds = (str if name in ("kind", "reason", "doubtful") else float for name in names)
    return structured(
        {
            name: np.array([row[n] for row in rows], kind)
            for n, (name, kind) in enumerate(zip(names, kinds, strict=True))
        }
    )


class Record:
    """A whole experiment, from `read_record`. Its tables are structured arrays, in SI units and on its own clock.

    A normal stress is NaN if the record has none. "doubtful" says why a row cannot be trusted, and else is empty.

    Attributes:
        time: That of each row.
        position: The load point's, without the jumps of its sensor.
        friction: Without its spikes. It is 0 where there is no normal load.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, rows = timeline, timeline.rows
        self.time: Array = rows.time
        self.position: Array = rows.position
        self.friction: Array = rows.friction

    @cached
    def stretches(self) -> Array:
        """The timeline: "start", "end", "kind", "speed", "normal_stress", and the "reason" for one that is skipped.

        The kinds are "loading", "sliding", "hold", "stick-slip", "unloading" and "skipped".
        """
        rows, lines = self._timeline.rows, self._timeline.lines
        found = [
            (start, end, kind, lines[line].speed, rows.normal_stress(start, end), reason)
            for start, end, kind, line, reason in self._timeline.stretches
        ]
        return _table(_STRETCHES, found)

    def steps(
        self,
        evolution: str = "aging",
        trend: bool = True,
        states: int = 1,
        *,
        stiffness: Quantity = None,
        window: Any = None,
        at: Any = None,
        comm: Any = None,
    ) -> Steps:
        """Fit each step in speed, as `fit_steps` does. If there is none, the table is empty."""
        with joining(comm) as world:
            asked = Request(evolution, trend, states, stiffness, window, at)
            return steps_of(world, lambda: self._timeline, asked, False, lambda _: None)

    @cached
    def holds(self) -> Array:
        """For each hold: "time", "duration", "relaxation", "healing", "normal_stress" and "doubtful".

        Relaxation and healing count from the friction of the sliding before it: down to the trough, and up to the
        next peak.
        """
        return _table(holds.COLUMNS, holds.measure_holds(self._timeline))

    @property
    def healing_rate(self) -> float:
        """The gain in healing for each tenfold in duration, over the holds that are not doubtful. It needs two."""
        return holds.healing_rate(self.holds)[0]

    @property
    def healing_rate_error(self) -> float:
        """Its standard error, from the scatter of the holds about their line. It needs three."""
        return holds.healing_rate(self.holds)[1]

    @cached
    def slips(self) -> Array:
        """For each slip of stick-slip: "time", "drop", "interval", "duration", "stiffness", "speed", "normal_stress"
        and "doubtful".

        The drop and the duration go from the peak of friction to its trough, and the time is that of half the drop.
        The interval is the time since the last slip of the stretch. The stiffness is the friction for each metre of
        the loading before it, and the speed is the drive's.
        """
        return _table(trains.COLUMNS, trains.measure_slips(self._timeline))

    @property
    def origin(self) -> float:
        """The time at which `config` and a fit begin: where friction has settled in the first stretch that slides."""
        return float(loading.span(self._timeline)[0])

    def config(self, overrides: Mapping[str, Any] | None = None) -> Config:
        """A block with this record's drive and normal stress, as a few straight lines.

        Its t = 0 is the record's `origin`, and it ends with the last stretch that slides. Its friction and its
        stiffness are only a first guess. `overrides` are as for `load_config`.
        """
        timeline, area = self._timeline, 0.05**2
        (start, end), stiffness = (
            loading.span(timeline),
            np.nanmedian(self.slips["stiffness"]) if len(self.slips) else timeline.stiffness,
        )
        settings: dict[str, Any] = {
            "slider": {"body": "block", "length": 0.05, "width": 0.05, "mass": 1.0},
            "loading.normal_stress": 1e7,
            "numerics.stepping": "adaptive",
        } | loading.settings(timeline)
        level = np.median(np.abs(self.friction[timeline.rows.between(start, end)]))
        settings["friction"] = {
            "law": "rate-state",
            "a": 0.008,
            "b": 0.006,
            "state_slip": 1e-5,
            "mu_reference": max(level, 0.1),
        }
        settings["friction.reference_speed"] = abs(settings["loading.drive_speed"][0][1])
        settings["loading.drive_stiffness"] = (
            (stiffness if np.isfinite(stiffness) else 2e3) * settings["loading.normal_stress"] * area
        )
        with unwarned():
            config = load_config(settings)
        return load_config(config, overrides)

    def _repr_html_(self) -> str:
        return to_html(
            repr(self),
            ("start (s)", "end (s)", "kind", "speed (m/s)", "normal stress (Pa)", "reason"),
            self.stretches.tolist(),
        )

    def __repr__(self) -> str:
        return (
            f"<Record: {len(self.time):,} rows over {show(float(np.ptp(self.time)), 's', 3)}, "
            f"{len(self.stretches)} stretches, {len(self.holds)} holds, {len(self.slips)} slips>"
        )


def read_record(
    record: Any = None,
    *,
    time: Any = None,
    position: Any = None,
    friction: Any = None,
    normal_stress: Any = None,
    stretches: Any = None,
    start: Quantity = None,
    end: Quantity = None,
    columns: Any = None,
    unit: str = "",
) -> Record:
    """Read a whole experiment from a file, a DataFrame or a simulated `Result`, and return its `Record`.

    In place of those, give arrays of the `time`, the load point's `position` and the `friction`. `normal_stress` adds
    that, as an array or as one value. If a table's titles do not tell its columns, `columns` names those three or
    four, by title or by number from 1, and `unit` is that of the position. `start` and `end` cut the record, by its
    own clock. One warning says what was left out or repaired.

    `stretches` is a timeline of your own, or ours corrected: a file or a table with "start", "end" and "kind", and if
    wanted "speed". What it leaves out is skipped.
    """
    if isinstance(record, Record):
        if any(
            option is not None for option in (time, position, friction, normal_stress, stretches, start, end, columns)
        ):
            raise ConfigError("This record has been read already. To read it in another way, give its file again.")
        return record
    given = {"time": time, "position": position, "friction": friction, "normal_stress": normal_stress}
    return Record(understand(read_rows(record, given, columns, unit, start, end), stretches))


def fit_steps(
    record: Any = None,
    evolution: str = "aging",
    trend: bool = True,
    states: int = 1,
    *,
    time: Any = None,
    position: Any = None,
    friction: Any = None,
    stiffness: Quantity = None,
    window: Any = None,
    start: Quantity = None,
    end: Quantity = None,
    columns: Any = None,
    unit: str = "",
    normal_stress: Any = None,
    stretches: Any = None,
    at: Any = None,
    law: Any = None,
    comm: Any = None,
) -> Steps:
    """Find the steps in speed of a `record`, and fit rate-and-state friction to each.

    The record and the arguments that describe it are those of `read_record`. With times `at`, only the steps near
    those are fitted.

    `evolution` is "aging" or "slip", and `states` is 1 or 2. With `trend`, friction may also drift evenly with the
    position. A known `stiffness` is friction for each length, as in "0.003 /um", or a stress for each length if the
    record has the normal stress. `window` is the travel on each side of a step that is fitted: one length, or two.
    The speeds and the moment of the step then come from those rows too. By default it reaches from where friction
    had settled to the end of the next stretch. Under `mpirun`, every rank calls it.

    A `law` is fitted in place of rate and state: a shipped one by its name, a `[friction]` table with formulas, or a
    configuration or a file that has one. A list of them, or a mapping from names to them, is ranked. "aging" and
    "slip" may be among them.
    """
    arrays = {"time": time, "position": position, "friction": friction, "normal_stress": normal_stress}
    options = {"stretches": stretches, "start": start, "end": end, "columns": columns, "unit": unit}
    with joining(comm) as world:
        asked = Request(evolution, trend, states, stiffness, window, at, law)
        return steps_of(world, lambda: read_record(record, **arrays, **options)._timeline, asked, True, lambda _: None)
