"""What a user's function is made of, so that a change to it is seen, in a form that is the same in every process."""

import dataclasses
import dis
import functools
import inspect
import re
import sys
import types
from collections.abc import Iterator
from enum import Enum
from typing import Any

import numpy as np

#: Libraries whose functions give the same answer each time, unless they have one of the names below.
_STEADY = {"numpy", "scipy", "pandas", "pyslab", "builtins", "math", "cmath", "statistics", "itertools", "functools"}
_STEADY |= {"operator", "_operator", "collections", "dataclasses", "typing", "re", "zlib", "warnings", "enum"}
_OUTSIDE = re.compile(
    r"(load|read|open|import|__import|from(file|regex)|genfrom|memmap|input|eval|exec|globals|vars|Excel|HDF).*"
    r"|random|default_rng|rvs|now|today|io|datasets"
)
_IMPORT = dis.opmap["IMPORT_NAME"]


class Recipe:
    """The `parts` of a function. It `is_sure` unless it may depend on something else, such as a file."""

    def __init__(self, function: Any) -> None:
        self.is_sure = True
        self._seen: dict[tuple[int, frozenset[str]], Any] = {}
        self.parts = self._of(function, frozenset())

    def _of(self, value: Any, names: frozenset[str]) -> Any:
        """`names` are those that the code at hand uses, and so may look up in a module."""
        if (
            value is None
            or value is Ellipsis
            or isinstance(value, str | bytes | int | float | complex | np.generic | Enum)
        ):
            return repr(value)
        if isinstance(value, np.ndarray):
            return [
                str(value.dtype),
                value.shape,
                self._of(value.tolist(), names) if value.dtype.hasobject else value.tobytes().hex(),
            ]
        if isinstance(value, set | frozenset):
            return sorted(repr(self._of(item, names)) for item in value)
        key = (id(value), names if isinstance(value, types.ModuleType) else frozenset())
        if key in self._seen:
            return list(self._seen).index(key)
        self._seen[key] = value  # which keeps its id from being used again
        return [self._of(part, uses) for part, uses in self._parts(value, names)]

    def _parts(self, value: Any, names: frozenset[str]) -> Iterator[tuple[Any, frozenset[str]]]:
        module = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)
        library = str(module or type(value).__module__).partition(".")[0]
        is_named = isinstance(value, types.ModuleType | type | np.ufunc) or inspect.isroutine(value)
        parts: Any
        if isinstance(value, tuple | list | dict):
            parts = value.items() if isinstance(value, dict) else value
        elif isinstance(value, types.CodeType):
            parts = [value.co_code, value.co_names, *value.co_consts]
        elif isinstance(value, functools.partial):
            parts = [value.func, value.args, value.keywords]
        elif inspect.ismethod(value):
            parts = [value.__func__, value.__self__]
        elif isinstance(value, staticmethod | classmethod | property):
            parts = [getattr(value, "__func__", None), getattr(value, "fget", None)]
        elif inspect.isfunction(value) and (library not in _STEADY or value.__closure__):
            names, parts = self._used_by(value)
        elif library in _STEADY and (is_named or (callable(value) and hasattr(value, "__wrapped__"))):
            parts = [name := getattr(value, "__name__", ""), getattr(sys.modules.get(library), "__version__", "")]
            parts += [getattr(value, "__self__", None), getattr(value, "__wrapped__", None)]
            self.is_sure &= not _OUTSIDE.fullmatch(name.rpartition(".")[2])
        elif is_named and _is_installed(library):
            parts, self.is_sure = [module, getattr(value, "__name__", "")], False
        elif isinstance(value, types.ModuleType):
            parts = [item for item in sorted(vars(value).items()) if item[0] in names]
        elif isinstance(value, type):
            parts = [*value.__bases__, *(item for item in vars(value).items() if _is_declared(*item))]
        elif dataclasses.is_dataclass(value) or not _is_installed(library):
            parts = [type(value), getattr(value, "__dict__", None)]
            self.is_sure &= hasattr(value, "__dict__") and not hasattr(value, "__slots__")
        elif isinstance(value, range | slice):
            parts = [value.start, value.stop, value.step]
        else:
            parts, self.is_sure = [type(value).__name__], False
        return ((part, names) for part in parts)

    def _used_by(self, function: types.FunctionType) -> tuple[frozenset[str], list[Any]]:
        codes = list(_codes(function.__code__))
        names = frozenset(name for code in codes for name in code.co_names)
        imports = any(_IMPORT in code.co_code[::2] for code in codes)
        self.is_sure &= not (imports or any(map(_OUTSIDE.fullmatch, names)))
        cells = []
        for cell in function.__closure__ or ():
            try:
                cells.append(cell.cell_contents)
            except ValueError:  # not yet assigned
                self.is_sure = False
        used = [(name, function.__globals__[name]) for name in sorted(names & function.__globals__.keys())]
        return names, [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), cells, used]


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """With those of the comprehensions and functions inside it."""
    yield code
    for constant in code.co_consts:
        yield from _codes(constant) if isinstance(constant, types.CodeType) else ()


def _is_installed(library: str) -> bool:
    file = getattr(sys.modules.get(library), "__file__", None) or ""
    return library in sys.stdlib_module_names | _STEADY or "-packages" in file


def _is_declared(name: str, value: Any) -> bool:
    return inspect.isfunction(value) or not name.startswith("__")
