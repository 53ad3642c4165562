"""Leaving out the routes that no best plan needs, since solver time follows their number."""

from itertools import permutations
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_solver.problem.problem import Rows


def useful_routes(admitted: BoolArray, use: Any, worth: FloatArray, rows: Rows) -> BoolArray:
    """Of parcels x destinations, those admitted that no other of the parcel equals or beats in every way.

    `use` has a row for each entry of `admitted`.
    """
    merit = (use @ _merits(worth, rows).T).tocsr()
    useful = admitted.copy()
    destinations = admitted.shape[1]
    at = [merit[destination::destinations] for destination in range(destinations)]
    for rival, own in permutations(range(destinations), 2):
        has_an_edge = (at[own] > at[rival]).sum(axis=1) > 0
        useful[:, own] &= has_an_edge | ~useful[:, rival]
    return useful


def _merits(worth: FloatArray, rows: Rows) -> Any:
    """The distinct weightings of attributes of which a plan wants more, by period and side of a row."""
    attributes, periods = worth.shape
    weightings = [(np.flatnonzero(column), column[column != 0]) for column in worth.T]
    matrix = rows.on_totals
    for row, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
        entries = slice(matrix.start[row], matrix.start[row + 1])
        attribute, period = np.divmod(matrix.index[entries], periods)
        for sign in (sign for sign, bound in ((1, lower), (-1, upper)) if np.isfinite(bound)):
            weightings += [
                (attribute[period == t], sign * matrix.value[entries][period == t]) for t in set(period)
            ]
    distinct = dict.fromkeys(
        (tuple(index), tuple(weight / np.abs(weight).max())) for index, weight in weightings if len(index)
    )
    merits = sparse.lil_array((len(distinct), attributes))
    for row, (index, weight) in enumerate(distinct):
        merits[row, list(index)] = weight
    return merits.tocsr()
