"""Each period of a plan as faces: the table from which `pitwise shovels --from-plan` writes a case."""

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.study.spec import PerPeriod
from pitwise_services.audit.classes import bench_elevations, benches_from_top
from pitwise_services.audit.ledger import totals
from pitwise_services.audit.movements import Movements
from pitwise_services.audit.tables import named, ratio

_WIDEST_SECTOR_M = 300
_SECTORS = [
    (north + "-" + east).strip("-") or "pit"
    for north in ("", "south", "north")
    for east in ("", "west", "east")
]


def workings_table(moves: Movements, lengths: PerPeriod) -> pa.Table:
    """A row for each period, sector, bench, destination and material, with the ground that it covers.

    Rock that is stocked counts as ore here, whether or not it is ever reclaimed.
    """
    model, dug = moves.model, np.flatnonzero(moves.source < 0)
    block, tonnes, period = moves.block[dug], moves.mined[dug], moves.period[dug]
    x, y = model.x[block], model.y[block]
    sector = 3 * _side(y, tonnes, period) + _side(x, tonnes, period)
    is_ore = (moves.to_plant | moves.to_pile)[dug].astype(int)
    shape = (len(lengths), len(_SECTORS), model.grid.shape[2], len(moves.places), 2)
    keys = np.ravel_multi_index(
        (period, sector, benches_from_top(model, block), moves.place[dug], is_ore), shape
    )
    present, row = np.unique(keys, return_inverse=True)
    period, sector, bench, destination, is_ore = np.unravel_index(present, shape)

    def total(amount: FloatArray) -> FloatArray:
        return totals(row, amount[dug], len(present))

    columns = {
        "period": period + 1,
        "period_days": 365 * np.array(lengths)[period],
        "sector": named(_SECTORS, sector),
        "bench": bench_elevations(model)[bench],
        "destination": named(moves.places, destination),
        "material": named(["waste", "ore"], is_ore),
        "tonnes": total(moves.mined),
    }
    for axis, position, size in (("x", x, model.grid.size[0]), ("y", y, model.grid.size[1])):
        low, high = _extremes(position, row, len(present))
        edges = {f"{axis}_min": low - size / 2, f"{axis}_max": high + size / 2}
        columns |= {name: model.in_file_units(edge).round(3) for name, edge in edges.items()}
    if model.metres_per_unit != 1:
        columns["metres_per_unit"] = np.full(len(present), model.metres_per_unit)
    for name, graded in moves.graded.items():
        columns[f"grade_{name}"] = ratio(total(graded), total(moves.received) * is_ore)
    return pa.table(columns).filter(pa.array(total(moves.mined) > 0))


def _side(position: FloatArray, tonnes: FloatArray, period: IntArray) -> IntArray:
    """1 or 2 on either side of the period's centre of mass; 0 where its digging is too narrow to divide."""
    mass = np.bincount(period, tonnes)
    low, high = _extremes(position, period, len(mass))
    centre = np.bincount(period, tonnes * position) / np.where(mass > 0, mass, 1)
    return np.where((high - low > _WIDEST_SECTOR_M)[period], 1 + (position > centre[period]), 0)


def _extremes(values: FloatArray, group: IntArray, groups: int) -> tuple[FloatArray, FloatArray]:
    low, high = np.full(groups, np.inf), np.full(groups, -np.inf)
    np.minimum.at(low, group, values)
    np.maximum.at(high, group, values)
    return low, high
