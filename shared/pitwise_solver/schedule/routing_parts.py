"""Once the digging is settled, realisations that share no open choice can be routed apart."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.sparse import Sparse
from pitwise_solver.lp import picker
from pitwise_solver.problem.problem import Problem, Rows

WORTH_SPLITTING = 8_000  # Parcels. Smaller parts are routed together.


@dataclass(frozen=True)
class RoutingPart:
    """Its units are its own parcels, and then one for each period that holds all the other rock."""

    problem: Problem
    route: IntArray  # Per parcel of the part, the one that it starts from.
    parcels: IntArray  # Its own, as the whole numbers them; and likewise the next two.
    routes: IntArray
    rows: IntArray
    columns: BoolArray  # Those that it decides.


def routing_parts(problem: Problem, period: IntArray, route: IntArray) -> Iterator[RoutingPart]:
    """`route` has one for each parcel."""
    use, when, periods = problem.use.csr(), period[problem.parcel_unit], np.arange(problem.periods)
    choices = np.diff(problem.route_start)
    free = np.flatnonzero((choices > 1) & (when < problem.periods))
    of_parcel, of_row, of_column = _parts(problem, free)
    whole = (picker(when, problem.periods + 1).T @ use[route])[:-1]
    on_totals, on_columns = problem.rows.on_totals.csr(), problem.rows.on_columns.csr()
    for part in np.unique(np.concatenate([of_parcel, of_row, of_column])):
        parcels, rows, columns = free[of_parcel == part], np.flatnonzero(of_row == part), of_column == part
        routes, first = _routes_of(problem, parcels)
        rest = whole - picker(when[parcels], problem.periods).T @ use[route[parcels]]
        dug = np.append(when[parcels], periods).astype(np.int32)
        own = Problem(
            periods=problem.periods,
            arcs=Arcs.from_pairs(len(dug), [], []),
            earliest=dug,
            latest=dug,
            parcel_start=np.arange(len(dug) + 1),
            parcel_block=np.arange(len(dug)),
            route_start=np.append(first, len(routes) + np.arange(problem.periods + 1)),
            route_destination=np.append(problem.route_destination[routes], 0 * periods).astype(np.int32),
            use=Sparse.of(sparse.vstack([use[routes], rest])),
            worth=problem.worth,
            rows=Rows(
                [problem.rows.name[row] for row in rows],
                problem.rows.period[rows],
                problem.rows.lower[rows],
                problem.rows.upper[rows],
                Sparse.of(on_totals[rows]),
                Sparse.of(on_columns[rows]),
            ),
            columns=replace(
                problem.columns, upper=np.where(columns, problem.columns.upper, problem.columns.lower)
            ),
        )
        start = np.append(first + route[parcels] - problem.route_start[parcels], len(routes) + periods)
        yield RoutingPart(own, start, parcels, routes, rows, columns)


def _routes_of(problem: Problem, parcels: IntArray) -> tuple[IntArray, IntArray]:
    """All of theirs, and where each parcel's first stands among them."""
    count = problem.route_start[parcels + 1] - problem.route_start[parcels]
    first = np.cumsum(count) - count
    return np.arange(count.sum()) + (problem.route_start[parcels] - first).repeat(count), first


def _parts(problem: Problem, free: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The part of each free parcel, row and column. The attributes that routing changes link them."""
    rows, use, width = problem.rows, problem.use.csr(), problem.use.width
    limited = abs(rows.on_totals.csr()) @ picker(np.arange(problem.worth.size) // problem.periods, width)
    is_limited = limited.sum(axis=0) > 0
    routes, first = _routes_of(problem, free)
    parcel = np.searchsorted(first, np.arange(len(routes)), side="right") - 1
    use = use[:, is_limited]
    changed = (picker(parcel, len(free)).T @ abs(use[routes] - use[routes[first][parcel]])).tocsr()
    limited = limited[:, is_limited] @ sparse.diags_array((changed.sum(axis=0) > 0) * 1.0)
    is_open = problem.columns.lower < problem.columns.upper
    on_columns = abs(rows.on_columns.csr()) @ sparse.diags_array(is_open * 1.0)
    links = sparse.vstack(
        [
            sparse.hstack([changed.T @ changed, sparse.csr_array((changed.shape[1], len(is_open)))]),
            sparse.hstack([limited, on_columns]),
        ],
        format="csr",
    )
    graph = sparse.block_array([[None, links], [links.T, None]], format="csr")
    graph.eliminate_zeros()
    count, label = connected_components(graph, directed=False) if graph.shape[0] else (0, np.zeros(0, int))
    _, of_row, of_attribute, of_column = np.split(
        label, np.cumsum([changed.shape[1], len(rows.name), changed.shape[1]])
    )
    of_parcel, is_linked = np.full(len(free), count), np.diff(changed.indptr) > 0
    of_parcel[is_linked] = of_attribute[changed.indices[changed.indptr[:-1][is_linked]]]
    size = np.bincount(of_parcel, minlength=count + 1)
    part = (np.cumsum(size) - size) // WORTH_SPLITTING
    return part[of_parcel], part[of_row], part[of_column]
