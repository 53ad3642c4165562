"""A block model as imported, and a MineLib instance as read."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.sparse import Sparse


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

    def scaled(self, factor: float) -> "Grid":
        """The same grid in another unit of length."""
        return replace(self, origin=scaled(self.origin, factor), size=scaled(self.size, factor))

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


def scaled(lengths: tuple[float, float, float], factor: float) -> tuple[float, float, float]:
    x, y, z = (length if factor == 1 else round(length * factor, 8) for length in lengths)
    return x, y, z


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
    """A row per block or sub-block, in the file's order, less what is already mined or weighs nothing.

    A cell with no row is air. Sub-blocks share their parent's cell, and need not be next to each other.
    Read columns through `pitwise_core.study.evaluate`, which checks them and ignores letter case.
    """

    source: str  # The file's name, for messages.
    grid: Grid
    id: IntArray | Labels  # The `block` of the results; unique. Labels only where `blocks.id` holds text.
    x: FloatArray  # World centre of the block or sub-block itself.
    y: FloatArray
    z: FloatArray
    cell: IntArray  # int64: flat index of the parent cell.
    tonnes: FloatArray  # Finite, and more than 0.
    line: IntArray  # Where the row stands in the file, from 1, for messages.
    columns: dict[str, FloatArray] = field(default_factory=dict)  # Other numeric columns; NaN is missing.
    labels: dict[str, Labels] = field(default_factory=dict)  # Text columns.
    sub_blocked: bool = False  # Whether any cell has several rows.
    outlines: dict[str, list[FloatArray]] = field(default_factory=dict)  # Polygon file: its (n, 2) rings.
    notes: tuple[str, ...] = ()  # What was recognised or inferred, to echo.
    warnings: tuple[str, ...] = ()
    # The file's rows that weigh nothing, without their columns. They are air, but a plan may still name them.
    air: "BlockModel | None" = None
    metres_per_unit: float = 1.0  # Of the file's coordinates. All lengths here are in metres.
    volume: FloatArray | None = None  # Of each row, where they do not all fill their cells. Read `volumes`.
    # For each realisation, the columns that it has in place of the estimate's.
    realisations: tuple[dict[str, FloatArray | Labels], ...] = ()

    @property
    def rows(self) -> int:
        return len(self.cell)

    @property
    def volumes(self) -> FloatArray:
        """Cubic metres in each row."""
        return np.broadcast_to(math.prod(self.grid.size), self.rows) if self.volume is None else self.volume

    def in_file_units(self, metres: FloatArray) -> FloatArray:
        """Positions as the block file gives them: so do expressions, plan files and result files."""
        return metres if self.metres_per_unit == 1 else (metres / self.metres_per_unit).round(6)

    def only(self, rows: IntArray | BoolArray) -> "BlockModel":
        """A copy with just these rows, on the same grid."""
        ids = self.id

        def kept(column: FloatArray | Labels) -> FloatArray | Labels:
            return Labels(column.codes[rows], column.names) if isinstance(column, Labels) else column[rows]

        return replace(
            self,
            realisations=tuple({name: kept(c) for name, c in own.items()} for own in self.realisations),
            id=Labels(ids.codes[rows], ids.names) if isinstance(ids, Labels) else ids[rows],
            **{name: getattr(self, name)[rows] for name in ("x", "y", "z", "cell", "tonnes", "line")},
            volume=None if self.volume is None else self.volume[rows],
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
