"""A copy of a problem with about four periods merged into each. It only guides the solvers."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.sparse import Sparse
from pitwise_solver.lp import picker
from pitwise_solver.problem.problem import Columns, Problem, Rows

MOST_PERIODS = 26  # Longer horizons are merged.
_MERGED = 4


@dataclass(frozen=True)
class MergedPeriods:
    """What is dug in a merged period is spread evenly over its own, and each limit holds for their sum."""

    problem: Problem
    group: IntArray  # Per fine period, and for "never": the merged one.
    row: IntArray  # Per fine row, the merged one; and likewise per column.
    column: IntArray
    row_weight: FloatArray  # Per fine row: its period's discount factor over the merged period's.

    @property
    def first(self) -> IntArray:
        """Per merged period, and for "never": its first fine one."""
        return np.searchsorted(self.group, np.arange(self.problem.periods + 1))

    def fine_duals(self, duals: FloatArray) -> FloatArray:
        return np.asarray(duals[self.row] * self.row_weight)

    def merged_duals(self, duals: FloatArray) -> FloatArray:
        return np.asarray(_means(self.row) @ duals)

    def merged_columns(self, columns: FloatArray) -> FloatArray:
        return np.asarray(_means(self.column) @ columns)

    def fine_dug(self, dug: FloatArray) -> FloatArray:
        group = self.group[:-1]
        return np.cumsum(
            np.diff(dug, prepend=0)[:, group] / np.bincount(group)[group].astype(dug.dtype), axis=1
        )

    def merged_dug(self, dug: FloatArray) -> FloatArray:
        return dug[:, self.first[1:] - 1]


def merge_periods(problem: Problem) -> MergedPeriods | None:
    """None for a short horizon."""
    if problem.periods <= MOST_PERIODS or not problem.units:
        return None
    discount = np.ones(problem.periods) if problem.discount is None else problem.discount
    group = _groups(discount)
    periods, spread = int(group[-1]), _means(group[:-1]).T
    routes, attributes, kept = _merged_draws(problem, group)
    to_totals = sparse.kron(attributes, spread, format="csr")
    rows, columns = problem.rows, problem.columns
    row, column = (_alike(part.name, part.period, group) for part in (rows, columns))
    adding, sharing = picker(row, row.max(initial=-1) + 1).T, picker(column, column.max(initial=-1) + 1)
    one_row, one_column, one_route = (np.unique(each, return_index=True)[1] for each in (row, column, routes))

    def merged(period: IntArray) -> IntArray:
        return np.where(period < 0, -1, group[np.minimum(period, problem.periods)]).astype(np.int32)

    coarse = replace(
        problem,
        periods=periods,
        arcs=_composed(problem.arcs, int(np.bincount(group).max())),
        earliest=merged(problem.earliest),
        latest=merged(problem.latest),
        route_start=np.searchsorted(one_route, problem.route_start),
        route_destination=problem.route_destination[one_route],
        use=Sparse.of((_means(routes) @ problem.use.csr())[:, kept]),
        worth=(problem.worth.ravel() @ to_totals).reshape(-1, periods),
        rows=Rows(
            name=[rows.name[index] for index in one_row],
            period=merged(rows.period[one_row]),
            lower=adding @ rows.lower,
            upper=adding @ rows.upper,
            on_totals=Sparse.of(adding @ rows.on_totals.csr() @ to_totals),
            on_columns=Sparse.of(adding @ rows.on_columns.csr() @ sharing),
        ),
        columns=Columns(
            name=[columns.name[index] for index in one_column],
            period=merged(columns.period[one_column]),
            worth=columns.worth @ sharing,
            lower=columns.lower[one_column],
            upper=columns.upper[one_column],
            integer=columns.integer[one_column],
        ),
        discount=discount @ spread,
        piles=None,
    )
    if problem.strict is not None:  # The composed arcs follow each unit's own.
        own = (
            np.arange(len(coarse.arcs.needs)) - coarse.arcs.start[coarse.arcs.tails]
            < np.diff(problem.arcs.start)[coarse.arcs.tails]
        )
        strict = np.full(len(own), problem.strict.any())
        strict[own] = problem.strict
        coarse = replace(coarse, strict=strict)
    weight = np.append(discount / np.maximum(discount @ spread, 1e-300)[group[:-1]], 1.0)
    return MergedPeriods(coarse, group, row, column, weight[np.clip(rows.period, -1, problem.periods)])


def _groups(discount: FloatArray) -> IntArray:
    """Of about equal length, which the discounting tells."""
    length = -np.diff(np.log(np.maximum(discount, 1e-300)))
    length = np.append(length, length[-1]) if length.min() > 0 else np.ones(len(discount))
    begins = (np.cumsum(length) - length / 2) / length.sum() * np.ceil(len(length) / _MERGED)
    group = np.unique(begins.astype(int), return_inverse=True)[1]
    return np.append(group, group[-1] + 1)


def _means(group: IntArray) -> Any:
    """The matrix that averages each group."""
    return (
        (sparse.diags_array(1 / np.bincount(group)) @ picker(group, group.max() + 1).T)
        if len(group)
        else sparse.csr_array((0, 0))
    )


def _alike(names: list[str], period: IntArray, group: IntArray) -> IntArray:
    """Numbers for rows or columns: the same for the nth of one name in each period of a group."""
    seen: Counter[tuple[str, int]] = Counter()
    numbers: dict[tuple[str, int, int], int] = {}
    found = []
    for name, t in zip(names, period.tolist(), strict=True):
        seen[name, t] += 1
        found.append(numbers.setdefault((name, _group_of(t, group), seen[name, t]), len(numbers)))
    return np.array(found, np.int64)


def _group_of(period: Any, group: IntArray) -> Any:
    """The tail's periods are merged too."""
    periods = len(group) - 1
    merged = np.where(
        period < periods, group[np.clip(period, 0, periods)], group[-1] + (period - periods) // _MERGED
    )
    return np.where(period < 0, -1, merged).tolist()


def _merged_draws(problem: Problem, group: IntArray) -> tuple[IntArray, Any, IntArray]:
    """Per route, the merged one; the matrix from merged attributes to fine ones; and a fine one of each."""
    destination, attribute = problem.route_destination.astype(np.int64), np.arange(problem.use.width)
    piles = problem.piles
    if piles is not None and destination.max() >= piles.first_draw:
        outlet = np.arange(len(piles.draw_pile)) // piles.periods
        draw = outlet * piles.periods + np.array(_group_of(piles.draw_period, group))
        destination = np.append(np.arange(piles.first_draw), piles.first_draw + draw)[destination]
        if len(attribute) == piles.first_copy + len(piles.copy_of):
            attribute[piles.first_copy :] = piles.first_copy * (1 + draw[piles.copy_draw]) + piles.copy_of
    routes = np.unique(problem.route_parcel * (destination.max() + 1) + destination, return_inverse=True)[1]
    _, kept, attribute = np.unique(attribute, return_index=True, return_inverse=True)
    return routes, picker(attribute, len(kept)), kept


def _composed(arcs: Arcs, steps: int) -> Arcs:
    """The same needs with no lag, and a lag along each chain of this many lagged arcs."""
    lagged = arcs.lag > 0
    one = sparse.csr_array(
        (np.ones(lagged.sum(), bool), (arcs.tails[lagged], arcs.needs[lagged])), (arcs.units,) * 2
    )
    chains = one
    for _ in range(steps - 1):
        chains = chains @ one
    unit, needs = chains.nonzero()
    lag = np.append(np.zeros(len(arcs.needs), np.int8), np.ones(len(unit), np.int8))
    return Arcs.from_pairs(arcs.units, np.append(arcs.tails, unit), np.append(arcs.needs, needs), lag)
