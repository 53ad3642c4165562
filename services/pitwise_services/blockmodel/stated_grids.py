"""What Datamine, Micromine and Leapfrog write about the grid, beside the blocks themselves."""

import re
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers, number_in
from pitwise_core.tables import Table
from pitwise_core.tables.heading import BLOCK_POINT
from pitwise_services.blockmodel.roles import EXTENTS

Triple = tuple[float, float, float]
_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class StatedGrid:
    """Lengths are in the file's unit."""

    package: str
    size: Triple | None = None  # Of a parent.
    corner: Triple | None = None  # The outer corner of the first parent.
    rotation: float = 0.0  # Degrees.
    local_corner: Triple | None = None  # If the coordinates follow the model's own axes: `corner` in those.
    to_centre: float = 0.0  # From the coordinates to the block's centre, in sides of the block.


def stated_grid(table: Table, roles: dict[str, str]) -> StatedGrid | None:
    return _datamine(table, roles) or _micromine(table) or _leapfrog(table)


def _datamine(table: Table, roles: dict[str, str]) -> StatedGrid | None:
    """Each row repeats the model's origin and rotation, and IJK numbers its parent."""

    def constant(name: str) -> float:
        column = table.find(name)
        return float(np.nan_to_num(as_numbers(table.columns[column])[0])) if column else 0.0

    def triple(suffix: str) -> Triple | None:
        x, y, z = (constant(axis + suffix) for axis in "xyz")
        return (x, y, z) if all(table.find(axis + suffix) for axis in "xyz") else None

    origin, size = triple("morig"), _parent_size(table, roles)
    turns = [(constant(f"rotaxis{n}"), constant(f"angle{n}")) for n in (1, 2, 3)]
    if not triple("0"):
        return StatedGrid("Datamine", size, origin) if origin or size else None
    if any(angle % 360 for axis, angle in turns if axis in (1, 2)):
        raise _tilted(table)
    rotation = sum(
        angle for n, (axis, angle) in enumerate(turns, 1) if axis == 3 or not table.find(f"rotaxis{n}")
    )
    if not rotation and not any(triple("0") or ()):
        return StatedGrid("Datamine", size, origin)
    is_local = roles["x"] == table.find("xc")
    return StatedGrid("Datamine", size, triple("0"), rotation, (origin or (0, 0, 0)) if is_local else None)


def _parent_size(table: Table, roles: dict[str, str]) -> Triple | None:
    """The most that the sub-blocks of one IJK span, which shows even if every parent is split."""
    column = table.find("ijk")
    if column is None or roles["x"] != table.find("xc") or not all(role in roles for role in EXTENTS):
        return None
    order = np.argsort(parents := as_numbers(table.columns[column]), kind="stable")
    firsts = np.flatnonzero(np.diff(parents[order], prepend=np.nan) != 0)

    def span(axis: str) -> float:
        centres: FloatArray = table.numbers(roles[axis])[order]
        sides: FloatArray = table.numbers(roles[f"d{axis}"])[order]
        spans = np.maximum.reduceat(centres + sides / 2, firsts) - np.minimum.reduceat(
            centres - sides / 2, firsts
        )
        return float(sides.max() if spans.max() < 1.02 * sides.max() else round(spans.max(), 2))

    return (span("x"), span("y"), span("z")) if len(firsts) < table.rows else None


def _micromine(table: Table) -> StatedGrid | None:
    """A row of origin and parent size for each axis and the block's point; then perhaps a row of angles."""
    rows = [row for line in table.preamble if any(row := line.split("\t"))]
    at = next((n for n, row in enumerate(rows) if len(row) > 6 and BLOCK_POINT.fullmatch(row[6])), None)
    if at is None:
        return None
    stated, *turned = ([number_in(cell.replace(",", ".")) for cell in row[:6]] for row in rows[at : at + 2])
    if not all(side > 0 for side in stated[1::2]):
        return None
    rotation, *tilts = np.nan_to_num(turned[0][:3]).tolist() if turned else [0.0]
    if any(tilts):
        raise _tilted(table)
    to_centre = {"b": 0.5, "c": 0.0, "t": -0.5}[rows[at][6][0].lower()]
    return StatedGrid("Micromine", (stated[1], stated[3], stated[5]), rotation=rotation, to_centre=to_centre)


def _leapfrog(table: Table) -> StatedGrid | None:
    """Lines such as "azimuth: 30 degrees" and "parent block size: 10 10 5" above the header."""

    def numbers(key: str) -> list[float]:
        found = re.search(rf"^[#\s]*{key}:(.*)", "\n".join(table.preamble), re.IGNORECASE | re.MULTILINE)
        return [float(number) for number in re.findall(_NUMBER, found[1])] if found else []

    size, corner = numbers("(?:parent )?block size")[:3], numbers("minimum corner")[:3]
    if len(size) < 3 or not all(0 < side < 1e6 for side in size):
        return None
    if any(angle % 360 for key in ("dip", "pitch") for angle in numbers(key)[:1]):
        raise _tilted(table)
    origin = (corner[0], corner[1], corner[2]) if len(corner) == 3 else None
    return StatedGrid("Leapfrog", (size[0], size[1], size[2]), origin, sum(numbers("azimuth")[:1]))


def _tilted(table: Table) -> InputError:
    message = f"{table.name}: the model is tilted, so its blocks lie on no benches"
    advice = "Reblock it on a level grid, turned about the vertical at most."
    return InputError(f"{message}\n  {advice}", "NOT_SUPPORTED", file=table.name)
