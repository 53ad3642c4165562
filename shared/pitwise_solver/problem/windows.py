"""The first and last period in which each unit can be dug (after Rahmanpour, Osanloo and Mirabedi, 2021).

A unit cannot be finished before the ceilings have let its whole cone through. While it stands, only
rock that does not need it can meet the floors. Neither holds for a plan that digs a thin slice of a
whole cone, so the plain relaxation gets the arcs' windows alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.graph.cone_totals import cone_totals
from pitwise_solver.graph.order import advanced, postponed, top_down
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.resources import Resource, resources

TOLERANCE = 1e-9  # Relative, and always on the side that widens a window.


@dataclass(frozen=True)
class Windows:
    earliest: IntArray  # From 0. The number of periods means never.
    latest: IntArray  # The number of periods means no deadline.

    @property
    def impossible(self) -> IntArray:
        """The units that must be dug before they can be."""
        return np.flatnonzero(self.earliest > self.latest)

    def applied_to(self, problem: Problem) -> Problem:
        return replace(problem, earliest=self.earliest, latest=self.latest)


def arc_windows(problem: Problem, earliest: IntArray, latest: IntArray) -> Windows:
    """The given windows, carried along the arcs."""
    order, periods = top_down(problem.arcs), problem.periods
    earliest = postponed(problem.arcs, order, earliest, periods)
    latest = advanced(problem.arcs, order, latest, periods)
    return Windows(earliest, latest)


def variables_within(earliest: IntArray, latest: IntArray, periods: int) -> int:
    return int(np.maximum(0, np.minimum(latest, periods - 1) - earliest + 1).sum(dtype=np.int64))


def time_windows(problem: Problem) -> Windows:
    """Every window that holds for all plans of the problem."""
    earliest, latest = problem.earliest, problem.latest
    whole = problem.strict is None
    if problem.strict is None or problem.strict.all():
        order, found = top_down(problem.arcs), resources(problem)
        capped = [r for r in found if np.isfinite(r.ceiling[0]) and r.least.sum() > r.ceiling[0]]
        if capped:
            cones = cone_totals(problem.arcs, order, np.array([r.least for r in capped]))
            earliest = np.max(
                [earliest, *(_first(r, c, whole) for r, c in zip(capped, cones, strict=True))], 0
            )
        floored = [r for r in found if r.floor.any()]
        if floored:
            cones = cone_totals(problem.arcs.reversed(), order[::-1], np.array([r.most for r in floored]))
            latest = np.min([latest, *(_last(r, c, whole) for r, c in zip(floored, cones, strict=True))], 0)
    return arc_windows(problem, earliest, latest)


def _first(resource: Resource, cone: FloatArray, whole: bool) -> IntArray:
    allowed = np.cumsum(np.maximum(resource.ceiling, 0))
    # A unit that may be spread over periods can start once the rest of its cone is gone.
    needed = cone if whole else cone - resource.least
    return np.searchsorted(allowed, needed - TOLERANCE * cone)


def _last(resource: Resource, beneath: FloatArray, whole: bool) -> IntArray:
    total = resource.most.sum()
    available = total - (beneath if whole else beneath - resource.most)
    due: IntArray = np.searchsorted(np.cumsum(resource.floor), available + TOLERANCE * total, side="right")
    return due
