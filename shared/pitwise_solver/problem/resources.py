"""Finds the rows that act as a resource: the same sum of attributes, limited period by period."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.ranges import ParcelRanges


@dataclass(frozen=True)
class Resource:
    name: str
    weights: FloatArray  # Per attribute.
    least: FloatArray  # Per unit: what digging it must use, wherever its parcels go. Never negative.
    most: FloatArray
    floor: FloatArray  # Per period.
    ceiling: FloatArray
    row: IntArray  # Per period: the row that sets the ceiling, or -1 if there is none or columns move it.


def resources(problem: Problem) -> list[Resource]:
    rows, periods = problem.rows, problem.periods
    on_columns = rows.on_columns.csr()
    raising, lowering = on_columns.maximum(0), on_columns.minimum(0)
    # Whatever the columns can give is granted, so soft limits and bought capacity yield no false window.
    ceilings = rows.upper - raising @ problem.columns.lower - lowering @ problem.columns.upper
    floors = rows.lower - raising @ problem.columns.upper - lowering @ problem.columns.lower
    found: dict[bytes, Resource | None] = {}
    ranges = ParcelRanges(problem)
    for row, name in enumerate(rows.name):
        entries = slice(rows.on_totals.start[row], rows.on_totals.start[row + 1])
        attribute, period = np.divmod(rows.on_totals.index[entries], periods)
        if len(np.unique(period)) != 1:
            continue
        weights = np.zeros(problem.use.width)
        weights[attribute] = rows.on_totals.value[entries]
        key = weights.tobytes()
        if key not in found:
            found[key] = _unlimited_resource(problem, ranges, name, weights)
        if resource := found[key]:
            resource.floor[period[0]] = max(resource.floor[period[0]], floors[row])
            if ceilings[row] < resource.ceiling[period[0]]:
                resource.ceiling[period[0]] = ceilings[row]
                is_plain = rows.on_columns.start[row] == rows.on_columns.start[row + 1] and ceilings[row] >= 0
                resource.row[period[0]] = row if is_plain else -1
    return [resource for resource in found.values() if resource]


def _unlimited_resource(
    problem: Problem, ranges: ParcelRanges, name: str, weights: FloatArray
) -> Resource | None:
    if len(problem.route_destination) == 0:
        return None
    unit, *extremes = ranges.of(weights)
    least, most = (np.bincount(unit, each, problem.units).astype(float) for each in extremes)
    if least.min() < 0:
        return None
    floor, ceiling, row = (np.full(problem.periods, none) for none in (0.0, np.inf, -1))
    return Resource(name, weights, least, most, floor, ceiling, row)
