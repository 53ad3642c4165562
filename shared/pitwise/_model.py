"""A block model as imported, and a MineLib instance as read."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._problem import Arcs, Sparse


@dataclass(frozen=True)
class Grid:
    """The parent cells. Cell (i, j, k) has the flat index i + nx * (j + ny * k), with k counted upward."""

    origin: tuple[float, float, float]  # World position of the outer corner of cell (0, 0, 0).
    size: tuple[float, float, float]  # Metres along the grid's own axes.
    shape: tuple[int, int, int]
    rotation: float = 0.0  # Degrees clockwise about the origin, seen from above: the azimuth of the j axis.

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def indices(self, cell: IntArray) -> tuple[IntArray, IntArray, IntArray]:
        """(i, j, k) of flat indices."""
        rest, i = np.divmod(cell, self.shape[0])
        k, j = np.divmod(rest, self.shape[1])
        return i, j, k

    def centres(self, cell: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """World x (east), y (north) and z (up) of the cells' centres."""
        u, v, w = ((index + 0.5) * size for index, size in zip(self.indices(cell), self.size, strict=True))
        east, north = turn_clockwise(u, v, self.rotation)
        return east + self.origin[0], north + self.origin[1], w + self.origin[2]


def turn_clockwise(x: FloatArray, y: FloatArray, degrees: float) -> tuple[FloatArray, FloatArray]:
    if degrees % 360 == 0:
        return x, y
    # Rounded so that a quarter turn is exact.
    cos, sin = round(math.cos(math.radians(degrees)), 15), round(math.sin(math.radians(degrees)), 15)
    return x * cos + y * sin, y * cos - x * sin


@dataclass(frozen=True)
class Labels:
    """A text column: row r holds names[codes[r]], or nothing where the code is -1."""

    codes: IntArray
    names: list[str]


@dataclass(frozen=True)
class BlockModel:
    """A row per block or sub-block, in the file's order, less what is already mined.

    A cell with no row is air. Sub-blocks share their parent's cell, and need not be next to each other.
    Read columns through `pitwise._study.evaluate`, which checks them and ignores letter case.
    """

    source: str  # The file's name, for messages.
    grid: Grid
    id: IntArray | Labels  # The `block` of the results; unique. Labels only where `blocks.id` holds text.
    x: FloatArray  # World centre of the block or sub-block itself.
    y: FloatArray
    z: FloatArray
    cell: IntArray  # int64: flat index of the parent cell.
    tonnes: FloatArray  # Finite, 0 or more.
    line: IntArray  # Where the row stands in the file, from 1, for messages.
    columns: dict[str, FloatArray] = field(default_factory=dict)  # Other numeric columns; NaN is missing.
    labels: dict[str, Labels] = field(default_factory=dict)  # Text columns.
    sub_blocked: bool = False  # Whether any cell has several rows.
    outlines: dict[str, list[FloatArray]] = field(default_factory=dict)  # Polygon file: its (n, 2) rings.
    notes: tuple[str, ...] = ()  # What was recognised or inferred, to echo.
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.cell)

    def only(self, rows: IntArray | BoolArray) -> "BlockModel":
        """A copy with just these rows, on the same grid."""
        ids = self.id
        return replace(
            self,
            id=Labels(ids.codes[rows], ids.names) if isinstance(ids, Labels) else ids[rows],
            **{name: getattr(self, name)[rows] for name in ("x", "y", "z", "cell", "tonnes", "line")},
            columns={name: column[rows] for name, column in self.columns.items()},
            labels={name: Labels(column.codes[rows], column.names) for name, column in self.labels.items()},
        )

    def ids(self, rows: IntArray) -> IntArray | list[str]:
        """The `block` column of the results, for these rows."""
        if isinstance(self.id, Labels):
            return [self.id.names[code] for code in self.id.codes[rows]]
        return self.id[rows]


@dataclass(frozen=True)
class MineLibInstance:
    """Block b is row b of the BlockModel read with it, and periods count from 0.

    That model weighs every block at 1 t. Its x, y and z are the grid indices of the `.blocks` file; with
    no such file they are NaN, and its grid is one row of cells that means nothing.
    """

    name: str
    kind: str  # "upit", "cpit" or "pcpsp"
    arcs: Arcs  # Checked: known ids, no cycle.
    value: FloatArray  # Blocks x destinations (one, unless pcpsp); divided by (1 + discount_rate) ** t.
    periods: int  # 1 for upit.
    discount_rate: float
    use: FloatArray  # Blocks x destinations x resources.
    resource_min: FloatArray  # Resources x periods; -inf where there is no floor.
    resource_max: FloatArray  # inf where there is no ceiling.
    # Side rows. Entry (b * destinations + d) * periods + t multiplies the share of b sent to d in t.
    general: Sparse
    general_min: FloatArray
    general_max: FloatArray
