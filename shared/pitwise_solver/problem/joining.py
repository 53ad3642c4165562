"""The problems of several realisations as one, which digs once and routes in each, for the mean NPV.

What follows from the digging alone and is the same in all, such as the tonnes mined, is counted once. So are
its rows, and purchases. Money that no row limits is added up in one attribute.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.sparse import Sparse
from pitwise_solver.lp import picker
from pitwise_solver.problem.assembly import matrix_of
from pitwise_solver.problem.problem import Columns, Problem, Recourse, Rows, Stockpiling


def joined(problems: Iterable[Problem], count: int, blocks: int) -> Problem:
    """The `count` problems have the same units. `blocks` is the number of rows in the block model."""
    joining = _Joining(count, blocks)
    for realisation, problem in enumerate(problems):
        joining.add(realisation, problem)
    return joining.problem(problem)


class _Joining:
    def __init__(self, count: int, blocks: int) -> None:
        self._count, self._blocks = count, blocks
        self._attributes: dict[tuple[Any, ...], int] = {}
        self._worth: list[FloatArray] = []
        self._column_numbers: dict[Hashable, int] = {}
        self._columns: list[dict[str, Any]] = []
        self._rows: dict[tuple[Any, ...], None] = {}
        self._uses: list[Any] = []
        self._parcels: list[tuple[IntArray, IntArray, IntArray, IntArray]] = []
        self._piles: list[Stockpiling] = []

    def add(self, realisation: int, problem: Problem) -> None:
        use = problem.use.csr()
        attribute, counted = self._place_attributes(realisation, problem, use)
        column = self._place_columns(realisation, problem)
        self._add_rows(problem, attribute, column)
        self._uses.append(use[:, counted] @ picker(attribute[counted], len(self._worth)))
        destination = problem.route_destination
        if piles := problem.piles:
            own, draws = len(piles.mixed), len(piles.draw_pile)
            shift = np.repeat(
                [0, realisation * own, (self._count - 1) * own + realisation * draws],
                [piles.first_pile, own, draws],
            )
            destination = destination + shift[destination]
            self._piles.append(
                replace(
                    piles,
                    tonnes=attribute[piles.tonnes],
                    outlet_pile=piles.outlet_pile + realisation * own,
                    copy_of=attribute[piles.copy_of],
                    copy_draw=piles.copy_draw + realisation * draws,
                    opening_column=column[piles.opening_column],
                    opening_draw=piles.opening_draw + realisation * draws,
                )
            )
        block = problem.parcel_block.astype(np.int64) + realisation * self._blocks
        self._parcels.append((problem.parcel_unit, block, np.diff(problem.route_start), destination))

    def _place_attributes(self, realisation: int, problem: Problem, use: Any) -> tuple[IntArray, IntArray]:
        """Each attribute's number in the whole, and the attributes that this realisation's routes add to."""
        first_routes = use[problem.route_start[:-1]]
        is_routed = abs(use - first_routes[problem.route_parcel]).sum(axis=0) > 0
        by_unit = (picker(problem.parcel_unit, problem.units).T @ first_routes).tocsc()
        limited, piles = set((problem.rows.on_totals.index // problem.periods).tolist()), problem.piles
        stocked = {*piles.tonnes.tolist(), *piles.copy_of.tolist()} if piles else set()
        numbers, counted = [], []
        for index, worth in enumerate(problem.worth / self._count):
            key: tuple[Any, ...]
            if piles and index >= piles.first_copy:
                key = "copy", realisation, index
            elif index not in stocked and index not in limited:
                key = "money", worth.tobytes()
            elif index in stocked or is_routed[index]:
                key = "routed", realisation, index
            else:
                key = "dug", by_unit[:, [index]].toarray().tobytes()
            if is_new := key not in self._attributes:
                self._attributes[key] = len(self._worth)
                self._worth.append(np.zeros(problem.periods))
            number = self._attributes[key]
            self._worth[number] = worth if key[0] == "money" else self._worth[number] + worth
            numbers.append(number)
            if is_new or key[0] == "money":
                counted.append(index)
        return np.array(numbers, np.int64), np.array(counted, np.int64)

    def _place_columns(self, realisation: int, problem: Problem) -> IntArray:
        own, numbers = vars(problem.columns), []
        seen: Counter[tuple[str, int]] = Counter()
        for index in range(len(problem.columns.name)):
            column = {field: values[index] for field, values in own.items()}
            seen[place := (column["name"], column["period"])] += 1
            key = place, seen[place], None if column["integer"] else realisation
            numbers.append(self._column_numbers.setdefault(key, len(self._columns)))
            if numbers[-1] == len(self._columns):
                self._columns.append(column | {"worth": 0.0})
            whole = self._columns[numbers[-1]]
            whole["worth"] += column["worth"] / self._count
            whole["upper"] = max(whole["upper"], column["upper"])
        return np.array(numbers, np.int64)

    def _add_rows(self, problem: Problem, attribute: IntArray, column: IntArray) -> None:
        rows, periods = problem.rows, problem.periods
        total = (attribute[:, None] * periods + np.arange(periods)).ravel()

        def entries(matrix: Sparse, number: IntArray, row: int) -> tuple[tuple[int, float], ...]:
            own = slice(matrix.start[row], matrix.start[row + 1])
            return tuple(
                sorted(zip(number[matrix.index[own]].tolist(), matrix.value[own].tolist(), strict=True))
            )

        for row, head in enumerate(zip(rows.name, rows.period, rows.lower, rows.upper, strict=True)):
            self._rows[*head, entries(rows.on_totals, total, row), entries(rows.on_columns, column, row)] = (
                None
            )

    def problem(self, shape: Problem) -> Problem:
        """`shape` is any one of the problems."""
        is_copy = np.array([key[0] == "copy" for key in self._attributes], bool)
        order, periods = np.argsort(is_copy, kind="stable"), shape.periods  # `Stockpiling` has them last.
        for use in self._uses:
            use.resize(use.shape[0], len(order))
        use, self._uses = sparse.vstack(self._uses, format="csr")[:, order], []
        name, period, lower, upper, on_totals, on_columns = ([row[n] for row in self._rows] for n in range(6))
        totals = (order[:, None] * periods + np.arange(periods)).ravel()
        columns = {
            field: np.array([column[field] for column in self._columns], like.dtype)
            for field, like in vars(shape.columns).items()
            if field != "name"
        }
        whole = replace(
            shape,
            worth=np.array(self._worth).reshape(-1, periods)[order],
            rows=Rows(
                name,
                np.array(period, np.int32),
                np.array(lower, float),
                np.array(upper, float),
                Sparse.of(matrix_of(on_totals, len(totals))[:, totals]),
                Sparse.of(matrix_of(on_columns, len(self._columns))),
            ),
            columns=Columns(name=[column["name"] for column in self._columns], **columns),
            piles=self._all_piles(np.argsort(order), int((~is_copy).sum())),
        )
        return self._pooled(whole, use)

    def _all_piles(self, attribute: IntArray, first_copy: int) -> Stockpiling | None:
        if not self._piles:
            return None
        fields: dict[str, Any] = {
            field: np.concatenate([getattr(piles, field) for piles in self._piles])
            for field, value in vars(self._piles[0]).items()
            if isinstance(value, np.ndarray)
        }
        piles = replace(self._piles[0], **fields)
        return replace(
            piles, first_copy=first_copy, tonnes=attribute[piles.tonnes], copy_of=attribute[piles.copy_of]
        )

    def _pooled(self, whole: Problem, use: Any) -> Problem:
        """Give each unit its parcels. Those that have no choice become one."""
        unit, block, routes, destination = map(np.concatenate, zip(*self._parcels, strict=True))
        first = np.cumsum(routes) - routes
        is_settled = (routes == 1) & (
            destination[first] < (whole.piles.first_pile if whole.piles else np.inf)
        )
        key = unit.astype(np.int64) * (len(unit) + 1) + np.where(is_settled, 0, 1 + np.arange(len(unit)))
        _, leader, parcel = np.unique(key, return_index=True, return_inverse=True)
        route_start = np.append(0, np.cumsum(routes[leader]))
        route = np.arange(len(destination)) + (route_start[parcel] - first).repeat(routes)
        sent = np.empty(route_start[-1], np.int32)
        sent[route] = destination
        sent[route_start[:-1]] = destination[first[leader]]
        pooled = np.flatnonzero(leader[parcel] != np.arange(len(unit)))
        pooled = pooled[np.argsort(block[leader[parcel[pooled]]], kind="stable")]
        return replace(
            whole,
            parcel_start=np.searchsorted(unit[leader], np.arange(whole.units + 1)),
            parcel_block=block[leader],
            route_start=route_start,
            route_destination=sent,
            use=Sparse.of(picker(route, len(sent)).T @ use),
            recourse=Recourse(
                self._count,
                self._blocks,
                pooled_block=block[pooled],
                pooled_with=block[leader[parcel[pooled]]],
                pooled_destination=destination[first[pooled]].astype(np.int32),
            ),
        )
