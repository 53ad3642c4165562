"""One run of annealing with a price on the units that are too narrow to dig.

Prices, temperatures and penalties are relative to the mean step value: width matters alike in every period.
"""

import math

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.schedule.blocks.annealing import FIRM, AnnealingRun
from pitwise_solver.schedule.blocks.layout import AnnealingModel
from pitwise_solver.schedule.width import moves
from pitwise_solver.schedule.width.templates import Templates

# From the start of a run to its end, relative to the price of a narrow unit. Temperatures are per cell of a
# template's side, since a move makes or breaks a strip of that length.
TEMPERATURE, EDGE_COST = (0.8, 0.08), (0.5, 0.1)
COARSE_PRICE, COARSE_TEMPERATURE = 0.13, (0.22, 0.045)  # There the edge cost equals the price.
PENALTY = (0.015, FIRM)
LEARNING_RATE = 0.1
STEERING = 8.0  # How fast the price follows the miss of the target, over a whole run.
LOWEST_PRICE, HIGHEST_PRICE = 0.02, 30.0
HIGHEST_LINEAR_PENALTY = 1e3  # Below the rows' own.


def _between(ends: tuple[float, float], done: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** done)


class WideRun(AnnealingRun):
    def __init__(
        self,
        annealing: AnnealingModel,
        templates: Templates,
        period: IntArray,
        duals: FloatArray,
        columns: FloatArray,
        seed: int,
    ) -> None:
        super().__init__(annealing, period, duals, columns, seed)
        self._state = self._state._replace(
            cone=np.zeros(moves.LARGEST, np.uint32), target=np.zeros(moves.LARGEST, np.int16)
        )
        self._grid = _grid(templates, period)
        self._target, self._side = templates.rule.target, math.sqrt(math.prod(templates.rule.template))
        self.narrow, self._edge_cost, self._linear = 0.0, 0.0, 0.0  # As in moves.Prices.
        self.pass_work *= 20

    @property
    def share(self) -> float:
        complying, dug = self._grid.sums[[moves.COMPLYING, moves.DUG]]
        return float(complying / dug) if dug else 1.0

    def hold(
        self,
        temperature: float,
        penalty: float | FloatArray,
        work: float,
        learning_rate: float = LEARNING_RATE,
    ) -> None:
        step_value = float(self._annealing.step_value.mean())
        self._rows["penalty"] = step_value * np.maximum(penalty, self._softest)
        prices = moves.Prices(
            step_value * self.narrow,
            step_value * self._edge_cost,
            step_value * self._linear,
            self._target,
            step_value * temperature,
        )
        self.work += moves.sweep(
            self._annealing.layout, self._state, self._grid, prices, int(work) + 1, learning_rate
        )

    def shape(self, fine_price: float, work: float, control: Control) -> None:
        """Cool a coarse copy. It need not reach the target, only merge its rings."""
        self.narrow = self._edge_cost = COARSE_PRICE * fine_price
        for done, step in self._steps(work, control):
            self.hold(fine_price * self._side * _between(COARSE_TEMPERATURE, done), FIRM * (1 + done), step)

    def steer(self, price: float, work: float, control: Control) -> float:
        """Cool while the price is steered to the target. Returns the price at half way, up to which the
        temperature and the edge cost follow it."""
        self.narrow, before = price, 0.0
        lowest, highest = max(price / 10, LOWEST_PRICE), min(3 * price, HIGHEST_PRICE)
        for done, step in self._steps(work, control):
            if done > 0.1:
                # Cooling alone mends some of the narrow units.
                allowed = 1 - self._target + (0.015 + 0.4 * (1 - self._target)) * (1 - done) ** 2
                miss = np.clip(math.log((1.001 - self.share) / (allowed + 0.001)), -0.5, 0.5)
                steered = self.narrow * math.exp(STEERING * miss * (done - before))
                self.narrow = min(max(steered, lowest), highest)
            price, before = self.narrow if done < 0.5 else price, done
            self._edge_cost = price * _between(EDGE_COST, done)
            self.hold(price * self._side * _between(TEMPERATURE, done), _between(PENALTY, done), step)
        return price

    def reach(self, control: Control) -> bool:
        """Raise a linear penalty on the shortfall until it is met. From then on, only NPV counts."""
        temperature, self._linear = self.narrow * self._side * TEMPERATURE[1], 0.2 * self.narrow
        while (
            self.share < self._target and self._linear < HIGHEST_LINEAR_PENALTY and not control.interrupted_by
        ):
            self.hold(min(temperature + 0.1 * self._linear, 10 * temperature), FIRM, 3 * self.pass_work, 0.0)
            self._linear *= 1.15
        reached = self.share >= self._target
        self.narrow, self._edge_cost, self._linear = self.narrow / 2, 0.0, HIGHEST_LINEAR_PENALTY * reached
        return reached

    def _swap(self) -> None:
        """Swaps of single units would be blind to the width."""


def _grid(templates: Templates, period: IntArray) -> moves.BenchGrid:
    never, cells = templates.problem.periods, templates.cells
    when, size = np.full(cells, never, np.int16), np.zeros(cells, np.int16)
    when[templates.place[templates.solid]] = period[templates.solid]
    size[templates.corner] = templates.size
    tally = np.full(cells, -(2**62), np.int64)
    tally[templates.corner] = templates.size * (never + (never * never << 28))
    grid = moves.BenchGrid(
        place=templates.place,
        unit_at=templates.unit_at,
        when=when,
        trial=period.astype(np.int16),
        size=size,
        tally=tally,
        cover=np.zeros(cells, np.int16),
        sums=np.zeros(6, np.int64),
        queue=np.zeros(2 * moves.LARGEST, np.uint32),
        row_length=templates.row_length,
        across=templates.rule.template[0],
        along=templates.rule.template[1],
    )
    moves.fill(grid, never)
    return grid
