"""Carries what the owner has added to a result over to the file that takes its place."""

import posixpath
from collections.abc import Collection, Iterator
from typing import Any

import h5py
import numpy as np

from pyslab._errors import warn
from pyslab._storage.hdf5.reading import Reader
from pyslab._storage.layout import ATTRIBUTES

_SCALE_ATTRIBUTES = ("CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "DIMENSION_LABELS")
_DATASET_ATTRIBUTES = ("units", "long_name", "coordinates", *_SCALE_ATTRIBUTES)


def keep_additions(earlier: Reader, ours: Collection[str], file: Any) -> list[str]:
    """Copy all but the datasets `ours` and pyslab's attributes into `file`. Returns the names of the copies."""
    groups = {name[:end] for name in ours for end, letter in enumerate(name) if letter == "/"}
    moved = {}
    with earlier.reading():
        old = earlier.file()
        for name in _names(old, groups):
            if name in ours or name in groups:
                known = _DATASET_ATTRIBUTES if name in ours else ()
                if set((kept := old[name]).attrs) - set(known) and name in file:
                    _copy_attributes(kept, file[name], known)
                continue
            moved[name], link = name, old.get(name, getlink=True)
            while moved[name] in file:
                moved[name] += "_added"
            if moved[name] != name:
                warn(f"{earlier.name} now needs the name {name}, so what you had there is now {moved[name]}.")
            file.require_group(posixpath.dirname(name) or "/")
            if isinstance(link, h5py.HardLink):
                old.copy(name, file, moved[name])
            else:
                file[moved[name]] = link
        _copy_attributes(old, file, ATTRIBUTES)
        for name, new_name in moved.items():
            if isinstance(old.get(name, getlink=True), h5py.HardLink):
                _mend_references(old[name], file[new_name])
    return list(moved.values())


def _names(group: Any, groups: Collection[str], prefix: str = "") -> Iterator[str]:
    for name in group:
        yield prefix + name
        if prefix + name in groups:
            yield from _names(group[name], groups, f"{prefix}{name}/")


def _copy_attributes(old: Any, new: Any, ours: Collection[str]) -> None:
    for key in old.attrs:
        if key not in ours:
            dtype = old.attrs.get_id(key).dtype
            new.attrs.create(key, _redirected(old.attrs[key], dtype, old.file, new.file), dtype=dtype)


def _redirected(values: Any, dtype: Any, old: Any, new: Any) -> Any:
    """References to objects are addresses, so they are looked up again by name."""
    if h5py.check_dtype(ref=dtype) is not h5py.Reference:
        return values

    def follow(reference: Any) -> Any:
        return new[old[reference].name].ref if reference and old[reference].name in new else h5py.Reference()

    return np.vectorize(follow, otypes=[object])(np.asarray(values, object))


def _mend_references(old: Any, new: Any) -> None:
    """Redirect the references in a copy, and attach its dimension scales again."""
    inner = [""]
    if isinstance(old, h5py.Group):
        old.visit(inner.append)
    pairs = [(old[name], new[name]) if name else (old, new) for name in inner]
    for before, after in pairs:
        _copy_attributes(before, after, _SCALE_ATTRIBUTES)
        for key in {"REFERENCE_LIST", "DIMENSION_LIST"} & before.attrs.keys():
            del after.attrs[key]
    for before, after in pairs:
        if isinstance(before, h5py.Dataset):
            if h5py.check_dtype(ref=before.dtype) is h5py.Reference:
                after[()] = _redirected(before[()], before.dtype, old.file, new.file)
            for axis, dimension in enumerate(before.dims if "DIMENSION_LIST" in before.attrs else []):
                for scale in dimension.values():
                    if scale.name in new.file and new.file[scale.name].shape == scale.shape:
                        after.dims[axis].attach_scale(new.file[scale.name])
