"""When each backfill opens, chosen on the relaxation. The annealer holds that choice fixed.

A choice gives, for each run of `Problem.backfill_columns`, how many of its columns are 0.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control, StopReason
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.relaxation import planning_bound, rough_bound
from pitwise_solver.problem.coarse import coarsen
from pitwise_solver.problem.problem import FINISHED, Problem
from pitwise_solver.problem.windows import arc_windows

_Choice = tuple[int, ...]
_LARGEST = 3_000  # Units. Choices for a larger problem are compared on a coarse copy, which proves nothing.
_MOST_CHOICES = 24
_SHARE = 0.15  # Of the time and work that are left.


def with_backfills_opened(problem: Problem, root: Relaxation, control: Control) -> Relaxation:
    """A fractional plan in which each backfill is either open or closed. Its bound holds for every choice."""
    small = problem
    while small.units > _LARGEST and (coarse := coarsen(small)):
        windows = arc_windows(coarse.problem, coarse.problem.earliest, coarse.problem.latest)
        if len(windows.impossible):
            break
        small = windows.applied_to(coarse.problem)
    first = _first_choices(problem, root)
    tried, work = _compared(small, first, control.share(_SHARE))
    best = _best(tried) or first[0]
    bound = root.bound
    if small is problem and len(tried) == math.prod(map(len, _ranges(problem))):
        bounds = [found.bound for found in tried.values() if found.bound is not None]
        bound = min(max(bounds), math.inf if bound is None else bound) if bounds else None
    chosen = _fixed(problem, best)
    guide = tried.get(best) if small is problem else planning_bound(chosen, control.after(work))
    work += guide.work if guide and small is not problem else 0.0
    guide = guide if guide and guide.bound is not None else root
    columns = guide.columns.clip(chosen.columns.lower, chosen.columns.upper)
    return replace(root, bound=bound, duals=guide.duals, dug=guide.dug, columns=columns, work=work)


def _compared(
    problem: Problem, first: list[_Choice], control: Control
) -> tuple[dict[_Choice, Relaxation], float]:
    """The first choices, and then always the nearest to the best so far."""
    tried: dict[_Choice, Relaxation] = {}
    work, ranges = 0.0, _ranges(problem)
    while len(tried) < _MOST_CHOICES and not control.after(work).spent(0):
        best = _best(tried) or first[0]
        near = ((*best[:n], step, *best[n + 1 :]) for n, steps in enumerate(ranges) for step in steps)
        near_first = sorted(near, key=lambda choice: math.dist(choice, best))
        untried = (
            c for c in itertools.chain(first, near_first, itertools.product(*ranges)) if c not in tried
        )
        if (choice := next(untried, None)) is None:
            break
        tried[choice] = rough_bound(_fixed(problem, choice), control.after(work))
        work += tried[choice].work
    return tried, work


def _best(tried: dict[_Choice, Relaxation]) -> _Choice | None:
    """One that was cut short has a high bound, and says little."""
    solved = {
        choice: found.bound
        for choice, found in tried.items()
        if found.bound is not None and found.stopped_by == StopReason.GAP
    }
    return max(solved, key=solved.__getitem__, default=None)


def _ranges(problem: Problem) -> list[range]:
    return [
        range(int((problem.columns.upper[run] == 0).sum()), len(run) + 1) for run in problem.backfill_columns
    ]


def _fixed(problem: Problem, choice: _Choice) -> Problem:
    lower, upper = problem.columns.lower.copy(), problem.columns.upper.copy()
    for run, closed in zip(problem.backfill_columns, choice, strict=True):
        lower[run] = upper[run] = np.arange(len(run)) >= closed
    return replace(problem, columns=replace(problem.columns, lower=lower, upper=upper))


def _first_choices(problem: Problem, root: Relaxation) -> list[_Choice]:
    """Each opens once its ground could be finished if it were mined first; or once the root finishes it."""
    soonest, unhurried = [], []
    for run, steps in zip(problem.backfill_columns, _ranges(problem), strict=True):
        name = problem.columns.name[run[0]] + FINISHED
        if name not in problem.rows.name:
            soonest.append(len(run))
            unhurried.append(len(run))
            continue
        so_far = _units_counted(problem, problem.rows.name.index(name)) @ root.dug
        for choice, dug in ((soonest, root.dug.sum(axis=0)), (unhurried, so_far)):
            choice.append(int(np.clip(1 + np.searchsorted(dug, 0.95 * so_far[-1]), steps[0], steps[-1])))
    return [tuple(soonest), tuple(unhurried)]


def _units_counted(problem: Problem, row: int) -> FloatArray:
    on_totals = problem.rows.on_totals
    attributes = np.unique(
        on_totals.index[on_totals.start[row] : on_totals.start[row + 1]] // problem.periods
    )
    use = problem.use.csr()[:, attributes].sum(axis=1)
    return np.asarray(np.bincount(problem.parcel_unit[problem.route_parcel], use, problem.units) > 0, float)
