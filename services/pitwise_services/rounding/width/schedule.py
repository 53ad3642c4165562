"""A plan under a mining width. Every method starts from the best plan with none, whose bound stays valid."""

import math
from dataclasses import replace

import numpy as np

from pitwise._bz.solver import Decomposition
from pitwise._control import OPTIMAL, WORK_PER_SECOND, Control, Progress
from pitwise._graph import postponed, top_down
from pitwise._problem import Problem
from pitwise._solution import Clash, Relaxation, Solution, Start, dug_by
from pitwise._windows import arc_windows
from pitwise_services.rounding.finding import Finding
from pitwise_services.rounding.piles import at_shares, needs_piles_or_trucks, search_shares
from pitwise_services.rounding.piles.entries import routes_of
from pitwise_services.rounding.piles.reclaim import with_reclaim
from pitwise_services.rounding.piles.trucks import without_spare_trucks
from pitwise_services.rounding.plan import Plan, valued
from pitwise_services.rounding.schedule import TINY, schedule
from pitwise_services.rounding.scoreboard import Scoreboard
from pitwise_services.rounding.whole_model import variables
from pitwise_services.rounding.width.arcs import with_horizontal_arcs
from pitwise_services.rounding.width.exact import TemplateModel
from pitwise_services.rounding.width.searching import WideSearch
from pitwise_services.rounding.width.templates import Templates

FIRST_PASS = 0.35  # Its share of the time and work.
FIRST_GAP = 0.01  # The width costs more than this, so the first pass need come no closer.
SECOND_LP_WORK = 100 * WORK_PER_SECOND


def schedule_wide(
    problem: Problem, relaxation: Relaxation, control: Control, start: Start | None = None
) -> Solution:
    """Mixed stockpiles are drawn on at the shares that suit the first plan."""
    rule = problem.width
    assert rule is not None
    no_rule = rule.template == (1, 1) or rule.target == 0 or not problem.units
    first = _bounds_only(replace(control.share(FIRST_PASS), gap=max(control.gap or 0, FIRST_GAP)))
    plain, first = replace(problem, width=None), control if no_rule else first
    if needs_piles_or_trucks(problem):
        free, shares = search_shares(schedule, plain, relaxation, first)
    else:
        free, shares = schedule(plain, relaxation, first, start), None
    if free.npv is None:
        return free
    found = free
    if not no_rule:
        fixed = replace(
            at_shares(problem, shares),
            earliest=relaxation.earliest,
            latest=relaxation.latest,
            width=replace(rule, complete=rule.complete and shares is None),
        )
        found = (_by_arcs if rule.method == "arcs" else _by_search)(
            Templates(fixed),
            replace(relaxation, bound=free.bound, duals=free.duals, columns=free.columns),
            _plan_of(fixed, free),
            replace(control, work_limit=control.work_limit and (1 - FIRST_PASS) * control.work_limit),
        )
    if found.npv is not None and found.npv > free.npv:
        free = found  # A plan that keeps the width is also one with no rule.
    found, free = (
        with_reclaim(problem, without_spare_trucks(problem, each), shares) for each in (found, free)
    )
    return replace(found, without_width=free)


def _by_search(templates: Templates, relaxation: Relaxation, free: Plan, control: Control) -> Solution:
    """Both `search` and `exact`. Small cases go to the template model, large ones to the annealer."""
    problem, exact = templates.problem, templates.rule.method == "exact"
    board = Scoreboard(problem, relaxation, replace(control, gap=control.gap or 0) if exact else control)
    search, tiny = WideSearch(templates, free, board), variables(problem) <= TINY
    if exact and np.all(problem.latest == problem.periods):
        nothing = np.zeros_like(free.share)
        board.post(Finding(0, valued(problem, problem.latest, nothing, problem.columns.lower, free.duals)))
    if exact and not tiny:
        search.run(control.share(0.3))
    if (exact or tiny) and not board.verdict(1):
        found = TemplateModel(templates).best(free.duals, control if exact else control.share(0.5))
        if exact or (found.plan and np.any(found.plan.period < problem.periods)):
            clashes = (Clash("mining.width", -1, 0.0),) if found.bound == -math.inf else ()
            board.post(replace(found, clashes=clashes))
    stopped_by = board.verdict(1) if exact else search.run(control)
    if board.plan is None and not exact:
        board.post(Finding(0, search.nearest))
        # It misses the target, so it is not the best plan of the study, however close to the bound.
        return replace(board.solution(stopped_by or "stall"), status="feasible")
    return board.solution(stopped_by or ("stall" if control.work_limit is None else "work_limit"))


def _by_arcs(templates: Templates, relaxation: Relaxation, free: Plan, control: Control) -> Solution:
    """The second pass. Its arcs may cut off the best plan, so its own bound is reported apart."""
    assert relaxation.bound is not None
    tied = with_horizontal_arcs(templates, free.period)
    windows = arc_windows(tied, tied.earliest, tied.latest)
    found = None
    if not len(windows.impossible):
        tied = windows.applied_to(tied)
        solver = Decomposition(tied, relaxation.duals, relaxation.bound)
        tolerance = OPTIMAL if variables(tied) <= TINY else 1e-3
        solver.run(control.share(0.4), tolerance, work=SECOND_LP_WORK)
        second = replace(
            relaxation,
            bound=None if solver.infeasible else solver.bound,
            stopped_by="given",  # A closer bound would hold only for these arcs.
            duals=solver.duals,
            dug=solver.partition.dug() if solver.within(0.05) else dug_by(free.period, tied.periods),
            earliest=tied.earliest,
            latest=tied.latest,
        )
        rest = replace(
            control,
            work_limit=control.work_limit and 0.6 * control.work_limit,
            report=lambda progress: control.report(replace(progress, bound=relaxation.bound)),
        )
        found = schedule(tied, second, rest)
    if found is None or found.npv is None:
        # The arcs are at fault, not the study: the first plan stands, and the audit says what it misses.
        board = Scoreboard(templates.problem, relaxation, control)
        board.post(Finding(0, free))
        return replace(board.solution(control.interrupted_by or "stall"), status="feasible")
    bound = max(relaxation.bound, found.npv)
    proven = bound - found.npv <= OPTIMAL * abs(bound) and found.status == "optimal"
    return replace(
        found,
        status="optimal" if proven else "feasible",
        stopped_by="stall" if found.stopped_by in ("optimal", "gap") and not proven else found.stopped_by,
        bound=bound,
        bound_given_arcs=found.bound,
    )


def _bounds_only(control: Control) -> Control:
    """The first pass's plans are not the user's, so their NPV is no progress."""
    return replace(
        control, report=lambda progress: control.report(Progress("no width", bound=progress.bound))
    )


def _plan_of(problem: Problem, solution: Solution) -> Plan:
    entries = solution.schedule
    assert entries is not None and solution.npv is not None
    route, share = routes_of(problem, entries), np.zeros(problem.route_start[-1])
    share[route] = entries.fraction
    # Units of air go as soon as they can.
    period = np.where(np.diff(problem.parcel_start) > 0, problem.periods, problem.earliest)
    period[problem.parcel_unit[problem.route_parcel[route]]] = entries.period
    period = postponed(problem.arcs, top_down(problem.arcs), period, problem.periods)
    return Plan(period, share, solution.columns, solution.npv, solution.duals)
