"""A stored run as this release would have stored it: in the present format, and classified by given thresholds."""

from collections.abc import Collection, Iterator
from typing import Any

from pyslab._analysis import events
from pyslab._analysis.summary import summarise
from pyslab._config.config import Config
from pyslab._config.stored import store_config
from pyslab._storage.layout import FORMAT_VERSION, TABLES
from pyslab._storage.migrations import upgraded
from pyslab._storage.record import Record, join
from pyslab._types import Rows


class Revised:
    """A `Record` that shows another. `config` differs from that one's at most in what does not change its data."""

    version = FORMAT_VERSION

    def __init__(self, record: Record, config: Config) -> None:
        self._record, self._config = record, config
        stored = events.from_rows(config, join(record.chunks(TABLES["events"])))
        revised = [events.classify(config, event) for event in stored]
        self._events = join(map(events.to_rows, revised))
        self.counts = record.counts | {name: len(rows) for name, rows in self._events.items()}
        for table in ("states", "checkpoint"):
            self.counts |= dict.fromkeys(TABLES[table], count) if (count := self.counts.get(f"{table}/time")) else {}
        self.meta: dict[str, Any] = {"pacing": 1} | record.meta | store_config(config)
        self.meta.pop("format_version", None)
        if "summary" in self.meta:
            kept = config.output.keep != "summary"
            self.meta["summary"] = summarise(revised, self.meta) | ({} if kept else self.meta["summary"])

    def chunks(self, names: Collection[str] | None = None) -> Iterator[Rows]:
        """See `Record`. A table of states must be asked for whole."""
        others = [name for name in self._record.counts if name not in self._events and (names is None or name in names)]
        for rows in self._record.chunks(others):
            yield upgraded(self._config, rows, self._record.version)
        yield {name: rows for name, rows in self._events.items() if names is None or name in names}
