"""A stored run as this release would have stored it: in the present format, and classified by given thresholds."""

import json
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from pyslab._analysis import event_rows
from pyslab._analysis.classify import classify
from pyslab._analysis.summary import summarise
from pyslab._config.config import Config
from pyslab._config.stored import store_config
from pyslab._model.fields import fields_of
from pyslab._model.setup import blank_state
from pyslab._model.solvers.registry import solver_of
from pyslab._storage.layout import CATALOGUE, FORMAT_VERSION, TABLES
from pyslab._storage.record import Record, join
from pyslab._storage.states import STATE_TABLES, state_datasets, states_in
from pyslab._types import Rows


class Revised:
    """A `Record` that shows another. `config` differs from that one's at most in what does not change its data."""

    version = FORMAT_VERSION

    def __init__(self, record: Record, config: Config) -> None:
        self._record, self._config = record, config
        stored = event_rows.from_rows(config, join(record.chunks(CATALOGUE)))
        revised = [classify(config, event) for event in stored]
        self._events = join(map(event_rows.to_rows, revised))
        self.counts = record.counts | {name: len(rows) for name, rows in self._events.items()}
        self.meta: dict[str, Any] = record.meta | store_config(config)
        self._tables = [table for table in STATE_TABLES if record.counts.get(f"{table}/time")]
        if self._tables:
            self._blank = blank_state(config, solver_of(config).declared())
            self.meta["state_layout"] = json.dumps(self._blank.layout())
        self.counts = {name: count for name, count in self.counts.items() if not name.startswith(STATE_TABLES)}
        self.counts |= {name: record.counts[f"{table}/time"] for table in self._tables for name in TABLES[table]}
        self._lacking = [name for name in fields_of(config) if "time" in record.counts and name not in record.counts]
        self.counts |= dict.fromkeys(self._lacking, record.counts.get("time", 0))
        self.meta.pop("format_version", None)
        if "summary" in self.meta:
            kept = config.output.keep != "summary"
            self.meta["summary"] = summarise(revised, self.meta) | ({} if kept else self.meta["summary"])

    def chunks(self, names: Collection[str] | None = None) -> Iterator[Rows]:
        """See `Record`. A table of states must be asked for whole."""
        record, tables = self._record, [table for table in self._tables if names is None or f"{table}/time" in names]
        plain = [name for name in record.counts if name not in self._events and not name.startswith(STATE_TABLES)]
        yield from record.chunks([name for name in plain if names is None or name in names])
        if lacking := [name for name in self._lacking if names is None or name in names]:
            for rows in filter(None, record.chunks(["slip"])):
                yield dict.fromkeys(lacking, np.full_like(rows["slip"], np.nan))
        for table in tables:
            for rows in record.chunks(state_datasets(table, record.version)):
                for index, parts in enumerate(states_in(rows, table, record, self._config)):
                    time = {f"{table}/time": rows[f"{table}/time"][index : index + 1]}
                    yield time | self._blank.copy().take_over(parts).to_rows(table)
        yield {name: rows for name, rows in self._events.items() if names is None or name in names}
