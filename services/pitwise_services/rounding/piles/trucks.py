"""Whole trucks: the fewest that a plan needs, and the fleets worth trying."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._problem import FLEET, Problem
from pitwise._solution import Solution
from pitwise_services.rounding.piles.entries import totals_of

ROUNDING = 1e-6  # Hours that overrun by no more than this share need no further truck.


def truck_columns(problem: Problem) -> IntArray:
    """Fleets x periods."""
    return np.flatnonzero([name.startswith(FLEET) for name in problem.columns.name]).reshape(
        -1, problem.periods
    )


def without_spare_trucks(problem: Problem, solution: Solution) -> Solution:
    own, rows = truck_columns(problem), problem.rows
    if not len(own) or solution.schedule is None or solution.npv is None:
        return solution
    names = {problem.columns.name[column] for column in own[:, 0]}
    row = np.flatnonzero([name in names for name in rows.name])
    used = rows.on_totals.csr()[row] @ totals_of(problem, solution.schedule).ravel()
    hours = -rows.on_columns.csr()[row][:, own.ravel()].diagonal()
    needed = np.ceil((used * (1 - ROUNDING) - rows.upper[row]) / hours).clip(min=0)
    columns = solution.columns.copy()
    columns[own] = np.maximum.accumulate(needed.reshape(own.shape), axis=1)
    npv = solution.npv + float(problem.columns.worth @ (columns - solution.columns))
    return replace(solution, npv=npv, columns=columns, bound=max(npv, solution.bound or npv))


def other_fleets(fractional: FloatArray, planned: FloatArray) -> Iterator[FloatArray]:
    """The relaxation's trucks rounded to the nearest and down, and one more than planned."""
    tried = [planned]
    for fleet in (np.rint(fractional), np.floor(fractional + ROUNDING), planned + 1):
        if not any(np.array_equal(fleet, other) for other in tried):
            tried.append(fleet)
            yield fleet
