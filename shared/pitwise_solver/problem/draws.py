"""Gives each stocked parcel a route for every draw that could reclaim it (see `Stockpiling`)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.problem import Columns, Problem, Rows, Stockpiling


def with_draws(stated: Problem, piles: Stockpiling, periods: int, opening_names: list[str]) -> Problem:
    """The problem over the `periods` in which there is mining.

    In `stated`, the period `piles.periods + draw` holds what each attribute counts for in that draw, and
    the last parcels, which no unit owns, are the opening stocks.
    """
    attributes, parcels = stated.use.width, len(stated.parcel_block)
    # The objective is the first row here.
    worth = sparse.csr_array(stated.worth.reshape(1, -1))
    weights = sparse.vstack([worth, stated.rows.on_totals.csr()], format="csc")
    attribute, period = np.divmod(np.flatnonzero(np.diff(weights.indptr)), stated.periods)
    drawn = period >= piles.periods
    source, draw = attribute[drawn], period[drawn] - piles.periods
    effect = weights[:, source * stated.periods + piles.periods + draw]

    # A draw takes only what was stocked before its period.
    later = (piles.draw_period[draw][:, None] > np.arange(periods)).ravel()
    spread = sparse.csr_array(
        (later * 1.0, (np.repeat(np.arange(len(draw)), periods), np.arange(len(later)))),
        shape=(len(draw), len(later)),
    )
    mined = (np.arange(attributes)[:, None] * stated.periods + np.arange(periods)).ravel()
    on_totals = sparse.hstack([weights[:, mined], effect @ spread], format="csr")

    use, routes = stated.use.csr(), stated.route_start[parcels]
    parent, route_draw = _routes(stated.route_parcel[:routes], stated.route_destination[:routes], piles)
    copies = sparse.csr_array(
        use[parent][:, source].multiply(_picking(route_draw, draw, len(piles.draw_pile)))
    )
    content = use[stated.route_start[parcels:-1]][:, source].toarray()
    rows, columns, opening_draw = _with_openings(stated, piles, effect, content, draw, opening_names)

    never = stated.latest >= piles.periods
    return replace(
        stated,
        periods=periods,
        earliest=np.minimum(stated.earliest, periods),
        latest=np.where(never, periods, np.minimum(stated.latest, periods - 1)).astype(np.int32),
        route_start=np.searchsorted(stated.route_parcel[parent], np.arange(parcels + 1)),
        route_destination=np.where(
            route_draw < 0, stated.route_destination[parent], piles.first_draw + route_draw
        ).astype(np.int32),
        use=Sparse.of(sparse.hstack([use[parent], copies])),
        worth=on_totals[[0]].toarray().reshape(-1, periods),
        rows=replace(rows, on_totals=Sparse.of(_padded(on_totals[1:], len(rows.name), on_totals.shape[1]))),
        columns=columns,
        piles=replace(
            piles,
            first_copy=attributes,
            copy_of=source,
            copy_draw=draw,
            opening_column=len(stated.columns.name) + np.arange(len(opening_draw)),
            opening_draw=opening_draw,
        )
        if len(piles.mixed)
        else None,
    )


def _routes(parcel: IntArray, destination: IntArray, piles: Stockpiling) -> tuple[IntArray, IntArray]:
    """Per new route: the route that it comes from, and its draw or -1, in order of parcel and destination."""
    parents, draws = [np.arange(len(destination))], [np.full(len(destination), -1)]
    for draw in np.flatnonzero(piles.draw_period > 0):
        parents.append(np.flatnonzero(destination == piles.first_pile + piles.draw_pile[draw]))
        draws.append(np.full(len(parents[-1]), draw))
    parent, draw_of = np.concatenate(parents), np.concatenate(draws)
    order = np.lexsort((parent, draw_of, parcel[parent]))
    return parent[order], draw_of[order]


def _picking(route_draw: IntArray, copy_draw: IntArray, draws: int) -> Any:
    """Routes x copies: 1 where they belong to the same draw."""
    of_draw = sparse.csr_array(np.arange(-1, draws)[:, None] == copy_draw, dtype=float)
    return of_draw[route_draw + 1]


def _padded(matrix: Any, rows: int, columns: int) -> Any:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.resize(rows, columns)
    return matrix


def _with_openings(
    stated: Problem, piles: Stockpiling, effect: Any, content: FloatArray, draw: IntArray, names: list[str]
) -> tuple[Rows, Columns, IntArray]:
    """A column for the share of an opening stock that each draw takes; they add up to at most 1."""
    rows, columns, opened = stated.rows, stated.columns, np.flatnonzero(piles.opening)
    own = np.flatnonzero(piles.opening[piles.draw_pile] > 0)
    taken = effect @ (content.sum(axis=0)[:, None] * (draw[:, None] == own))
    sums = opened[:, None] == piles.draw_pile[own]
    old = _padded(rows.on_columns.csr(), len(rows.name) + len(opened), len(columns.name))
    return (
        replace(
            rows,
            name=[*rows.name, *(names[pile] for pile in opened)],
            period=np.append(rows.period, np.full(len(opened), -1, np.int32)),
            lower=np.append(rows.lower, np.full(len(opened), -np.inf)),
            upper=np.append(rows.upper, np.ones(len(opened))),
            on_columns=Sparse.of(sparse.hstack([old, sparse.csr_array(np.vstack([taken[1:], sums]))])),
        ),
        Columns(
            name=[*columns.name, *(names[pile] for pile in piles.draw_pile[own])],
            period=np.append(columns.period, piles.draw_period[own]),
            worth=np.append(columns.worth, taken[0]),
            lower=np.append(columns.lower, np.zeros(len(own))),
            upper=np.append(columns.upper, np.ones(len(own))),
            integer=np.append(columns.integer, np.zeros(len(own), bool)),
        ),
        own,
    )
