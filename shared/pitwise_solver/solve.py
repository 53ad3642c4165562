"""From a problem to the best plan and bound that the limits allow."""

from dataclasses import replace
from functools import partial

import numpy as np

from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_core.mine.plans import Solution, Start
from pitwise_solver.bounds.backfills import with_backfills_opened
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.pricing import pit_bound
from pitwise_solver.bounds.relaxation import first_bound
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.blocks.search import search_blocks
from pitwise_solver.schedule.first_plans import first_plans, guided_start
from pitwise_solver.schedule.guiding import mean_copy
from pitwise_solver.schedule.phases.search import search_phases
from pitwise_solver.schedule.piles.alternation import search_alternating
from pitwise_solver.schedule.recourse import numbered_for
from pitwise_solver.schedule.width.search import search_wide
from pitwise_solver.scheduling import Scheduling, Search
from pitwise_solver.search import StopRule
from pitwise_solver.supervision import supervise

_PATIENCE_PER_UNIT, _LEAST_PATIENCE = 600_000, 10 * WORK_PER_SECOND
_MEAN_SHARE = 0.45
_PHASES_PATIENCE, _SHORT_SEARCH = 30 * WORK_PER_SECOND, 3 * WORK_PER_SECOND


def solve(
    problem: Problem, control: Control, start: Start | None = None, relaxation: Relaxation | None = None
) -> Solution:
    """Where `start` is feasible, the result is no worse. `relaxation` is `first_bound`'s, if known."""
    given = numbered_for(problem, start) or guided_start(problem)
    incumbent = Scheduling(problem, _stop_rule(problem, control, given))

    def run() -> None:
        incumbent.tighten(simple := pit_bound(problem))
        for plan in first_plans(problem, given, control):
            incumbent.offer_if_wide(plan)
        if given and given.bound is not None:
            incumbent.tighten(given.bound)
        start = _from_mean_copy(problem, incumbent, given) or given
        relaxed = incumbent.relaxed = relaxation or first_bound(problem, incumbent.bounding(), start, simple)
        incumbent.tighten(relaxed.upper_bound, relaxed.duals, relaxed.conflicts)
        if relaxed.bound is not None:
            incumbent.enter("search")
            within = replace(problem, earliest=relaxed.earliest, latest=relaxed.latest)
            if problem.backfills and problem.pushback is None:
                relaxed = with_backfills_opened(within, relaxed, incumbent.share())
                incumbent.count(relaxed.work * WORK_PER_SECOND)
                incumbent.tighten(relaxed.upper_bound)
        if relaxed.bound is not None:
            _search_for(problem)(within, relaxed, incumbent, incumbent.worth_following(start))
        incumbent.finish()

    supervise(run, incumbent)
    return incumbent.solution()


def _from_mean_copy(problem: Problem, incumbent: Scheduling, start: Start | None) -> Start | None:
    """The prices of a search of the problem's copy, with its plan if that is the best so far."""
    if incumbent.stop_reason() or (copy := mean_copy(problem, start)) is None:
        return None
    incumbent.enter("mean plan")
    control = replace(incumbent.share(_MEAN_SHARE), report=lambda _: None, save=None)
    relaxed = first_bound(copy.problem, control)  # From coarse copies, whose prices beat the start's.
    found = solve(copy.problem, control, start, relaxed)
    incumbent.count(found.work * WORK_PER_SECOND)
    if copy.is_relaxation and found.bound is not None:
        incumbent.tighten(found.bound)
    if (better := copy.start_for(problem, found)) is None:
        return None
    before = incumbent.npv
    for plan in first_plans(problem, better, incumbent.control):
        incumbent.offer_if_wide(plan)
    return replace(better, schedule=start.schedule) if start and incumbent.npv <= before else better


def _search_for(problem: Problem) -> Search:
    """Each outer search calls the inner one on simpler problems, and passes through if it has no part."""
    search = partial(search_alternating, search_blocks if problem.pushback is None else search_phases)
    return partial(search_wide, search) if problem.width else search


def _stop_rule(problem: Problem, control: Control, start: Start | None) -> StopRule:
    if problem.pushback is not None:
        return StopRule(control, _PHASES_PATIENCE, _SHORT_SEARCH)
    patience = max(_PATIENCE_PER_UNIT * problem.units, _LEAST_PATIENCE)
    if problem.width is not None and problem.width.method == "exact":
        return StopRule(control, patience, least_work=np.inf)
    # A user's own plan may be within the default gap already, and is still to be improved on.
    is_given = start is not None and not start.prices
    return StopRule(control, patience, max(patience / 6, _SHORT_SEARCH) if is_given else 0.0)
