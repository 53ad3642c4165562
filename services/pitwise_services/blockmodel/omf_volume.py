"""The block model in an Open Mining Format (version 1) project."""

import importlib
import io
import math
from typing import Any

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.model import Grid, Labels
from pitwise_core.tables import Table
from pitwise_core.tables.table import Column, check_size, named_columns
from pitwise_core.wording import listed


def is_omf(data: bytes) -> bool:
    return data.startswith(b"\x84\x83\x82\x81")


def read_omf(name: str, data: bytes, element: str | None) -> Table:
    try:
        omf = importlib.import_module("omf")
    except ImportError:
        message = f'{name}: reading OMF needs an extra package\n  Install it: pip install "pitwise[omf]"'
        raise InputError(message, "MISSING_EXTRA", file=name) from None
    try:
        project = omf.OMFReader(io.BytesIO(data)).get_project()
        project.validate()
    except Exception as error:  # The library lets through whatever a damaged file causes.
        raise InputError(
            f"{name}: is an OMF file, but cut off or damaged", "DAMAGED_FILE", file=name
        ) from error
    volumes = [found for found in project.elements if isinstance(found, omf.VolumeElement)]
    chosen = [volume for volume in volumes if element is None or volume.name.casefold() == element.casefold()]
    if len(chosen) != 1:
        advice = "blocks.sheet must name one." if volumes else "Export the block model as an OMF volume."
        message = f"{name}: its block models are: {listed(volume.name for volume in volumes)}\n  {advice}"
        raise InputError(message, "AMBIGUOUS_FILE", file=name)
    grid = _grid(name, chosen[0].geometry, np.asarray(project.origin))
    check_size(name, grid.cells, len(chosen[0].data))
    # OMF lists cells with z fastest and x slowest.
    cell = np.arange(grid.cells).reshape(grid.shape[::-1]).T.ravel()
    sides = [np.broadcast_to(side, grid.cells) for side in grid.size]
    columns: dict[str, Column] = dict(
        zip(("x", "y", "z", "dx", "dy", "dz"), (*grid.centres(cell), *sides), strict=True)
    )
    found = [
        (item.name, column)
        for item in chosen[0].data
        if item.location == "cells"
        and item.name.casefold() not in columns
        and (column := _column(item)) is not None
    ]
    columns |= named_columns(name, [title for title, _ in found], [column for _, column in found])
    skipped = [item.name for item in chosen[0].data if item.name not in dict(found)]
    notes = (f"{name}: these attributes are not read: {listed(skipped)}",) if skipped else ()
    return Table(name, columns, np.arange(1, grid.cells + 1, dtype=np.int32), notes=notes, grid=grid)


def _grid(name: str, geometry: Any, offset: Any) -> Grid:
    tensors = [
        np.asarray(tensor, float) for tensor in (geometry.tensor_u, geometry.tensor_v, geometry.tensor_w)
    ]
    u, v, w = (np.asarray(axis, float) for axis in (geometry.axis_u, geometry.axis_v, geometry.axis_w))
    even = all(len(tensor) and np.allclose(tensor, tensor[0]) for tensor in tensors)
    if not (even and np.allclose([w, np.cross(u, v)], [0, 0, 1], atol=1e-6)):
        message = f"{name}: its blocks vary in size, or its grid is tilted or upside down"
        raise InputError(f"{message}\n  Export a level, regular model.", "NOT_SUPPORTED", file=name)
    x, y, z = (np.asarray(geometry.origin, float) + offset).tolist()
    dx, dy, dz = (float(tensor[0]) for tensor in tensors)
    nx, ny, nz = map(len, tensors)
    return Grid((x, y, z), (dx, dy, dz), (nx, ny, nz), round(math.degrees(math.atan2(v[0], v[1])), 9) + 0.0)


def _column(item: Any) -> Column | None:
    """None for vectors, colours and dates."""
    kind = type(item).__name__
    if kind == "ScalarData":
        return np.asarray(item.array.array, np.float64)
    if kind == "StringData":
        names, codes = np.unique(np.array(["", *item.array.array]), return_inverse=True)
        return Labels(codes[1:].astype(np.int32) - 1, names[1:].tolist())
    if kind != "MappedData":
        return None
    codes = np.asarray(item.array.array, np.int32)
    legends = {type(legend.values).__name__: legend.values.array for legend in item.legends}
    if "StringArray" in legends:
        return Labels(codes, list(legends["StringArray"]))
    if "ScalarArray" in legends:
        return np.asarray(np.append(legends["ScalarArray"], np.nan)[codes])
    return np.where(codes < 0, np.nan, codes)
