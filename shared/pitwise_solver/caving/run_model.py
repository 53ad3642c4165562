"""The schedule as a mixed-integer program over a chosen set of runs."""

from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_solver.caving.problem import ACTIVE, OPENED, CaveProblem, Draws, active
from pitwise_solver.lp import Program


def possible_runs(problem: CaveProblem) -> BoolArray:
    """Drawpoints x opening periods x lengths from 1."""
    level = problem.level
    start, length = np.arange(problem.periods)[:, None], np.arange(1, problem.life.max() + 1)
    in_window = (problem.earliest[:, None, None] <= start) & (start <= problem.latest[:, None, None])
    drawn_by = np.concatenate([[0], np.cumsum(problem.draw_min), np.full(len(length), np.inf)])
    enough = drawn_by[start + length] - drawn_by[start] <= level.tonnes[:, None, None] * (1 + 1e-12)
    return np.asarray(in_window & enough & (length <= problem.life[:, None]))


class RunModel:
    """A binary for each run, then the draw in each period that a run covers, as a share of `draw_max`.

    The limits are the program's first rows.
    """

    def __init__(self, problem: CaveProblem, runs: BoolArray, must_open: BoolArray | None = None) -> None:
        self._problem = problem
        self._point, self._start, last = np.nonzero(runs)
        self._length = last + 1
        level, limits, periods, count = problem.level, problem.limits, problem.periods, len(last)
        run = np.repeat(np.arange(count), self._length)
        when = self._start[run] + np.arange(len(run)) - (np.cumsum(self._length) - self._length)[run]
        self._slots, slot = np.unique(self._point[run] * periods + when, return_inverse=True)
        point, period = np.divmod(self._slots, periods)
        self._unit = np.where(problem.draw_max > 0, problem.draw_max, 1.0)[period]
        unit, largest, draws = self._unit, problem.draw_max.max() or 1.0, len(point)

        def ones(row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(row)), (row, column)), shape=shape)

        covers = ones(slot, run, (draws, count))
        owns_run = ones(self._point, np.arange(count), (problem.drawpoints, count))
        owns_draw = ones(point, np.arange(draws), (problem.drawpoints, draws))
        opens_then = ones(self._start, np.arange(count), (periods, count))[limits.period]
        draws_then = ones(period, np.arange(draws), (periods, draws))[limits.period].tocoo()
        on_runs = (draws_then @ covers) * limits.weights[:, [ACTIVE]] + opens_then * limits.weights[
            :, [OPENED]
        ]
        on_draws = draws_then.copy()
        per_tonne = limits.weights[:, :ACTIVE] @ level.content
        on_draws.data = unit[on_draws.col] * per_tonne[on_draws.row, point[on_draws.col]]
        held = np.minimum(level.tonnes[self._point], unit @ covers) / largest
        each = sparse.eye_array(draws)
        forced = problem.latest < periods if must_open is None else must_open | (problem.latest < periods)
        blocks: list[tuple[Any, ...]] = [
            (on_runs, on_draws, -np.inf, limits.limit),
            (owns_run, None, forced, 1.0),
            (-covers, each, -np.inf, 0.0),
            (covers * (problem.draw_min[period] / unit)[:, None], -each, -np.inf, 0.0),
            (owns_run * -held, owns_draw * (unit / largest), -np.inf, 0.0),
            (self._order_rows(np.asarray(runs.any(axis=2)), forced), None, -np.inf, 0.0),
        ]
        lower, upper = (
            np.concatenate([np.broadcast_to(block[side], block[0].shape[0]) for block in blocks]).astype(
                float
            )
            for side in (2, 3)
        )
        self.program = Program(
            worth=np.concatenate([np.zeros(count), unit * level.worth[point, period]]),
            lower=np.zeros(count + draws),
            upper=np.ones(count + draws),
            matrix=sparse.block_array([block[:2] for block in blocks], format="csr"),
            row_lower=lower,
            row_upper=upper,
            integer=np.arange(count + draws) < count,
        )

    def _order_rows(self, starts: BoolArray, forced: BoolArray) -> sparse.csr_array:
        """Open by t <= what it needs is open by t, for the periods in which that is in doubt."""
        problem, periods = self._problem, self._problem.periods
        run, period = np.nonzero(self._start[:, None] <= np.arange(periods))
        open_by = sparse.csr_array(
            (np.ones(len(run)), (self._point[run] * periods + period, run)),
            shape=(starts.size, len(self._start)),
        )
        last = periods - 1 - starts[:, ::-1].argmax(axis=1)
        surely_open = forced[:, None] & (last[:, None] <= np.arange(periods))
        tails, needs = problem.arcs.tails, problem.arcs.needs
        arc, period = np.nonzero(starts[tails] & ~surely_open[needs])
        return open_by[tails[arc] * periods + period] - open_by[needs[arc] * periods + period]

    def draws(self, x: FloatArray) -> Draws:
        problem, chosen = self._problem, x[: len(self._start)] > 0.5
        start, length = np.full(problem.drawpoints, problem.periods), np.zeros(problem.drawpoints, np.int64)
        start[self._point[chosen]], length[self._point[chosen]] = self._start[chosen], self._length[chosen]
        tonnes = np.zeros(problem.level.worth.shape)
        tonnes.flat[self._slots] = x[len(chosen) :] * self._unit
        tonnes = np.clip(tonnes, problem.draw_min, problem.draw_max)
        return Draws(start, length, tonnes * active(start, length, problem.periods))

    def point_of(self, draws: Draws) -> FloatArray:
        """The variables' values for draws whose runs are all in the model."""
        chosen = (draws.start[self._point] == self._start) & (draws.length[self._point] == self._length)
        return np.concatenate([chosen, draws.tonnes.flat[self._slots] / self._unit])
