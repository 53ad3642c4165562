"""The pit-by-pit table: what each nested shell holds, and its NPV if mined in the best or the worst order."""

import numpy as np
import pyarrow as pa

from pitwise._arrays import FloatArray, IntArray
from pitwise._model import BlockModel, MineLibInstance
from pitwise._pushbacks import Shells
from pitwise_services.audit.inventory import benches_from_top, class_totals
from pitwise_services.audit.ledger import Ledger
from pitwise_services.audit.sources import Source, at_best, ledger_of


def pit_by_pit(source: Source, model: BlockModel, shells: Shells) -> pa.Table:
    """Each row is a whole pit, with every block at its best destination at the first period's prices."""
    plan = at_best(source, model, np.flatnonzero(shells.of_block >= 0))
    ledger = ledger_of(source, model, plan)
    shell, count = shells.of_block[plan.block].astype(np.int64), len(shells.factors)
    columns = {
        "shell": np.arange(1, count + 1),
        "revenue_factor": np.array(shells.factors, float),
        **class_totals(shell, count, plan, ledger, running=True),
    }
    timed = source.kind != "upit" if isinstance(source, MineLibInstance) else source.horizon.stated
    if not timed or np.isnan(model.z[0]):
        return pa.table(columns)

    benches = model.grid.shape[2]
    piece = shell * benches + benches_from_top(model, plan.block)
    uses, ceilings = _ceilings(ledger)
    pieces = _totals(piece, [ledger.cash, *uses], count * benches).reshape(-1, count, benches)
    shell_by_shell = [pieces[:, : last + 1].reshape(len(pieces), -1) for last in range(count)]
    bench_by_bench = [pieces[:, : last + 1].sum(axis=1) for last in range(count)]
    for name, orders in (("best_npv", shell_by_shell), ("worst_npv", bench_by_bench)):
        columns[name] = np.array([_npv(order, ceilings, ledger) for order in orders])
    return pa.table(columns)


def _ceilings(ledger: Ledger) -> tuple[list[FloatArray], list[FloatArray]]:
    """What each block uses of each hard capacity, and that capacity by period."""
    uses, ceilings = [], []
    for gauge in ledger.gauges:
        use = gauge.amount.sum(axis=0)
        if gauge.per is None and gauge.penalty is None and (gauge.period >= 0).all() and (use >= 0).all():
            uses.append(use)
            ceilings.append(gauge.upper)
    return uses, ceilings


def _totals(piece: IntArray, amounts: list[FloatArray], pieces: int) -> FloatArray:
    return np.array([np.bincount(piece, amount, pieces) for amount in amounts])


def _npv(pieces: FloatArray, ceilings: list[FloatArray], ledger: Ledger) -> float:
    """Mine the pieces (cash, then uses) evenly and in order, each period until a ceiling binds."""
    cash, *uses = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
    ends = np.arange(len(cash))
    reached = [0.0]
    for period in range(ledger.periods):
        stop = float(ends[-1])
        for use, ceiling in zip(uses, ceilings, strict=True):
            allowed = np.interp(reached[-1], ends, use) + max(ceiling[period], 0)
            last = int(np.searchsorted(use, allowed, side="right")) - 1
            if last < ends[-1]:
                stop = min(stop, last + (allowed - use[last]) / (use[last + 1] - use[last]))
        reached.append(stop)
    earned = np.diff(np.interp(reached, ends, cash))
    return float(ledger.discount @ (earned - ledger.fixed_cost - ledger.capital))
