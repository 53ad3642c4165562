"""A start for a large problem with realisations, from a copy that is searched many times faster.

In the copy each limit holds only for the mean. By blocks, the parcels of a unit that would go the same way
are pooled too, so it is only a few times the size of a problem with no realisations.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.mine.plans import Schedule, Solution, Start
from pitwise_core.sparse import Sparse
from pitwise_solver.bounds.pricing import attribute_prices, best_routes
from pitwise_solver.lp import picker
from pitwise_solver.problem.coarse import pooled
from pitwise_solver.problem.mean_rows import mean_rows
from pitwise_solver.problem.problem import Problem
from pitwise_solver.start import duals_of, periods_of


@dataclass(frozen=True)
class MeanCopy:
    problem: Problem
    is_relaxation: bool  # Else its parcels are pooled, and it proves nothing.

    def start_for(self, stated: Problem, found: Solution) -> Start | None:
        """The same digging and prices. Parcels that were pooled each take their best route."""
        start = Start.of(found)
        if start is None or self.is_relaxation:
            return start
        period = periods_of(self.problem, start.schedule)[stated.parcel_unit]
        dug, route = period < stated.periods, _routes_at(stated, start, period)
        entries = stated.parcel_block[dug], period[dug], stated.route_destination[route[dug]]
        return replace(start, schedule=Schedule(*entries, np.ones(dug.sum())))


def mean_copy(problem: Problem, start: Start | None) -> MeanCopy | None:
    """None where it would not pay."""
    mean = mean_rows(problem)
    if mean is None:
        return None
    copy = replace(mean.problem, recourse=None)
    if problem.pushback is not None:
        return MeanCopy(copy, is_relaxation=True)
    if problem.piles or start is None:
        return None
    period = periods_of(problem, start.schedule)[problem.parcel_unit]
    chosen = problem.route_destination[_routes_at(problem, start, period)]
    ways = int(problem.route_destination.max()) + 1
    choices = (
        picker(problem.route_parcel, len(period)).T @ picker(problem.route_destination, ways)
    ).toarray()
    kind = np.zeros(len(period), np.int64)
    for column in (*choices.T.astype(np.int64), chosen):
        kind = np.unique(kind * (ways + 1) + column, return_inverse=True)[1]
    return MeanCopy(pooled(_with_fewer_attributes(copy), np.arange(problem.units), kind), is_relaxation=False)


def _routes_at(problem: Problem, start: Start, period: IntArray) -> IntArray:
    """Per parcel, its best route in this period at the start's prices."""
    _, choice = best_routes(problem, attribute_prices(problem, duals_of(problem, start)))
    when = np.minimum(period, problem.periods - 1)
    return np.asarray(problem.route_start[:-1] + choice[np.arange(len(choice)), when])


def _with_fewer_attributes(problem: Problem) -> Problem:
    """Those that count alike in the money and in every row become one."""
    periods, on_totals = problem.periods, problem.rows.on_totals.csr().tocsc()
    numbers: dict[tuple[bytes, ...], int] = {}
    merged = np.zeros(problem.use.width, np.int64)
    for attribute, worth in enumerate(problem.worth):
        own = on_totals[:, attribute * periods : (attribute + 1) * periods]
        key = tuple(part.tobytes() for part in (worth, own.indptr, own.indices, own.data))
        merged[attribute] = numbers.setdefault(key, len(numbers))
    kept = np.unique(merged, return_index=True)[1]
    totals = (kept[:, None] * periods + np.arange(periods)).ravel()
    return replace(
        problem,
        use=Sparse.of(problem.use.csr() @ picker(merged, len(kept))),
        worth=problem.worth[kept],
        rows=replace(problem.rows, on_totals=Sparse.of(on_totals[:, totals])),
    )
