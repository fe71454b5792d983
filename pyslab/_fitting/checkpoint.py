"""Keeps the best values of a fit on the disk, so that one that was stopped goes on from them."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from pyslab._errors import StorageError, warn
from pyslab._storage.disk import write_text
from pyslab._storage.layout import FORMAT_VERSION, check_version
from pyslab._types import Array


class Checkpoint:
    """`identity` names the fit. Without a `path`, it only remembers."""

    def __init__(self, path: Path | None, identity: str) -> None:
        self._path, self._identity = path, identity
        #: The best values so far, and how many of the first points have been tried.
        self.best: Array | None = None
        self.looked, self._least = 0, math.inf
        if path is None or not path.exists():
            return
        saved = _read(path)
        if saved["identity"] == identity:
            self.best, self.looked = None if saved["values"] is None else np.array(saved["values"]), saved["looked"]
        else:
            warn(f"{path} is the checkpoint of another fit, so this one begins afresh.")

    def offer(self, values: Array, squares: float) -> None:
        """Values that have been tried."""
        if squares < self._least:
            self.best, self._least = values, squares

    def save(self) -> None:
        """Write it."""
        if self._path is not None:
            saved = {"format": "pyslab fit", "format_version": FORMAT_VERSION, "identity": self._identity}
            values = None if self.best is None else self.best.tolist()
            write_text(self._path, json.dumps(saved | {"values": values, "looked": self.looked}) + "\n")

    def remove(self) -> None:
        """The fit is done."""
        if self._path is not None:
            self._path.unlink(missing_ok=True)


def _read(path: Path) -> dict[str, Any]:
    try:
        saved: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if saved["format"] == "pyslab fit" and saved.keys() >= {"identity", "values", "looked"}:
            check_version(saved["format_version"], path)
            return saved
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise StorageError(f"{path} is in the way of this fit's checkpoint. Move it, or name another file.")
