"""Finds the rows that act as a resource: the same sum of attributes, limited period by period."""

from dataclasses import dataclass

import numpy as np

from pitwise._arrays import FloatArray
from pitwise._problem import Problem


@dataclass(frozen=True)
class Resource:
    name: str
    least: FloatArray  # Per unit: what digging it must use, wherever its parcels go. Never negative.
    most: FloatArray
    floor: FloatArray  # Per period.
    ceiling: FloatArray


def resources(problem: Problem) -> list[Resource]:
    rows, periods = problem.rows, problem.periods
    on_columns = rows.on_columns.csr()
    raising, lowering = on_columns.maximum(0), on_columns.minimum(0)
    # Whatever the columns can give is granted, so soft limits and bought capacity yield no false window.
    ceilings = rows.upper - raising @ problem.columns.lower - lowering @ problem.columns.upper
    floors = rows.lower - raising @ problem.columns.upper - lowering @ problem.columns.lower
    found: dict[bytes, Resource | None] = {}
    for row, name in enumerate(rows.name):
        entries = slice(rows.on_totals.start[row], rows.on_totals.start[row + 1])
        attribute, period = np.divmod(rows.on_totals.index[entries], periods)
        if len(np.unique(period)) != 1:
            continue
        weights = np.zeros(problem.use.width)
        weights[attribute] = rows.on_totals.value[entries]
        key = weights.tobytes()
        if key not in found:
            found[key] = _unlimited_resource(problem, name, weights)
        if resource := found[key]:
            resource.floor[period[0]] = max(resource.floor[period[0]], floors[row])
            resource.ceiling[period[0]] = min(resource.ceiling[period[0]], ceilings[row])
    return [resource for resource in found.values() if resource]


def _unlimited_resource(problem: Problem, name: str, weights: FloatArray) -> Resource | None:
    use = problem.use.csr() @ weights
    if len(use) == 0:
        return None
    least, most = (
        np.bincount(problem.parcel_unit, pick.reduceat(use, problem.route_start[:-1]), problem.units).astype(
            float
        )
        for pick in (np.minimum, np.maximum)
    )
    if least.min() < 0:
        return None
    return Resource(name, least, most, np.zeros(problem.periods), np.full(problem.periods, np.inf))
