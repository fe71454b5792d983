"""Arguments that several commands share."""

from typing import Any

from pyslab._config.config import Config
from pyslab._config.load import load_config
from pyslab._config.text import parse_assignment
from pyslab._errors import ConfigError
from pyslab._storage.result import Result
from pyslab._storage.study import Study, open_either


def read_overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    """The `--set` options."""
    return dict(map(parse_assignment, assignments))


def read_config(source: str, assignments: tuple[str, ...]) -> Config:
    """CONFIG with the `--set` options."""
    return load_config(source, read_overrides(assignments))


def open_choice(file: str, member: int | None) -> Result | Study:
    """FILE, or its `--member`."""
    opened = open_either(file)
    if member is None:
        return opened
    if isinstance(opened, Result):
        raise ConfigError(f"{file} holds one run, so --member does not apply.")
    return opened[member]


def open_run(file: str, member: int | None) -> Result:
    """The same, where only a run will do."""
    opened = open_choice(file, member)
    if isinstance(opened, Study):
        raise ConfigError(f"{file} holds a study. Choose a member with --member, from 0 to {len(opened) - 1}.")
    return opened
