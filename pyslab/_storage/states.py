"""Saved states, in whatever format they were stored."""

import json
from collections.abc import Iterator

from pyslab._config.config import Config
from pyslab._state import OWNERS, parts_in
from pyslab._storage import migrations
from pyslab._storage.record import Record
from pyslab._types import Rows

STATE_TABLES = ("states", "checkpoint")


def state_datasets(table: str, version: int) -> list[str]:
    """The datasets that such a table has in this format."""
    return [f"{table}/{name}" for name in ("time", *(OWNERS if version >= 3 else migrations.RETIRED))]


def states_in(rows: Rows, table: str, record: Record, config: Config) -> Iterator[Rows]:
    """Each state in some rows of a record, as its entries by "owner/name", in the present format."""
    for index in range(len(rows.get(f"{table}/time", ()))):
        row = {name.removeprefix(f"{table}/"): rows[name][index] for name in state_datasets(table, record.version)}
        if "state_layout" in record.meta:
            parts = parts_in(row, json.loads(record.meta["state_layout"]))
        else:
            parts = migrations.retired_parts(config, row, record.version)
        for migrate in migrations.MIGRATIONS[record.version - 1 :]:
            parts = migrate(parts, config)
        yield parts
