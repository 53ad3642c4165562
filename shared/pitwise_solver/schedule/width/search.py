"""A plan under a mining width. Every method starts from the best plan with none, whose bound stays valid."""

import math
from dataclasses import replace

import numpy as np

from pitwise_core.control import OPTIMAL, WORK_PER_SECOND, StopReason
from pitwise_core.mine.plans import Conflict, Start
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.bounds.fractional import Relaxation, dug_by
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.windows import arc_windows
from pitwise_solver.schedule.blocks.search import TINY, search_blocks
from pitwise_solver.schedule.entries import ValuedSchedule, routes_of
from pitwise_solver.schedule.piles.mixing import at_shares
from pitwise_solver.schedule.plan import Plan, valued_schedule
from pitwise_solver.schedule.routing import routed
from pitwise_solver.schedule.whole_model import variables
from pitwise_solver.schedule.width.arcs import with_horizontal_arcs
from pitwise_solver.schedule.width.exact import TemplateModel
from pitwise_solver.schedule.width.rounds import WideSearch
from pitwise_solver.schedule.width.templates import Templates
from pitwise_solver.scheduling import Scheduling, Search
from pitwise_solver.search import Incumbent
from pitwise_solver.start import periods_of

FIRST_PASS = 0.35  # Its share of the time and work.
FIRST_GAP = 0.01  # The width costs more than this, so the first pass need come no closer.
STRICT_TARGET = 0.9  # From here, a hot start may find a richer shape that costs far more to widen.
SECOND_LP_WORK = 100 * WORK_PER_SECOND


def search_wide(
    search: Search,
    problem: Problem,
    relaxation: Relaxation,
    incumbent: Incumbent[ValuedSchedule],
    start: Start | None,
) -> None:
    """Mixed stockpiles are drawn on at the shares that suit the first plan."""
    rule, plain = problem.width, replace(problem, width=None)
    assert rule is not None and isinstance(incumbent, Scheduling)
    if not rule.binds or not problem.units:
        search(plain, relaxation, incumbent, start)
        return
    first = incumbent.relaxation(
        replace(incumbent.share(FIRST_PASS), gap=max(incumbent.control.gap or 0, FIRST_GAP))
    )
    first.offer(incumbent.nearest)
    first.offer(incumbent.plan)
    first.tighten(incumbent.bound)
    incumbent.enter("no width")
    search(replace(plain, hot_starts=rule.target < STRICT_TARGET), relaxation, first, start)
    free = incumbent.without_width = first.plan
    if free is None:
        return
    incumbent.enter("search")
    if len(free.schedule.block):
        incumbent.offer_if_wide(free)
    elif rule.method != "exact":  # Nothing pays, with or without the width.
        incumbent.offer(free)
    fixed = replace(
        at_shares(problem, free.shares), width=replace(rule, complete=rule.complete and free.shares is None)
    )
    duals = relaxation.duals if first.duals is None else first.duals
    if rule.method == "arcs":
        _by_arcs(Templates(fixed), replace(relaxation, duals=duals), free, incumbent)
    else:
        _by_search(Templates(fixed), _plan_of(fixed, free, duals), free, incumbent)


def _by_search(templates: Templates, free: Plan, valued: ValuedSchedule, parent: Scheduling) -> None:
    """Both `search` and `exact`. Small cases go to the template model, large ones to the annealer."""
    problem, exact = templates.problem, templates.rule.method == "exact"

    def lift(plan: Plan) -> ValuedSchedule:
        return replace(valued_schedule(problem, plan), shares=valued.shares)

    control = parent.share()
    incumbent = parent.restated(lift, control)
    search, tiny = (
        WideSearch(templates, free, incumbent, lambda plan: parent.offer_if_wide(lift(plan))),
        variables(problem) <= TINY,
    )
    if parent.plan and len(parent.plan.schedule.block):  # Such as a start that keeps the width.
        given = _plan_of(problem, parent.plan, free.duals)
        route = problem.route_start[:-1].copy()
        route[problem.route_parcel[given.share > 0]] = np.flatnonzero(given.share > 0)
        search.consider(routed(problem, given.period, route, free.duals, control)[0])
    if exact and not tiny:
        search.run(0.3)
    if (exact or tiny) and incumbent.stop_reason() in (None, StopReason.STALL):
        found = TemplateModel(templates).best(free.duals, control if exact else control.share(0.5))
        if exact or (found.plan and np.any(found.plan.period < problem.periods)):
            conflicts = (Conflict("mining.width", -1, 0.0),) if found.bound == -math.inf else ()
            replace(found, conflicts=conflicts).hand_in(incumbent)
    if not exact:
        search.run(1.0)


def _by_arcs(templates: Templates, relaxation: Relaxation, free: ValuedSchedule, parent: Scheduling) -> None:
    """The second pass. Its arcs may cut off the best plan, so its own bound is reported apart.

    The arcs stand in for the width, so their best plan is returned whatever share of it complies. Where they
    leave none, the first plan stands, and the audit says what it misses.
    """
    period = periods_of(templates.problem, free.schedule)
    tied = with_horizontal_arcs(templates, period)
    windows = arc_windows(tied, tied.earliest, tied.latest)
    if len(windows.impossible):
        return
    tied = windows.applied_to(tied)
    solver = Decomposition(tied, relaxation.duals, parent.bound)
    solver.run(parent.share(0.4), OPTIMAL if variables(tied) <= TINY else 1e-3, work=SECOND_LP_WORK)
    parent.count(solver.work)
    if solver.infeasible:
        return
    incumbent: Incumbent[ValuedSchedule] = parent.restriction(lambda plan: replace(plan, shares=free.shares))
    incumbent.tighten(solver.bound)
    dug = solver.partition.dug() if solver.within(0.05) else dug_by(period, tied.periods)
    second = replace(relaxation, bound=solver.bound, duals=solver.duals, dug=dug, columns=free.columns)
    search_blocks(tied, second, incumbent, None)
    if incumbent.plan and incumbent.npv >= parent.npv - OPTIMAL * abs(parent.npv):
        parent.bound_given_arcs = incumbent.bound


def _plan_of(problem: Problem, plan: ValuedSchedule, duals: np.ndarray) -> Plan:
    share = np.zeros(problem.route_start[-1])
    share[routes_of(problem, plan.schedule)] = plan.schedule.fraction
    return Plan(periods_of(problem, plan.schedule), share, plan.columns, plan.npv, duals)
