"""Each period of a plan as faces: the table from which `pitwise shovels --from-plan` writes a case."""

import numpy as np
import pyarrow as pa

from pitwise._arrays import FloatArray, IntArray
from pitwise._model import BlockModel
from pitwise._solution import Schedule
from pitwise_services.audit.ledger import Ledger
from pitwise_services.audit.tables import named, ratio

_WIDEST_SECTOR_M = 300
_SECTORS = [
    (north + "-" + east).strip("-") or "pit"
    for north in ("", "south", "north")
    for east in ("", "west", "east")
]


def workings_table(
    model: BlockModel, plan: Schedule, ledger: Ledger, destinations: list[str], years_per_period: float
) -> pa.Table:
    """A row for each period, sector, bench, destination and material, with the ground that it covers."""
    tonnes = ledger.amounts["tonnes"] * plan.fraction
    x, y = model.x[plan.block], model.y[plan.block]
    sector = 3 * _side(y, tonnes, plan.period) + _side(x, tonnes, plan.period)
    benches, height = model.grid.shape[2], model.grid.size[2]
    depth = benches - 1 - model.grid.indices(model.cell[plan.block])[2]
    shape = (ledger.periods, len(_SECTORS), benches, len(destinations), 2)
    keys = np.ravel_multi_index((plan.period, sector, depth, plan.destination, ledger.ore.astype(int)), shape)
    present, row = np.unique(keys, return_inverse=True)
    period, sector, depth, destination, is_ore = np.unravel_index(present, shape)

    def total(amount: FloatArray) -> FloatArray:
        return np.bincount(row, amount, len(present)).astype(float)

    feed = total(ledger.amounts["feed"] * plan.fraction)
    columns = {
        "period": period + 1,
        "period_days": np.full(len(present), 365 * years_per_period),
        "sector": named(_SECTORS, sector),
        "bench": (model.grid.origin[2] + (benches - 1 - depth) * height).round(6),
        "destination": named(destinations, destination),
        "material": named(["waste", "ore"], is_ore),
        "tonnes": total(tonnes),
    }
    for axis, position, size in (("x", x, model.grid.size[0]), ("y", y, model.grid.size[1])):
        low, high = _extremes(position, row, len(present))
        columns |= {f"{axis}_min": (low - size / 2).round(3), f"{axis}_max": (high + size / 2).round(3)}
    for name, contained in ledger.grades.items():
        columns["grade_" + name.removesuffix("_grade")] = ratio(
            total(contained * plan.fraction), feed * is_ore
        )
    return pa.table(columns).filter(pa.array(total(tonnes) > 0))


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
