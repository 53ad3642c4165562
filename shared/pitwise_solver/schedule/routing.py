"""The best destinations once the periods are fixed: a linear program over the parcels near a cut-off."""

import math
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver import lp
from pitwise_solver.bounds.pricing import attribute_prices
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.exact import ExactModel, Neighbourhood
from pitwise_solver.schedule.plan import Plan, valued, whole_shares
from pitwise_solver.schedule.routing_parts import routing_parts
from pitwise_solver.search import best_of

FIRST_BATCH = 1_500
ROUNDS = 6


def reduced_costs(problem: Problem, period: IntArray, route: IntArray, duals: FloatArray) -> FloatArray:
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


def nearest_cutoff(reduced_cost: FloatArray, count: int) -> BoolArray:
    """The parcels most ready to go elsewhere."""
    chosen = np.zeros(len(reduced_cost), np.bool_)
    chosen[np.argsort(-reduced_cost, kind="stable")[:count]] = True
    return chosen & np.isfinite(reduced_cost)


def routed(
    problem: Problem,
    period: IntArray,
    route: IntArray,
    duals: FloatArray,
    control: Control,
    split: BoolArray | None = None,
) -> tuple[Plan | None, int]:
    """The best plan with these periods, and the work done. It starts from a route per parcel, and is free to
    share out the `split` parcels from the first. Integer columns are rounded last, by the MIP solver."""
    if problem.recourse is None:
        return _routed(problem, period, route, duals, control, split, FIRST_BATCH)
    share, columns, work = whole_shares(problem, route), problem.columns.lower.copy(), 400 * len(route)
    parts = list(routing_parts(problem, period, route))
    batch = FIRST_BATCH * math.ceil(problem.recourse.realisations / max(len(parts), 1))
    for part in parts:
        own = part.problem
        shared = None if split is None else np.pad(split[part.parcels], (0, own.periods))
        plan, spent = _routed(own, own.earliest, part.route, duals[part.rows], control, shared, batch)
        work += spent
        if plan is None:
            return None, work
        share[part.routes], columns[part.columns] = plan.share[: len(part.routes)], plan.columns[part.columns]
    return valued(problem, period, share, columns, duals), work


def _routed(
    problem: Problem,
    period: IntArray,
    route: IntArray,
    duals: FloatArray,
    control: Control,
    split: BoolArray | None,
    batch: int,
) -> tuple[Plan | None, int]:
    work, own = 200 * len(route), problem.columns
    plan = valued(problem, period, whole_shares(problem, route), own.lower, duals)
    usual = np.broadcast_to((route - problem.route_start[:-1])[:, None], (len(route), problem.periods))
    reduced_cost = reduced_costs(problem, period, route, duals)
    rerouted = nearest_cutoff(reduced_cost, batch) | (False if split is None else split)
    is_linear = not (own.integer & (own.lower < own.upper)).any()
    for left in reversed(range(ROUNDS if rerouted.any() or len(own.worth) else 0)):
        model = ExactModel(problem, Neighbourhood(period, period, usual, rerouted))
        answer = lp.solve(replace(model.program, integer=None), control)
        work += answer.work + 400 * len(route)
        if answer.x is None:
            batch *= 4
            more = nearest_cutoff(reduced_cost, batch) & ~rerouted
        else:
            reduced_cost = reduced_costs(problem, period, route, answer.duals[: len(duals)])
            more = nearest_cutoff(np.where(rerouted | (reduced_cost <= 0), -np.inf, reduced_cost), batch)
        is_last = not (left and more.any()) or bool(control.interrupted_by)
        if answer.x is not None and is_last and not is_linear:
            answer = model.solve(control, mip_max_nodes=1_000, mip_rel_gap=1e-7)
            work += answer.work
        if answer.x is not None and (is_linear or is_last):
            plan = best_of(plan, model.plan_of(answer.x, duals))
        if is_last:
            break
        rerouted |= more
    return plan, work
