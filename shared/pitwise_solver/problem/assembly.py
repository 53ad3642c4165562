"""From rows and an objective in words to the arrays of a `Problem`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.dominance import useful_routes
from pitwise_solver.problem.problem import Columns, Problem, Rows
from pitwise_solver.problem.rows import Amount, Row, Term
from pitwise_solver.problem.units import Candidates


def assemble(
    candidates: Candidates,
    periods: int,
    admitted: BoolArray,
    objective: Sequence[Term],
    rows: Sequence[Row],
    constant: float = 0.0,
) -> Problem:
    """`admitted` says, for parcels x destinations, where each may go."""
    amounts = attributes_of(objective, rows)
    attribute = {key: number for number, key in enumerate(amounts)}
    use = sparse.csc_array(
        (
            np.concatenate([[], *(amount.value for amount in amounts.values())]),
            np.concatenate([np.zeros(0, int), *(amount.slot for amount in amounts.values())]),
            np.cumsum([0, *(len(amount.slot) for amount in amounts.values())]),
        ),
        shape=(admitted.size, len(amounts)),
    ).tocsr()
    worth = np.zeros((len(amounts), periods))
    for term in objective:
        worth[attribute[term.amount.key], term.period] += term.factor

    columns = list(dict.fromkeys(column for row in rows for column, _ in row.columns))
    position = {column: number for number, column in enumerate(columns)}
    on_totals = [
        [(attribute[t.amount.key] * periods + t.period, t.factor) for t in row.terms] for row in rows
    ]
    on_columns = [[(position[column], factor) for column, factor in row.columns] for row in rows]
    limits = Rows(
        name=[row.name for row in rows],
        period=np.array([row.period for row in rows], np.int32),
        lower=np.array([row.lower for row in rows], float),
        upper=np.array([row.upper for row in rows], float),
        on_totals=Sparse.of(matrix_of(on_totals, len(amounts) * periods)),
        on_columns=Sparse.of(matrix_of(on_columns, len(columns))),
    )

    routed = useful_routes(admitted, use, worth, limits)
    # A parcel with nowhere to go is in a unit that is never dug, but it still has to own a route.
    routed[~routed.any(axis=1), 0] = True
    return Problem(
        periods=periods,
        arcs=candidates.arcs,
        earliest=candidates.earliest,
        latest=candidates.latest,
        parcel_start=candidates.parcel_start,
        parcel_block=candidates.parcel_block,
        route_start=np.concatenate([[0], np.cumsum(routed.sum(axis=1))]),
        route_destination=np.nonzero(routed)[1].astype(np.int32),
        use=Sparse.of(use[np.flatnonzero(routed)]),
        worth=worth,
        rows=limits,
        columns=Columns(
            name=[column.name for column in columns],
            period=np.array([column.period for column in columns], np.int32),
            worth=np.array([column.worth for column in columns], float),
            lower=np.zeros(len(columns)),
            upper=np.array([column.upper for column in columns], float),
            integer=np.array([column.integer for column in columns], bool),
        ),
        constant=constant,
        cell=candidates.cell,
        strict=candidates.strict,
        assumes=candidates.assumes,
        width=candidates.width,
        pushback=candidates.pushback,
        guide=candidates.guide,
    )


def attributes_of(objective: Sequence[Term], rows: Sequence[Row]) -> dict[bytes, Amount]:
    """The distinct amounts, by key, in the order of the problem's attributes."""
    terms = [*objective, *(term for row in rows for term in row.terms)]
    return {term.amount.key: term.amount for term in terms}


def matrix_of(rows: Sequence[Sequence[tuple[int, float]]], width: int) -> Any:
    index = np.array([index for row in rows for index, _ in row], int)
    value = np.array([value for row in rows for _, value in row], float)
    return sparse.csr_array((value, index, np.cumsum([0, *map(len, rows)])), shape=(len(rows), width))
