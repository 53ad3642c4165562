"""The ledger of a MineLib instance."""

import numpy as np

from pitwise_core.mine.model import MineLibInstance
from pitwise_services.audit.ledger import Gauge, Ledger, Moves, by_period


def minelib_ledger(instance: MineLibInstance, moves: Moves) -> Ledger:
    periods, count = instance.periods, len(moves.block)
    amounts = {"blocks": np.ones(count)}
    gauges = []
    for resource in range(instance.use.shape[2]):
        use = amounts[f"resource_{resource}"] = instance.use[moves.block, moves.destination, resource]
        lower, upper = instance.resource_min[resource], instance.resource_max[resource]
        totals = by_period(use, moves.period, periods)
        gauges.append(Gauge(f"resource.{resource}", "", np.arange(periods), totals, lower, upper))
    if len(instance.general_min):
        route = moves.block.astype(np.int64) * instance.value.shape[1] + moves.destination
        side = instance.general.csr()[:, route * periods + moves.period]
        for row in range(side.shape[0]):
            one = slice(row, row + 1)
            lower, upper = instance.general_min[one], instance.general_max[one]
            gauges.append(Gauge(f"side.{row}", "", np.array([-1]), side[one], lower, upper))
    value = instance.value[moves.block, moves.destination]
    return Ledger(
        admitted=np.ones(count, bool),
        ore=value > 0,
        revenue=value,
        mining_cost=np.zeros(count),
        processing_cost=np.zeros(count),
        discount=(1 + instance.discount_rate) ** -np.arange(periods, dtype=float),
        fixed_cost=np.zeros(periods),
        capital=np.zeros(periods),
        amounts=dict(amounts),
        gauges=gauges,
    )
