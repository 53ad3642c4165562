"""Bench-phase schedules (after Goycoolea, Espinoza, Moreno and Rivera, 2015), with a proven bound.

The search has a variable for each increment and period and none for blocks, though every block chooses its
own destination: `envelope` bounds what a timing earns, and `routing` finds it exactly.
"""

import math
from dataclasses import replace

from pitwise._control import OPTIMAL, Control
from pitwise._problem import Problem
from pitwise._solution import Relaxation, Solution
from pitwise_services.rounding.phases.deadlines import Deadlines
from pitwise_services.rounding.phases.routing import block_schedule
from pitwise_services.rounding.phases.search import Search
from pitwise_services.rounding.phases.timing import Timing
from pitwise_services.rounding.schedule import schedule

__all__ = ["schedule_phases"]


def schedule_phases(problem: Problem, relaxation: Relaxation, control: Control) -> Solution:
    if not problem.units:
        return schedule(replace(problem, strict=None), relaxation, control)
    impossible = Solution(
        status="infeasible",
        stopped_by="infeasible",
        npv=None,
        bound=None,
        lp_bound=relaxation.lp_bound,
        assumes=problem.assumes,
        schedule=None,
        columns=problem.columns.lower,
        duals=relaxation.duals,
        clashes=relaxation.clashes,
    )
    timing = Timing(problem)
    deadlines = Deadlines(timing)
    root = deadlines.root()
    if relaxation.bound is None or root is None:
        return impossible
    search = Search(timing, deadlines, root, control)
    stopped_by = search.run(relaxation.duals, relaxation.bound - problem.constant)
    if search.bound == -math.inf:
        return impossible
    bounded = replace(
        impossible, status="no_solution", stopped_by=stopped_by, bound=search.bound + problem.constant
    )
    if search.best is None:
        return bounded
    return replace(
        bounded,
        status="optimal" if search.gap <= OPTIMAL else "feasible",
        npv=search.best.value + problem.constant,
        schedule=block_schedule(timing, search.best),
        columns=search.best.point[timing.columns],
    )
