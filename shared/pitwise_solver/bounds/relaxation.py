"""Bounds on NPV from the linear relaxation, solved from coarse to fine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import WORK_PER_SECOND, Control, Progress, StopReason
from pitwise_core.mine.plans import Conflict, Start
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.pricing import pit_bound
from pitwise_solver.problem.coarse import coarsen
from pitwise_solver.problem.mean_rows import mean_rows
from pitwise_solver.problem.merged import MOST_PERIODS, MergedPeriods, merge_periods
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.windows import Windows, arc_windows, time_windows
from pitwise_solver.start import duals_of, dug_of

DEFAULT_TOLERANCE = 1e-7
COARSE_TOLERANCE = 2e-3  # A coarse copy's own error is larger.
# Sizes in arcs x periods, which is what a closure's time follows.
WORTH_COARSENING = 1_000_000
QUICK = 6_000_000  # Up to here, a plan waits for the plain relaxation's last digits.
QUICK_WORK = 4 * WORK_PER_SECOND  # But no longer than this, as floors and blends can make them slow.
SHARE_OF_PLAN = 0.3


@dataclass(frozen=True)
class _Guess:
    duals: FloatArray
    dug: FloatArray
    columns: FloatArray


def first_bound(
    problem: Problem, control: Control, start: Start | None = None, bound: float | None = None
) -> Relaxation:
    """What a search starts from, within its share of the limits. `bound` is the pit's, if known."""
    if mean := mean_rows(problem):
        found = first_bound(mean.problem, control, start, bound)
        return replace(found, lp_bound=None, duals=mean.stated_duals(found.duals))
    if problem.pushback is None:
        return planning_bound(problem, control, start, bound)
    # The search by bench and phase proves its own bound, and needs only prices.
    work = QUICK_WORK if problem.periods <= MOST_PERIODS else WORK_PER_SECOND
    return plain_bound(problem, replace(control.share(SHARE_OF_PLAN), gap=1e-4), work, bound)


def plain_bound(
    problem: Problem, control: Control, work: float = math.inf, bound: float | None = None
) -> Relaxation:
    """The plain relaxation, to within `control.gap`, or for about this much work after its coarse copies."""
    windows = _plain_windows(problem)
    if len(windows.impossible):
        return _closed_windows(problem, windows)
    problem = windows.applied_to(problem)
    bound = pit_bound(problem) if bound is None else bound
    guess = _coarse_guess(
        problem, _plain_windows, control.share(0.6), math.inf if work == math.inf else 4 * QUICK
    )
    tolerance = DEFAULT_TOLERANCE if control.gap is None else control.gap
    relaxation = _solve(problem, guess, control, tolerance, "bound", bound, work)
    return replace(relaxation, lp_bound=relaxation.bound if relaxation.stopped_by == StopReason.GAP else None)


def planning_bound(
    problem: Problem, control: Control, start: Start | None = None, bound: float | None = None
) -> Relaxation:
    """Prices and a fractional plan to round, soon. The bound is tightened later, beside the search."""
    control.report(Progress("windows"))
    bound = pit_bound(problem) if bound is None else bound
    windows = time_windows(problem)
    control = control.share(SHARE_OF_PLAN)
    if start is not None and start.prices and not len(windows.impossible):
        guess = _Guess(duals_of(problem, start), dug_of(problem, start.schedule), problem.columns.lower)
        return _solve(windows.applied_to(problem), guess, control, 1e-2, "bound", bound)
    if len(windows.impossible) or _size(problem) <= QUICK:
        # The plain relaxation also tells best why an impossible study is so.
        plain = plain_bound(problem, replace(control.share(0.7), gap=1e-6), QUICK_WORK, bound)
        if plain.bound is None:
            return plain
        if len(windows.impossible):
            return _closed_windows(problem, windows)
        if np.array_equal(windows.earliest, plain.earliest) and np.array_equal(windows.latest, plain.latest):
            return plain
        guess = _Guess(plain.duals, plain.dug, plain.columns)
        relaxation = _solve(
            windows.applied_to(problem), guess, control, 1e-4, "bound", plain.bound, QUICK_WORK
        )
        return replace(relaxation, lp_bound=plain.lp_bound, work=plain.work + relaxation.work)
    problem = windows.applied_to(problem)
    coarse = _coarse_guess(problem, time_windows, control, 4 * QUICK)
    return _solve(problem, coarse, control, 1e-3, "bound", bound, work=0 if coarse else math.inf)


def rough_bound(problem: Problem, control: Control) -> Relaxation:
    """Close enough to tell a small problem from one like it."""
    guess = _coarse_guess(problem, _plain_windows, control.share(0.5), 4 * QUICK)
    return _solve(problem, guess, control, 5e-4, None, pit_bound(problem), QUICK_WORK)


def _size(problem: Problem) -> int:
    # A long horizon has a master of many parts, which takes longer than its closures.
    return len(problem.arcs.needs) * problem.periods * max(1, problem.periods // MOST_PERIODS)


def _plain_windows(problem: Problem) -> Windows:
    return arc_windows(problem, problem.earliest, problem.latest)


def _coarse_guess(
    problem: Problem, windows_of: Callable[[Problem], Windows], control: Control, largest: float
) -> _Guess | None:
    """The solution of a coarser copy. Copies larger than `largest` only pass on their own copy's."""
    merged = merge_periods(problem)
    coarse = merged or (coarsen(problem) if _size(problem) > WORTH_COARSENING else None)
    if coarse is None or len((windows := windows_of(coarse.problem)).impossible):
        return None
    smaller = windows.applied_to(coarse.problem)
    guess = _coarse_guess(smaller, windows_of, control, largest)
    is_quick = _size(smaller) <= largest and smaller.periods <= MOST_PERIODS
    if guess is None or is_quick or largest == math.inf:
        control.report(Progress("coarse bound"))
        relaxation = _solve(smaller, guess, control, COARSE_TOLERANCE, None)
        if relaxation.bound is None:
            return None
        guess = _Guess(relaxation.duals, relaxation.dug, relaxation.columns)
    if isinstance(coarse, MergedPeriods):
        return _Guess(
            coarse.fine_duals(guess.duals), coarse.fine_dug(guess.dug), guess.columns[coarse.column]
        )
    return replace(guess, dug=guess.dug[coarse.holder])


def _solve(
    problem: Problem,
    guess: _Guess | None,
    control: Control,
    tolerance: float,
    stage: str | None,
    bound: float = math.inf,
    work: float = math.inf,
) -> Relaxation:
    solver = Decomposition(problem, guess.duals if guess else None, bound)
    stopped_by = solver.run(control, tolerance, stage, work)
    if solver.master is not None and (guess is None or solver.within(0.02)):
        duals = solver.master.duals if solver.within(1e-9) else solver.duals
        guess = _Guess(duals, solver.partition.dug(), solver.master.columns)
    elif guess is None:
        guess = _Guess(
            solver.duals, np.ones((problem.units, problem.periods), np.float32), problem.columns.lower
        )
    return Relaxation(
        bound=None if solver.infeasible else solver.bound,
        lp_bound=None,
        stopped_by=stopped_by,
        duals=guess.duals,
        dug=guess.dug,
        earliest=problem.earliest,
        latest=problem.latest,
        columns=guess.columns,
        conflicts=solver.conflicts,
        work=solver.work / WORK_PER_SECOND,
    )


def _closed_windows(problem: Problem, windows: Windows) -> Relaxation:
    """Some unit must be dug before it can be. Names the limits of the periods up to its deadline."""
    rows = problem.rows
    deadline = windows.latest[windows.impossible].min()
    involved = np.flatnonzero((rows.period >= 0) & (rows.period <= deadline))
    return Relaxation(
        bound=None,
        lp_bound=None,
        stopped_by=StopReason.INFEASIBLE,
        duals=np.zeros(len(rows.lower)),
        dug=np.zeros((0, problem.periods), np.float32),
        earliest=windows.earliest,
        latest=windows.latest,
        columns=problem.columns.lower,
        conflicts=tuple(Conflict(rows.name[row], int(rows.period[row]), 0.0) for row in involved),
    )
