"""Bounds on NPV from the linear relaxation, solved from coarse to fine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pitwise._arrays import FloatArray
from pitwise._bz.solver import Decomposition
from pitwise._coarse import coarsen
from pitwise._control import Control, Progress
from pitwise._problem import Problem
from pitwise._solution import Clash, Relaxation, Start
from pitwise._windows import Windows, arc_windows, time_windows

DEFAULT_TOLERANCE = 1e-7
COARSE_TOLERANCE = 2e-3  # A coarse copy's own error is larger.
# Sizes in arcs x periods, which is what a closure's time follows.
WORTH_COARSENING = 1_000_000
QUICK = 6_000_000  # Up to here, a plan waits for the plain relaxation's last digits.
SHARE_OF_PLAN = 0.3


@dataclass(frozen=True)
class _Guess:
    duals: FloatArray
    dug: FloatArray
    columns: FloatArray


def plain_bound(problem: Problem, control: Control) -> Relaxation:
    """The plain relaxation, to within `control.gap`."""
    windows = _plain_windows(problem)
    if len(windows.impossible):
        return _closed_windows(problem, windows)
    problem = windows.applied_to(problem)
    guess = _coarse_guess(problem, _plain_windows, control.share(0.6), math.inf)
    tolerance = DEFAULT_TOLERANCE if control.gap is None else control.gap
    relaxation = _solve(problem, guess, control, tolerance, "bound")
    return replace(relaxation, lp_bound=relaxation.bound if relaxation.stopped_by == "gap" else None)


def planning_bound(problem: Problem, control: Control, start: Start | None = None) -> Relaxation:
    """Prices and a fractional plan to round, soon. The bound is tightened later, beside the search."""
    control.report(Progress("windows"))
    windows = time_windows(problem)
    control = control.share(SHARE_OF_PLAN)
    if start is not None and not len(windows.impossible):
        guess = _Guess(start.duals(problem), start.dug(problem), problem.columns.lower)
        return _solve(windows.applied_to(problem), guess, control, 1e-2, "bound")
    if len(windows.impossible) or _size(problem) <= QUICK:
        # The plain relaxation also tells best why an impossible study is so.
        plain = plain_bound(problem, replace(control.share(0.7), gap=1e-6))
        if plain.bound is None:
            return plain
        if len(windows.impossible):
            return _closed_windows(problem, windows)
        if np.array_equal(windows.earliest, plain.earliest) and np.array_equal(windows.latest, plain.latest):
            return plain
        guess = _Guess(plain.duals, plain.dug, plain.columns)
        relaxation = _solve(windows.applied_to(problem), guess, control, 1e-4, "bound", plain.bound)
        return replace(relaxation, lp_bound=plain.lp_bound)
    problem = windows.applied_to(problem)
    coarse = _coarse_guess(problem, time_windows, control, 4 * QUICK)
    return _solve(problem, coarse, control, 1e-3, "bound", work=0 if coarse else math.inf)


def _size(problem: Problem) -> int:
    return len(problem.arcs.needs) * problem.periods


def _plain_windows(problem: Problem) -> Windows:
    return arc_windows(problem, problem.earliest, problem.latest)


def _coarse_guess(
    problem: Problem, windows_of: Callable[[Problem], Windows], control: Control, largest: float
) -> _Guess | None:
    """The solution of a coarser copy. Copies larger than `largest` only pass on their own copy's."""
    coarse = coarsen(problem) if _size(problem) > WORTH_COARSENING else None
    if coarse is None or len((windows := windows_of(coarse.problem)).impossible):
        return None
    smaller = windows.applied_to(coarse.problem)
    guess = _coarse_guess(smaller, windows_of, control, largest)
    if guess is None or _size(smaller) <= largest:
        control.report(Progress("coarse bound"))
        relaxation = _solve(smaller, guess, control, COARSE_TOLERANCE, None)
        if relaxation.bound is None:
            return None
        guess = _Guess(relaxation.duals, relaxation.dug, relaxation.columns)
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
        clashes=solver.clashes,
    )


def _closed_windows(problem: Problem, windows: Windows) -> Relaxation:
    """Some unit must be dug before it can be. Names the limits of the periods up to its deadline."""
    rows = problem.rows
    deadline = windows.latest[windows.impossible].min()
    involved = np.flatnonzero((rows.period >= 0) & (rows.period <= deadline))
    return Relaxation(
        bound=None,
        lp_bound=None,
        stopped_by="infeasible",
        duals=np.zeros(len(rows.lower)),
        dug=np.zeros((0, problem.periods), np.float32),
        earliest=windows.earliest,
        latest=windows.latest,
        columns=problem.columns.lower,
        clashes=tuple(Clash(rows.name[row], int(rows.period[row]), 0.0) for row in involved),
    )
