"""The best destinations once the periods are fixed: a linear program over the parcels near a cut-off."""

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._bz.pricing import attribute_prices
from pitwise._control import Control
from pitwise._problem import Problem
from pitwise_services.rounding.exact import ExactModel, Freedom
from pitwise_services.rounding.plan import Plan, best_of, valued, whole_shares

FIRST_BATCH = 1_500
ROUNDS = 6


def regrets(problem: Problem, period: IntArray, route: IntArray, duals: FloatArray) -> FloatArray:
    """Per parcel, what it gains at these prices on its best other route; -inf with none, or if not dug."""
    price = np.column_stack([attribute_prices(problem, duals), np.zeros(problem.use.width)])
    when = period[problem.parcel_unit]
    use = problem.use.csr().tocoo()
    profit = np.bincount(
        use.row, use.data * price[use.col, when[problem.route_parcel][use.row]], use.shape[0]
    )
    profit = profit.astype(np.float64)
    taken = profit[route]
    profit[route] = -np.inf
    return np.where(
        when < problem.periods, np.maximum.reduceat(profit, problem.route_start[:-1]) - taken, -np.inf
    )


def keenest(regret: FloatArray, count: int) -> BoolArray:
    """The parcels most ready to go elsewhere."""
    chosen = np.zeros(len(regret), np.bool_)
    chosen[np.argsort(-regret, kind="stable")[:count]] = True
    return chosen & np.isfinite(regret)


def routed(
    problem: Problem, period: IntArray, route: IntArray, duals: FloatArray, control: Control
) -> tuple[Plan | None, int]:
    """The best plan with these periods, starting from a route per parcel, and the work done."""
    work = 200 * len(route)
    plan = valued(problem, period, whole_shares(problem, route), problem.columns.lower, duals)
    usual = np.broadcast_to((route - problem.route_start[:-1])[:, None], (len(route), problem.periods))
    regret, batch = regrets(problem, period, route, duals), FIRST_BATCH
    rerouted = keenest(regret, batch)
    for _ in range(ROUNDS if rerouted.any() or len(problem.columns.worth) else 0):
        model = ExactModel(problem, Freedom(period, period, usual, rerouted))
        answer = model.solve(control, mip_max_nodes=1_000, mip_rel_gap=1e-7)
        work += answer.work + 400 * len(route)
        if answer.x is None:
            batch *= 4
            more = keenest(regret, batch) & ~rerouted
        else:
            plan = best_of(plan, model.plan_of(answer.x, duals))
            if not problem.columns.integer.any():
                regret = regrets(problem, period, route, answer.duals[: len(duals)])
            more = keenest(np.where(rerouted | (regret <= 0), -np.inf, regret), batch)
        if not more.any() or control.interrupted_by:
            break
        rerouted |= more
    return plan, work
