"""A copy of a problem on blocks twice the size. It only guides the solvers: nothing is proved on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.problem import Problem


@dataclass(frozen=True)
class Coarse:
    problem: Problem
    holder: IntArray  # Per fine unit, the coarse unit that holds it.


def coarsen(problem: Problem) -> Coarse | None:
    """None where the units have no grid positions, or the arcs do not all lead upward."""
    if problem.cell is None or problem.strict is not None or problem.units == 0:
        return None
    cell = (problem.cell - problem.cell.min(axis=0)).astype(np.int64)
    cell[:, 2] += 1 - cell[:, 2].max() % 2  # Pair the benches from the top.
    shape = tuple(cell.max(axis=0) // 2 + 1)
    places, holder = np.unique(np.ravel_multi_index(tuple(cell.T // 2), shape), return_inverse=True)
    if 3 * len(places) > 2 * problem.units:
        return None
    coarse_cell = np.column_stack(np.unravel_index(places, shape))
    arcs = _same_pattern(problem.arcs, cell, holder, coarse_cell, places, shape)
    members, choices = np.bincount(holder), np.diff(problem.route_start)

    def typical(period: IntArray) -> IntArray:
        return np.rint(np.bincount(holder, period) / members).astype(np.int32)

    coarse = replace(
        pooled(problem, holder, np.where(choices == 1, 0, 1 + np.arange(len(choices)))),
        arcs=arcs,
        cell=coarse_cell,
        earliest=typical(problem.earliest),
        latest=typical(problem.latest),
    )
    return Coarse(coarse, holder)


def _same_pattern(
    arcs: Arcs,
    cell: IntArray,
    holder: IntArray,
    coarse_cell: IntArray,
    places: IntArray,
    shape: tuple[int, ...],
) -> Arcs:
    """A cone looks the same at twice the scale, so a coarse unit takes the offsets of its lowest member.

    Joining the members' own arcs instead would tie each whole bench together.
    """
    ranked = np.lexsort((cell[:, 2], -np.diff(arcs.start), holder))
    model = np.zeros(arcs.units, np.bool_)
    model[ranked[np.searchsorted(holder[ranked], np.arange(len(places)))]] = True
    chosen = np.flatnonzero(model[arcs.tails])
    tails, kind = arcs.tails[chosen], arcs.kinds[chosen]
    offset = cell[arcs.needs[chosen]] - cell[tails]
    offset[kind > 0] = (offset[kind > 0] + 1) // 2  # A sinking rate is a distance, not a shape.
    target = coarse_cell[holder[tails]] + offset
    place = np.ravel_multi_index(tuple(target.T), shape, mode="clip")
    found = np.minimum(np.searchsorted(places, place), len(places) - 1)
    kept = (offset[:, 2] > 0) & (coarse_cell[found] == target).all(axis=1)
    return Arcs.from_pairs(len(places), holder[tails][kept], found[kept], kind[kept], arcs.lagged)


def pooled(problem: Problem, holder: IntArray, kind: IntArray) -> Problem:
    """Move the parcels to their units' holders, where those of a kind, with as many routes, become one."""
    parcels, routes = len(problem.route_start) - 1, np.diff(problem.route_start)
    owner = holder[problem.parcel_unit]
    key = owner * (parcels + 1) + kind
    _, model, pool = np.unique(key, return_index=True, return_inverse=True)
    route_start = np.concatenate([[0], np.cumsum(routes[model])])
    parcel = problem.route_parcel
    fine_route = np.arange(len(parcel))
    route = route_start[pool[parcel]] + fine_route - problem.route_start[parcel]
    pooling = sparse.csr_array(
        (np.ones(len(route)), (route, fine_route)), shape=(route_start[-1], len(route))
    )
    destination = np.empty(route_start[-1], np.int32)
    destination[route] = problem.route_destination
    return replace(
        problem,
        parcel_start=np.searchsorted(owner[model], np.arange(holder.max() + 2)),
        parcel_block=problem.parcel_block[model],
        route_start=route_start,
        route_destination=destination,
        use=Sparse.of(pooling @ problem.use.csr()),
    )
