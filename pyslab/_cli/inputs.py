"""Arguments that several commands share."""

import os
import runpy
import sys
from pathlib import Path
from typing import Any

from pyslab._analysis.summary import COLUMNS
from pyslab._config.config import Config
from pyslab._config.keys import unknown_key
from pyslab._config.load import check_readable, load_fitting
from pyslab._errors import ConfigError
from pyslab._input.text import parse_assignment
from pyslab._results.result import Result
from pyslab._results.study import Study, open_either
from pyslab._running.memory import check_memory
from pyslab._storage.hdf5.reading import is_hdf5


def read_overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    """The `--set` options."""
    return dict(map(parse_assignment, assignments))


def read_config(source: str | Config, assignments: tuple[str, ...], alone: bool = False) -> Config:
    """CONFIG with the `--set` options. If it is to run in this process `alone`, it must fit into that."""
    return load_fitting(source, read_overrides(assignments), check_memory if alone else check_readable)


def read_points(points: tuple[str, ...]) -> list[tuple[str, str]]:
    """The x and the z of the `--gauge` options."""
    return [(point.partition(",")[0], point.partition(",")[2] or "0") for point in points]


def is_result(source: str) -> bool:
    """Whether CONFIG names a result."""
    return os.path.isfile(path := os.path.expanduser(source)) and is_hdf5(path)


def read_function(name: str) -> Any:
    """FILE.py:FUNCTION. The file is run as a module, with its folder on the path."""
    file, _, function = name.rpartition(":")
    if not (path := Path(file).expanduser()).is_file():
        raise ConfigError(f"{name} should be FILE.py:FUNCTION, and there is no file {file or name}.")
    sys.path.append(str(path.resolve().parent))
    try:
        found = runpy.run_path(str(path), run_name=path.stem).get(function)
    except Exception as error:
        raise ConfigError(f"{file} cannot be loaded: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise ConfigError(f"{file} has no function {function}.")
    return found


def read_test(text: str) -> Any:
    """COLUMN, COLUMN=VALUE or FILE.py:FUNCTION, as a function of a result."""
    if ":" in text:
        return read_function(text)
    column, _, value = (part.strip() for part in text.partition("="))
    if column not in COLUMNS:
        raise ConfigError("--test: " + unknown_key(column, list(COLUMNS)).replace("a setting", "a column"))
    return lambda result: str(result.summary[column]) == value if value else result.summary[column]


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
