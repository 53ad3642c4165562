"""A small problem, given whole to the MIP solver."""

import math

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_core.mine.plans import Conflict
from pitwise_solver.bounds.elastic import Elastic
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.windows import arc_windows
from pitwise_solver.schedule.exact import ExactModel, Neighbourhood
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.plan import Plan

LARGEST_EXPLAINED = 50_000  # Variables. The MIP solver would take hours, and memory, over more.


def variables(problem: Problem) -> int:
    """How many the whole model has, within the problem's windows."""
    open_periods = np.minimum(problem.latest + 1, problem.periods) - problem.earliest
    choices = np.bincount(problem.parcel_unit, np.diff(problem.route_start) - 1, problem.units)
    return int(open_periods @ (1 + choices))


def solve_whole(
    problem: Problem, duals: FloatArray, start: Plan | None, nodes: int, control: Control
) -> Outcome[Plan]:
    model = ExactModel(problem, Neighbourhood.whole(problem))
    answer = model.solve(
        control, start, mip_max_nodes=nodes, mip_rel_gap=1e-8, mip_abs_gap=0.0, mip_feasibility_tolerance=1e-8
    )
    plan = None if answer.x is None else model.plan_of(answer.x, duals)
    if answer.bound == -math.inf and start is not None:  # A plan in hand outranks the solver's tolerances.
        return Outcome(answer.work)
    return Outcome(answer.work, plan, answer.bound + model.constant)


def nearest_misses(problem: Problem, control: Control) -> tuple[Conflict, ...]:
    """Where no plan exists: the rows that the closest whole-unit plan misses."""
    windows = arc_windows(problem, problem.earliest, problem.latest)
    if len(windows.impossible):
        return ()
    elastic = Elastic(windows.applied_to(problem))
    relaxed = elastic.priced(None)
    if variables(relaxed) > LARGEST_EXPLAINED:
        return ()
    answer = ExactModel(relaxed, Neighbourhood.whole(relaxed)).solve(control, mip_max_nodes=2_000)
    if answer.x is None:
        return ()
    columns = answer.x[len(answer.x) - len(relaxed.columns.worth) :]
    return elastic.conflicts(columns, np.zeros(len(problem.rows.lower)))
