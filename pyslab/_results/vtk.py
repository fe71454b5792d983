"""Lattice snapshots, and the frames of a plane, in VTK's XML formats, which ParaView opens as a time series."""

import base64
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from pyslab._errors import StorageError
from pyslab._model.fields import station_fields
from pyslab._model.stress import base_stress_field, stress_field
from pyslab._results.result import Result
from pyslab._storage.disk import replacing, writing
from pyslab._types import Array, PathLike

_QUAD = 9
_TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}


def export_snapshots(result: Result, path: PathLike, overwrite: bool) -> Path:
    """Write a .vtu file for each snapshot, and return the .pvd file that lists them."""
    if not (is_plane := result.config.slider.is_plane):
        result.config.slider.need_bulk("Files for ParaView")
    if not len(times := result.time if is_plane else result.snapshot_time):
        raise StorageError("This run has no snapshots. Run it, or branch it, with output.snapshot_interval set.")
    folder = Path(path).expanduser()
    earlier = {file.name for file in folder.glob("*.vtu") if re.fullmatch(r"snapshot-\d{6,}\.vtu", file.name)}
    if (earlier or os.path.exists(folder / "snapshots.pvd")) and not overwrite:
        raise StorageError(f"{folder} already holds snapshots. Choose another folder, or pass --overwrite.")
    series = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    collection = ElementTree.SubElement(series, "Collection")
    names = [f"snapshot-{index:06d}.vtu" for index in range(len(times))]
    for index, (name, time) in enumerate(zip(names, times.tolist(), strict=True)):
        with replacing(folder / name) as scratch:
            _grid(result, index).write(scratch, xml_declaration=True)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=name)
    with replacing(folder / "snapshots.pvd") as scratch:
        ElementTree.ElementTree(series).write(scratch, xml_declaration=True)
    with writing(folder):
        for name in earlier - set(names):
            (folder / name).unlink()
    return folder / "snapshots.pvd"


def _slab(result: Result, index: int, base: bool, first: int) -> dict[str, Array]:
    """The points of one slab, of which the first has this number, and its cells."""
    slab, (displacement, velocity) = result.config._bodies[base], result.snapshot(index, base)
    nx, nz, overhang = slab.nx, slab.nz, (slab.nx - result.config.slider.nx) // 2
    corner = first + np.arange(nx * nz).reshape(nz, nx)[:-1, :-1].ravel()
    points = slab.spacing * np.stack(
        np.meshgrid(np.arange(nx) - overhang, np.arange(nz) * (-1 if base else 1)), axis=-1
    )
    stresses = (base_stress_field if base else stress_field)(slab, displacement)
    return {
        "points": _in_space(points),
        "connectivity": (corner[:, None] + ([nx, nx + 1, 1, 0] if base else [0, 1, nx + 1, nx])).ravel(),
        "displacement": _in_space(displacement),
        "velocity": _in_space(velocity),
        **{f"stress_{name}": field.ravel() for name, field in stresses.items()},
    }


def _plane(result: Result, index: int) -> dict[str, Array]:
    """It lies in space as it dips, with z up."""
    (ny, nx), dip, frame = result.config.slider.shape, np.radians(result.config.slider.dip), result.frame(index)
    corner = np.arange(nx * ny).reshape(ny, nx)[:-1, :-1].ravel()
    return {
        "points": np.c_[result.x, result.y * np.cos(dip), -result.y * np.sin(dip)],
        "connectivity": (corner[:, None] + [0, 1, nx + 1, nx]).ravel(),
        **{name: frame[name] for name in station_fields(result.config)},
    }


def _grid(result: Result, index: int) -> ElementTree.ElementTree:
    """The model's z is VTK's y, so that the slabs lie in ParaView's default plane."""
    slider = result.config.slider
    slabs = [
        _plane(result, index) if slider.is_plane else _slab(result, index, bool(base), base * slider.nx * slider.nz)
        for base in range(len(result.config._bodies))
    ]
    fields = {name: np.concatenate([slab[name] for slab in slabs]) for name in slabs[0]}
    points, connectivity = fields.pop("points"), fields.pop("connectivity")
    cells = len(connectivity) // 4
    root = ElementTree.Element(
        "VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    grid = ElementTree.SubElement(root, "UnstructuredGrid")
    piece = ElementTree.SubElement(grid, "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(cells))
    parts: dict[str, dict[str, Array]] = {
        "Points": {"points": points},
        "Cells": {
            "connectivity": connectivity,
            "offsets": 4 * np.arange(1, cells + 1),
            "types": np.full(cells, _QUAD, np.uint8),
        },
        "PointData": fields,
    }
    for tag, arrays in parts.items():
        parent = ElementTree.SubElement(piece, tag)
        for name, array in arrays.items():
            kind, dtype = _TYPES[array.dtype.kind]
            shape = {"NumberOfComponents": "3"} if array.ndim == 2 else {}
            data = array.astype(dtype).tobytes()
            element = ElementTree.SubElement(parent, "DataArray", shape, type=kind, Name=name, format="binary")
            element.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    return ElementTree.ElementTree(root)


def _in_space(field: Array) -> Array:
    return np.pad(field.reshape(-1, 2), ((0, 0), (0, 1)))
