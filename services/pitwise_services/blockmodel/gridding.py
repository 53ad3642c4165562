"""Finding the grid that a file's coordinates lie on, and each row's cell in it."""

import math
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_CELLS
from pitwise_core.mine.model import Grid, turn_clockwise
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Table
from pitwise_core.wording import quoted, row_error
from pitwise_services.blockmodel.file_units import length_unit
from pitwise_services.blockmodel.overlaps import refuse_duplicates, refuse_overlaps

TOLERANCE = 0.02  # Of a block's side: exports round their coordinates.
_FARTHEST = 1e9
_SAMPLE = 20_000
_PIECE = 2**15  # Rows worked on at a time, so that the working arrays stay in the cache.
# A grid may be mostly air, but one this large and this empty comes from a wrong coordinate.
_SMALL_GRID = 5_000_000
_MOST_CELLS_PER_ROW = 500


@dataclass(frozen=True)
class Placement:
    grid: Grid
    x: FloatArray
    y: FloatArray
    z: FloatArray
    cell: IntArray
    volume: FloatArray | float | None  # Of each row; None if the block size is a guess.
    sub_blocked: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def describe_grid(grid: Grid, blocks: Blocks) -> str:
    size, corner = (" x ".join(map(quoted, grid.size)), ", ".join(map(quoted, grid.origin)))
    turned = f", turned {grid.rotation:g} degrees clockwise" if grid.rotation else ""
    shape, unit = " x ".join(map(str, grid.shape)), length_unit(blocks.metres_per_unit)
    return f"grid: {shape} blocks of {size} {unit}, corner ({corner}){turned}"


def place_blocks(table: Table, roles: dict[str, str], blocks: Blocks) -> Placement:
    """All lengths are in the file's unit, those of `blocks` and of the result too."""
    names, unit = [roles[axis] for axis in "xyz"], length_unit(blocks.metres_per_unit)
    world = [_bounded(table, name, -_FARTHEST, "a coordinate") for name in names]
    extents = [
        _bounded(table, roles[d], 1e-6, "a length above 0") if d in roles else None
        for d in ("dx", "dy", "dz")
    ]
    rotation = blocks.rotation or (table.grid.rotation if table.grid else 0.0)
    pivot = blocks.origin or ((float(world[0][0]), float(world[1][0]), 0.0) if rotation else (0.0, 0.0, 0.0))
    shifted = [values - start if start else values for values, start in zip(world, pivot, strict=True)]
    local = [*turn_clockwise(shifted[0], shifted[1], -rotation), shifted[2]]
    size, guessed = (blocks.size, []) if blocks.size else _infer_size(local, extents, rotation)

    corner, indices = [], []
    for axis in range(3):
        start = 0.0 if blocks.origin else _phase(local[axis], extents[axis], size[axis])
        index, off = _cells_along(local[axis], extents[axis], start, size[axis])
        if off.any():
            raise _off_grid(table, names[axis], off, world[axis], extents[axis], size[axis], blocks)
        if blocks.origin:
            advice = (
                "blocks.origin is the outer corner of the first block: the lowest x, y and z before turning."
            )
            table.refuse(index < 0, names[axis], "a position beyond blocks.origin", "OFF_GRID", advice)
        first = index.min()
        index -= first
        corner.append(start + float(first) * size[axis])
        indices.append(index)
    nx, ny, nz = (int(index.max()) + 1 for index in indices)
    if nx * ny * nz > min(MAX_CELLS, max(_SMALL_GRID, _MOST_CELLS_PER_ROW * table.rows)):
        raise _vast_grid(table, names, world, indices, (nx, ny, nz))
    warnings = [w for axis in range(3) for w in _gaps(table, names[axis], indices[axis], size[axis], unit)]

    east, north = turn_clockwise(np.array(corner[0]), np.array(corner[1]), rotation)
    x0, y0, z0 = (np.round(np.add((float(east), float(north), corner[2]), pivot), 6) + 0.0).tolist()
    grid = Grid((x0, y0, z0), size, (nx, ny, nz), rotation)
    cell = np.ravel_multi_index(tuple(indices[::-1]), (nz, ny, nx))
    sides = [side if extent is None else extent for extent, side in zip(extents, size, strict=True)]
    volume = sides[0] * sides[1] * sides[2]
    sub_blocked = False
    if np.min(volume) < (1 - TOLERANCE) * math.prod(size):
        sub_blocked = refuse_overlaps(table, cell, local, sides, size)
    else:
        _refuse_chequers(table, refuse_duplicates(table, cell, grid.cells).reshape(nz, ny, nx))

    inferred = [word for word, given in (("size", blocks.size), ("corner", blocks.origin)) if not given]
    notes = [describe_grid(grid, blocks) + (f" ({' and '.join(inferred)} inferred)" if inferred else "")]
    if guessed:
        notes.append(f"grid: the file does not show the size along {' and '.join(guessed)}; give blocks.size")
    return Placement(
        grid,
        world[0],
        world[1],
        world[2],
        cell,
        None if guessed else volume,
        sub_blocked,
        tuple(notes),
        tuple(warnings),
    )


def _bounded(table: Table, name: str, lowest: float, expected: str) -> FloatArray:
    values = table.columns[name]
    if not (isinstance(values, np.ndarray) and lowest <= values.min() <= values.max() <= _FARTHEST):
        values = table.numbers(name)
        table.refuse((values < lowest) | (values > _FARTHEST), name, expected, "OUT_OF_RANGE")
    return values


def _infer_size(
    local: list[FloatArray], extents: list[FloatArray | None], rotation: float
) -> tuple[tuple[float, float, float], list[str]]:
    """The size, and the axes along which it is only a guess because the model is one block thick."""
    found = [
        _step(values, noise=0.12 if rotation and axis < 2 else 1e-3)
        if extent is None
        else float(extent.max())
        for axis, (values, extent) in enumerate(zip(local, extents, strict=True))
    ]
    fallback = next(filter(None, found), 1.0)
    dx, dy, dz = (side or fallback for side in found)
    return (dx, dy, dz), [axis for axis, side in zip("xyz", found, strict=True) if not side]


def _step(values: FloatArray, noise: float) -> float | None:
    """The spacing that most pairs of planes share: by the smallest gap, one wrong row would set it."""
    distinct = np.unique(values)
    plane = np.cumsum(np.diff(distinct, prepend=distinct[0]) > noise)
    planes = np.bincount(plane, distinct) / np.bincount(plane)
    if len(planes) < 2:
        return None
    gaps = np.diff(planes)
    candidates = np.unique(np.quantile(gaps, np.linspace(0, 1, 41), method="lower"))
    slack = TOLERANCE * np.quantile(gaps, 0.5, method="lower")

    def pairs(step: float) -> int:
        bounds = (np.searchsorted(planes, planes + step + side * slack) for side in (1, -1))
        return int(np.count_nonzero(next(bounds) > next(bounds)))

    rough = max(candidates.tolist(), key=pairs)
    step = float(gaps[np.abs(gaps / rough - 1) <= 2 * TOLERANCE].mean())
    # Sizes are round numbers: prefer one, if it would not drift off the planes.
    span = max(1.0, (planes[-1] - planes[0]) / step)
    rounded = (round(step, digits) for digits in range(7))
    return next((r for r in rounded if abs(r - step) * span <= min(noise, TOLERANCE * step / 2)), step)


def _phase(centres: FloatArray, extent: FloatArray | None, size: float) -> float:
    """Where a cell starts, as most full-sized blocks have it."""
    if extent is not None:
        full = np.abs(extent - size) <= TOLERANCE * size
        if not full.any():
            return float((centres - extent / 2).min())
        centres = centres[full]
    starts = centres[:: len(centres) // _SAMPLE + 1] - size / 2
    mean = np.angle(np.exp(2j * np.pi * (starts / size % 1)).sum()) / (2 * np.pi)
    typical = float(starts[np.abs((starts / size - mean + 0.5) % 1 - 0.5).argmin()])
    errors = ((starts - typical) / size + 0.5) % 1 - 0.5
    return typical + float(np.median(errors[np.abs(errors) <= 2 * TOLERANCE])) * size


def _cells_along(
    centres: FloatArray, extent: FloatArray | None, start: float, size: float
) -> tuple[IntArray, BoolArray]:
    """Each row's cell, and whether the row sticks out of it."""
    index, off = np.empty(len(centres), np.int32), np.empty(len(centres), bool)
    for first in range(0, len(centres), _PIECE):
        piece = slice(first, first + _PIECE)
        position = (centres[piece] - start) / size - 0.5
        nearest = np.rint(position)
        room = 0.0 if extent is None else (1 - extent[piece] / size) / 2
        off[piece] = np.abs(position - nearest) > room + TOLERANCE
        index[piece] = nearest.clip(-2 * MAX_CELLS, 2 * MAX_CELLS)
    return index, off


def _off_grid(
    table: Table,
    name: str,
    off: BoolArray,
    world: FloatArray,
    extent: FloatArray | None,
    size: float,
    blocks: Blocks,
) -> InputError:
    row = int(off.argmax())
    found, unit = quoted(float(world[row])), length_unit(blocks.metres_per_unit)
    cause = f"found {found}, which is not the centre of a block on the {size:g} {unit} grid"
    if extent is not None and abs(extent[row] - size) > TOLERANCE * size:
        cause = (
            f"found {found}, where a side of {extent[row]:g} does not fit in one parent of {size:g} {unit}"
        )
    advice = "Correct the row" + ("." if blocks.size else ", or give blocks.size.")
    if off.sum() * 10 > len(off) > 10:
        advice = (
            "Check blocks.size and blocks.origin (a corner, not a centre). A rotated model needs "
            "blocks.rotation, which `pitwise init` finds; sub-blocks need the columns dx, dy and dz."
        )
    return row_error(table.name, table.lines[off], name, cause, "OFF_GRID", advice)


def _vast_grid(
    table: Table, names: list[str], world: list[FloatArray], indices: list[IntArray], shape: tuple[int, ...]
) -> InputError:
    distances = [np.abs(index - np.median(index)) for index in indices]
    axis = max(range(3), key=lambda axis: distances[axis].max() / (1 + np.median(distances[axis])))
    row, counts = int(distances[axis].argmax()), " x ".join(f"{count:,}" for count in shape)
    cause = (
        f"found {quoted(float(world[axis][row]))}, which stretches the grid to {counts} "
        f"cells for {table.rows:,} rows\n  Correct or delete that row, or check blocks.size. A grid may have "
        f"{MAX_CELLS:,} cells, and at most {_MOST_CELLS_PER_ROW} for each row."
    )
    return table.error(row, names[axis], cause, "TOO_LARGE")


def _refuse_chequers(table: Table, occupied: BoolArray) -> None:
    """A model turned 45 degrees fits a finer grid that is not turned, with air between all its blocks."""
    touching = (occupied[:, :, 1:] & occupied[:, :, :-1]).any() or (occupied[:, 1:] & occupied[:, :-1]).any()
    if not touching and occupied.sum(axis=(1, 2)).max() >= 30:
        advice = "Check blocks.size. A rotated model needs blocks.rotation, which `pitwise init` finds."
        message = f"{table.name}: no block touches another on its bench\n  {advice}"
        raise InputError(message, "OFF_GRID", file=table.name)


def _gaps(table: Table, name: str, index: IntArray, size: float, unit: str) -> list[str]:
    """Empty planes of cells would pass for air, which holds nothing up."""
    occupied = np.zeros(int(index.max()) + 1, bool)
    occupied[index] = True
    planes = np.flatnonzero(occupied)
    steps = np.diff(planes)
    stride = int(np.gcd.reduce(steps)) if len(planes) > 2 else 1
    if stride > 1:
        apart = f"blocks of {size:g} {unit} lie {stride * size:g} {unit} apart"
        message = f"{table.name}: along {quoted(name)}, {apart}"
        if len(planes) >= 8:
            raise InputError(f"{message}\n  Check blocks.size.", "OFF_GRID", file=table.name, column=name)
        return [f"{message}; check blocks.size"]
    if len(planes) > 1 and steps.max() > max(20, len(planes)):
        beyond = index > planes[steps.argmax()]
        fewer = beyond if beyond.sum() * 2 <= len(index) else ~beyond
        return [
            f"{table.name}, line {table.lines[fewer.argmax()]}: {fewer.sum():,} of the rows lie "
            f"{steps.max() * size:,.0f} {unit} from the rest along {quoted(name)}; check their coordinates"
        ]
    return []
