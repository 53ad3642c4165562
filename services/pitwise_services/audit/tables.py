"""The result tables that follow from a plan and its ledger."""

from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_services.audit.ledger import Ledger, totals


def block_table(model: BlockModel, rows: IntArray, **columns: Any) -> pa.Table:
    """`block,x,y,z` for these rows, then the columns given."""
    # Rounding hides the last bits that turning or scaling a grid leaves in a coordinate.
    place = {axis: blank_nan(model.in_file_units(getattr(model, axis)[rows]).round(6)) for axis in "xyz"}
    return pa.table({"block": model.ids(rows), **place, **columns})


def blank_nan(values: FloatArray) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))


def ratio(above: FloatArray, below: FloatArray) -> pa.Array:
    """Blank where there is nothing to divide by."""
    return blank_nan(np.divide(above, below, out=np.full(len(above), np.nan), where=below != 0))


def named(names: list[str], positions: IntArray) -> pa.Array:
    return pa.array(names, pa.string()).take(positions)


def schedule_table(
    model: BlockModel, plan: Schedule, destinations: list[str], design: PushbackDesign | None
) -> pa.Table:
    """With the `design` that it keeps to, so that it can be checked against the same one."""
    order = np.lexsort((plan.destination, plan.block, plan.period))
    table = block_table(
        model,
        plan.block[order],
        period=plan.period[order].astype(np.int32) + 1,
        destination=named(destinations, plan.destination[order]),
        fraction=plan.fraction[order],
    )
    return table.append_column("pushback", _pushbacks(design, plan.block[order])) if design else table


def _pushbacks(design: PushbackDesign, rows: IntArray) -> pa.Array:
    pushback = design.of_block[rows]
    return named(list(design.names), pa.array(pushback, mask=pushback < 0))


def shells_table(model: BlockModel, design: PushbackDesign) -> pa.Table:
    """Shells count from 1. Either column is blank for a block that is only in the other."""
    rows = np.flatnonzero((design.shells.of_block >= 0) | (design.of_block >= 0))
    shell = design.shells.of_block[rows]
    return block_table(
        model,
        rows,
        shell=pa.array(shell + 1, mask=shell < 0),
        pushback=_pushbacks(design, rows),
    )


def stage_counts(design: PushbackDesign | None) -> dict[str, pa.Table]:
    """The designer's estimate for each number of pushbacks that it tried, if it chose the number."""
    if design is None or not design.npv_by_count:
        return {}
    counts, npvs = zip(*sorted(design.npv_by_count), strict=True)
    return {"stage counts": pa.table({"count": counts, "npv": npvs})}


def periods_table(plan: Schedule, ledger: Ledger, destinations: list[str]) -> pa.Table:
    """A row for every period and destination. Its cash leaves out what no block causes, such as capital."""
    slots = ledger.periods * len(destinations)
    period, destination = np.divmod(np.arange(slots), len(destinations))
    slot = plan.period.astype(np.int64) * len(destinations) + plan.destination

    def total(amount: FloatArray) -> FloatArray:
        return totals(slot, amount * plan.fraction, slots)

    amounts = {name: total(amount) for name, amount in ledger.amounts.items()}
    grades = {name: ratio(total(contained), amounts["feed"]) for name, contained in ledger.grades.items()}
    cash = total(ledger.cash)
    money = {"cash": cash, "discounted_cash": cash * ledger.discount[period]}
    return pa.table(
        {"period": period + 1, "destination": named(destinations, destination)} | amounts | grades | money
    )
