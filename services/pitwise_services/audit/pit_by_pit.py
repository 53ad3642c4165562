"""The pit-by-pit table: what each nested shell holds, and its NPV if mined in the best or the worst order."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import Shells
from pitwise_services.audit.classes import benches_from_top
from pitwise_services.audit.ledger import Ledger, totals
from pitwise_services.audit.movements import Split, movements_of
from pitwise_services.audit.sources import Source, at_best, ledger_of


@dataclass(frozen=True)
class _Capacities:
    ceiling: FloatArray  # Capacities x periods.
    use: FloatArray  # Capacities x blocks.
    gain: FloatArray  # Capacities x blocks: the cash lost if a full plant turns the block away.
    plants: list[int]  # The capacities that a block can go round.


def pit_by_pit(source: Source, model: BlockModel, shells: Shells) -> pa.Table:
    """Each row is a whole pit, with every block at its best destination at the first period's prices."""
    plan = at_best(source, model, np.flatnonzero(shells.of_block >= 0))
    ledger = ledger_of(source, model, plan)
    shell, count = shells.of_block[plan.block].astype(np.int64), len(shells.factors)
    columns = {
        "shell": np.arange(1, count + 1),
        "revenue_factor": np.array(shells.factors, float),
    }
    held = Split(movements_of(source, model, plan, ledger), shell, count, running=True)
    timed = source.kind != "upit" if isinstance(source, MineLibInstance) else source.horizon.stated
    if not timed or np.isnan(model.z[0]):
        return pa.table(columns | held.inventory())

    benches, limits = model.grid.shape[2], _capacities(source, model, plan, ledger)
    piece = shell * benches + benches_from_top(model, plan.block)
    amounts = [ledger.cash, *limits.use, *limits.gain]
    pieces = np.array([totals(piece, amount, count * benches).reshape(count, benches) for amount in amounts])
    shell_by_shell = [pieces[:, : last + 1].reshape(len(pieces), -1) for last in range(count)]
    bench_by_bench = [pieces[:, : last + 1].sum(axis=1) for last in range(count)]
    # Waiting for every plant would let a small leach pad hold up the mill, so each may also set the pace.
    spills = [[], *([other for other in limits.plants if other != pace] for pace in limits.plants)]
    npvs = {}
    for name, orders in (("best_npv", shell_by_shell), ("worst_npv", bench_by_bench)):
        npvs[name] = np.array(
            [max(_npv(order, limits, spill, ledger) for spill in spills) for order in orders]
        )
    return pa.table(columns | held.inventory(**npvs))


def _capacities(source: Source, model: BlockModel, plan: Schedule, ledger: Ledger) -> _Capacities:
    """The hard ceilings on sums that only grow."""
    gauges = [
        gauge
        for gauge in ledger.gauges
        if gauge.per is None
        and gauge.penalty is None
        and (gauge.period >= 0).all()
        and (gauge.amount.data >= 0).all()
    ]
    use = np.array([gauge.amount.sum(axis=0) for gauge in gauges]).reshape(len(gauges), len(plan.block))
    gain, plants = np.zeros_like(use), []
    if not isinstance(source, MineLibInstance):
        capped = {f"destinations.{each.name}" for each in source.destinations if each.feed.max}
        free = [n for n, each in enumerate(source.destinations) if not each.feed.max]
        if len(capped) > 1 and free:
            dumped = ledger_of(source, model, at_best(source, model, plan.block, among=free))
            gain = (use > 0) * (ledger.cash - dumped.cash)
            plants = [n for n, gauge in enumerate(gauges) if gauge.name in capped and dumped.admitted.all()]
    ceiling = np.array([gauge.upper for gauge in gauges]).reshape(len(gauges), ledger.periods)
    return _Capacities(ceiling.clip(min=0), use, gain, plants)


def _npv(pieces: FloatArray, limits: _Capacities, spill: list[int], ledger: Ledger) -> float:
    """Mine the pieces (rows of cash, uses and gains) evenly and in order, each period until a ceiling binds.

    The capacities in `spill` stop nothing: what they have no room for is dumped.
    """
    running = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
    ends, count = np.arange(running.shape[1]), len(limits.ceiling)
    reached = [0.0]
    for period in range(ledger.periods):
        stop = float(ends[-1])
        for n in set(range(count)).difference(spill):
            use = running[1 + n]
            allowed = np.interp(reached[-1], ends, use) + limits.ceiling[n, period]
            last = int(np.searchsorted(use, allowed, side="right")) - 1
            if last < ends[-1]:
                stop = min(stop, last + (allowed - use[last]) / (use[last + 1] - use[last]))
        reached.append(stop)
    by_period = np.diff([np.interp(reached, ends, amount) for amount in running])
    cash = by_period[0] - ledger.fixed_cost - ledger.capital
    for n in spill:
        used, gained = by_period[1 + n], by_period[1 + count + n]
        cash -= gained * (used - limits.ceiling[n]).clip(min=0) / used.clip(min=1e-9)
    return float(ledger.discount @ cash)
