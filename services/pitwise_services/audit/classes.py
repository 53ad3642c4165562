"""The classes by which tables split a plan's movements: pit, pushback, bench, and columns of the model."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.labels import category_key
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import categories
from pitwise_core.study.spec import ByCategory
from pitwise_services.audit.movements import Movements

_ROCK_CODE = re.compile(r"(rock|lith[a-z]*|zone|domain|class)_?(code|type)?", re.IGNORECASE)
MOST_ROCK_TYPES = 30  # A column with more classes than this is no rock type.


@dataclass(frozen=True)
class Classes:
    position: IntArray  # For each movement.
    names: pa.Array

    @staticmethod
    def merged(position: IntArray, names: list[str], first: Iterable[str] = ()) -> "Classes":
        """Classes of the same name become one. Those named in `first` lead, in that order."""
        distinct = {name: index for index, name in enumerate(dict.fromkeys([*first, *names]))}
        recoded = np.array([distinct[name] for name in names], np.int64)
        return Classes(recoded[position], pa.array(list(distinct), pa.string()))


def benches_from_top(model: BlockModel, rows: IntArray) -> IntArray:
    columns, lines, benches = model.grid.shape
    return benches - 1 - model.cell[rows] // (columns * lines)


def bench_elevations(model: BlockModel) -> FloatArray:
    """The benches' names in every file: the elevations of their middles, from the top."""
    grid = model.grid
    return model.in_file_units(grid.origin[2] + (np.arange(grid.shape[2])[::-1] + 0.5) * grid.size[2]).round(
        6
    )


def by_bench(moves: Movements) -> Classes:
    """An opening stock has a blank bench."""
    elevations = bench_elevations(moves.model)
    position = np.where(moves.from_opening, len(elevations), benches_from_top(moves.model, moves.block))
    return Classes(position, pa.array([*elevations.tolist(), None], pa.float64()))


def by_pushback(moves: Movements, design: PushbackDesign | None) -> Classes:
    """Each opening stock is a class of its own."""
    stocks = [f"opening stock of {pile}" for pile in moves.openings]
    if design is None:
        return _with_openings(moves, np.zeros(_ground(moves), np.int64), ["all"], stocks)
    return _with_openings(moves, design.of_block, [*design.names, "none"], stocks)


def by_pit(moves: Movements, design: PushbackDesign | None) -> Classes:
    """As the design or `pushbacks.pit` names them. Otherwise each separate excavation is a pit."""
    stocks = ["stockpiles"] * len(moves.openings)
    if design and design.pits:
        return _with_openings(moves, design.of_block, [*design.pits, "none"], stocks)
    if moves.study and moves.study.pushbacks.pit:
        pits = categories(moves.study.pushbacks.pit, moves.model, "pushbacks.pit")
        return _with_openings(moves, pits.codes[: _ground(moves)], [*pits.names, "none"], stocks)
    number, count = _excavations(moves)
    return _with_openings(moves, number, [str(n + 1) for n in range(count)], stocks)


def by_column(moves: Movements, column: str, key: str, labels: Mapping[str, str] | None = None) -> Classes:
    """`labels` renames categories, by `category_key`."""
    found = categories(column, moves.model, key)
    labels = labels or {}
    names = [labels.get(category_key(name), name) for name in found.names]
    return Classes.merged(found.codes[moves.block], [*names, "(blank)"], labels.values())


def category_columns(part: object) -> Iterator[str]:
    """The columns by which anything in this part of a study is set."""
    if isinstance(part, ByCategory):
        yield part.column
        yield from category_columns((part.cases, part.other))
    elif isinstance(part, tuple | dict):
        for item in part.values() if isinstance(part, dict) else part:
            yield from category_columns(item)
    elif is_dataclass(part):
        for field in fields(part):
            if field.name != "blocks":
                yield from category_columns(getattr(part, field.name))


def rock_code_columns(model: BlockModel) -> list[str]:
    return list(filter(_ROCK_CODE.fullmatch, [*model.labels, *model.columns]))


def _ground(moves: Movements) -> int:
    """How many of the model's rows are no opening stock."""
    return moves.model.rows - len(moves.openings)


def _with_openings(moves: Movements, of_row: IntArray, names: list[str], stocks: list[str]) -> Classes:
    """A row of class -1 takes the last of `names`."""
    position = np.append(of_row % len(names), len(names) + np.arange(len(stocks)))
    return Classes.merged(position[moves.block], names + stocks)


def _excavations(moves: Movements) -> tuple[IntArray, int]:
    """For each row, the connected area of digging, seen from above, that it lies in. The heaviest is 0."""
    from scipy import ndimage

    across, along, _ = moves.model.grid.shape
    column = moves.model.cell % (across * along)
    dug = np.bincount(column[moves.block], moves.share * ~moves.from_opening, across * along) > 0
    area, count = ndimage.label(dug.reshape(along, across), np.ones((3, 3)))
    area = np.maximum(area.ravel() - 1, 0)[column]
    tonnes = np.bincount(area[moves.block], moves.mined, max(count, 1))
    return np.argsort(np.argsort(-tonnes, kind="stable"))[area[: _ground(moves)]], len(tonnes)
