"""Mixed piles at fixed shares: each draw takes its share of all that is still in the pile.

Then what a draw takes is linear in what earlier periods stocked, and needs no routes of its own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.plans import Reclaim, Schedule
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.problem import Columns, Problem, Stockpiling
from pitwise_solver.schedule.entries import totals_of


def taken(piles: Stockpiling, shares: FloatArray, periods: int) -> FloatArray:
    """Draws x origins: how much of the opening stock, and of what each period stocks, the draw takes."""
    left, takes = np.ones((len(piles.mixed), periods + 1)), np.zeros((len(shares), periods + 1))
    for draw, pile, period in _in_turn(piles):
        takes[draw, : period + 1] = shares[draw] * left[pile, : period + 1]
        left[pile] -= takes[draw]
    return takes


def stocked(piles: Stockpiling, totals: FloatArray) -> FloatArray:
    """Piles x origins, in tonnes."""
    return np.column_stack([piles.opening, totals[piles.tonnes]])


def _in_turn(piles: Stockpiling) -> list[list[int]]:
    """The draws from mixed piles, each with its pile and period."""
    draws = np.column_stack([np.arange(len(piles.draw_pile)), piles.draw_pile, piles.draw_period])
    return sorted(draws[piles.mixed[piles.draw_pile]].tolist(), key=lambda draw: draw[2])


def at_shares(problem: Problem, shares: FloatArray | None) -> Problem:
    """The problem in which the draws from mixed piles take these shares; itself if there are none."""
    if shares is None or problem.piles is None:
        return problem
    mixing = Mixing(problem, problem.piles)
    return mixing.at(mixing.shape, shares)


def without_reclaim(problem: Problem) -> Problem:
    if (piles := problem.piles) is None:
        return problem
    all_mixed = replace(problem, piles=replace(piles, mixed=np.ones_like(piles.mixed)))
    return at_shares(all_mixed, np.zeros(len(piles.draw_pile)))


class Mixing:
    """`shape` has the routes and attributes that are left; `at` gives it the weights for some shares."""

    def __init__(self, problem: Problem, piles: Stockpiling) -> None:
        self._problem, self._piles = problem, piles
        self.mixed: BoolArray = piles.mixed[piles.draw_pile]  # Per draw.
        self._copies = np.flatnonzero(self.mixed[piles.copy_draw])
        self._kept = np.delete(np.arange(problem.use.width), piles.first_copy + self._copies)
        self._openings = self.mixed[piles.opening_draw]
        routes = np.flatnonzero(self._unpicked(problem.route_destination) == problem.route_destination)
        self.shape = replace(
            problem,
            route_start=np.searchsorted(routes, problem.route_start),
            route_destination=problem.route_destination[routes],
            use=Sparse.of(problem.use.csr()[routes][:, self._kept]),
        )

    def _unpicked(self, destination: IntArray) -> IntArray:
        piles = self._piles
        draws = np.where(
            self.mixed, piles.first_pile + piles.draw_pile, piles.first_draw + np.arange(len(self.mixed))
        )
        return np.append(np.arange(piles.first_draw), draws).astype(np.int32)[destination]

    def unpicked(self, schedule: Schedule) -> Schedule:
        """The schedule without its choice of the blocks to reclaim from mixed piles."""
        return replace(schedule, destination=self._unpicked(schedule.destination))

    def shares_like(self, schedule: Schedule, columns: FloatArray) -> FloatArray:
        """The shares that reclaim the same tonnes as a plan that picks its blocks."""
        problem, piles = self._problem, self._piles
        totals = totals_of(problem, schedule)
        drawn = np.zeros(len(self.mixed))
        drawn[piles.opening_draw] = (
            columns[piles.opening_column] * piles.opening[piles.draw_pile[piles.opening_draw]]
        )
        for copy in np.flatnonzero(piles.copy_of == piles.tonnes[piles.draw_pile[piles.copy_draw]]):
            draw = piles.copy_draw[copy]
            drawn[draw] += totals[piles.first_copy + copy, : piles.draw_period[draw]].sum()
        return self._shares(drawn, totals)

    def shares_reclaiming(self, schedule: Schedule, reclaim: Reclaim | None) -> FloatArray:
        """The shares that reclaim these tonnes from what a schedule stocks."""
        piles, drawn = self._piles, np.zeros(len(self.mixed))
        for outlet, (pile, destination) in enumerate(
            zip(piles.outlet_pile, piles.outlet_destination, strict=True)
        ):
            if reclaim is not None:
                own = (
                    (reclaim.pile == pile)
                    & (reclaim.destination == destination)
                    & (reclaim.period < piles.periods)
                )
                np.add.at(drawn, outlet * piles.periods + reclaim.period[own], reclaim.tonnes[own])
        return self._shares(drawn, totals_of(self._problem, schedule))

    def _shares(self, drawn: FloatArray, totals: FloatArray) -> FloatArray:
        piles = self._piles
        stock, gone, shares = stocked(piles, totals), np.zeros(len(piles.mixed)), np.zeros(len(drawn))
        for draw, pile, period in _in_turn(piles):
            there = stock[pile, : period + 1].sum() - gone[pile]
            # With nothing there, promising to reclaim it at once is what may start a stock.
            shares[draw] = drawn[draw] / there if there > 1e-6 * stock[pile].sum() else 1.0
            gone[pile] += drawn[draw]
        return shares.clip(0, 1)

    def at(self, shape: Problem, shares: FloatArray) -> Problem:
        problem, takes = self._problem, taken(self._piles, shares, self._problem.periods)
        fold = self._fold(takes)
        lower, upper = shape.columns.lower.copy(), shape.columns.upper.copy()
        lower[self._opening_columns] = upper[self._opening_columns] = self._opening_shares(takes)
        return replace(
            shape,
            worth=(problem.worth.ravel() @ fold).reshape(-1, problem.periods),
            rows=replace(problem.rows, on_totals=Sparse.of(problem.rows.on_totals.csr() @ fold)),
            columns=replace(shape.columns, lower=lower, upper=upper),
        )

    def around(self, shape: Problem, shares: FloatArray, totals: FloatArray, radius: float) -> Problem:
        """With a last column per draw for a change in its share, whose effect is exact at these totals."""
        problem, fixed = self._problem, self.at(shape, shares)
        on_totals = sparse.vstack(
            [sparse.csr_array(problem.worth.reshape(1, -1)), problem.rows.on_totals.csr()]
        )
        on_columns = np.vstack([problem.columns.worth, problem.rows.on_columns.csr().toarray()])
        effects = np.zeros((on_totals.shape[0], len(shares)))
        for draw in np.flatnonzero(self.mixed):
            # All that is taken is linear in any one share.
            none, whole = (
                taken(self._piles, np.where(np.arange(len(shares)) == draw, end, shares), problem.periods)
                for end in (0.0, 1.0)
            )
            effects[:, draw] = on_totals @ (self._fold(whole - none, keep=0.0) @ totals.ravel())
            effects[:, draw] += on_columns[:, self._opening_columns] @ self._opening_shares(whole - none)
        columns, count = fixed.columns, len(shares)
        on_changes = sparse.hstack([fixed.rows.on_columns.csr(), sparse.csr_array(effects[1:])])
        return replace(
            fixed,
            rows=replace(fixed.rows, on_columns=Sparse.of(on_changes)),
            columns=Columns(
                name=[*columns.name, *["change of share"] * count],
                period=np.append(columns.period, self._piles.draw_period),
                worth=np.append(columns.worth, effects[0]),
                lower=np.append(columns.lower, -np.minimum(radius, shares) * effects.any(axis=0)),
                upper=np.append(columns.upper, np.minimum(radius, 1 - shares) * effects.any(axis=0)),
                integer=np.append(columns.integer, np.zeros(count, bool)),
            ),
        )

    @property
    def _opening_columns(self) -> IntArray:
        return self._piles.opening_column[self._openings]

    def _opening_shares(self, takes: FloatArray) -> FloatArray:
        return np.asarray(takes[self._piles.opening_draw[self._openings], 0])

    def _fold(self, takes: FloatArray, keep: float = 1.0) -> Any:
        """The matrix that gives the stated problem's totals from those of `shape`."""
        piles, periods = self._piles, self._problem.periods
        stated = np.append(self._kept, piles.first_copy + self._copies)
        own = np.append(np.arange(len(self._kept)), piles.copy_of[self._copies])
        weights = np.vstack(
            [np.full((len(self._kept), periods), keep), takes[piles.copy_draw[self._copies], 1:]]
        )
        row, column = (
            (attribute[:, None] * periods + np.arange(periods)).ravel() for attribute in (stated, own)
        )
        return sparse.csr_array(
            (weights.ravel(), (row, column)), shape=(self._problem.worth.size, len(self._kept) * periods)
        )
