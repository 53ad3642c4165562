"""One run of annealing with a price on the units that are too narrow to dig.

Prices, heats and stiffnesses are relative to the mean stakes: the width matters as much in every period.
"""

import math

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._control import Control
from pitwise_services.rounding.annealing import FIRM, Run
from pitwise_services.rounding.landscape import Landscape
from pitwise_services.rounding.width import strokes
from pitwise_services.rounding.width.templates import Templates

# From the start of a run to its end, relative to the price of a narrow unit. Heats are per cell of a
# template's side, since a stroke makes or breaks a strip of that length.
HEAT, TENSION = (0.8, 0.08), (0.5, 0.1)
COARSE_PRICE, COARSE_HEAT = 0.13, (0.22, 0.045)  # There the tension equals the price.
STIFFNESS = (0.015, FIRM)
LEARNING_RATE = 0.1
STEERING = 8.0  # How fast the price follows the miss of the target, over a whole run.
LOWEST_PRICE, HIGHEST_PRICE = 0.02, 30.0
HIGHEST_WALL = 1e3  # Below the rows' own.


def _between(ends: tuple[float, float], done: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** done)


class WideRun(Run):
    def __init__(
        self,
        landscape: Landscape,
        templates: Templates,
        period: IntArray,
        duals: FloatArray,
        columns: FloatArray,
        seed: int,
    ) -> None:
        super().__init__(landscape, period, duals, columns, seed)
        self._state = self._state._replace(
            cone=np.zeros(strokes.LARGEST, np.uint32), target=np.zeros(strokes.LARGEST, np.int16)
        )
        self._canvas = _canvas(templates, period)
        self._target, self._side = templates.rule.target, math.sqrt(math.prod(templates.rule.template))
        self.narrow, self._tension, self._wall = 0.0, 0.0, 0.0  # As in strokes.Prices.
        self.pass_work *= 20

    @property
    def share(self) -> float:
        complying, dug = self._canvas.sums[[strokes.COMPLYING, strokes.DUG]]
        return float(complying / dug) if dug else 1.0

    def hold(
        self, heat: float, stiffness: float | FloatArray, work: float, learning_rate: float = LEARNING_RATE
    ) -> None:
        stake = float(self._landscape.stakes.mean())
        self._rows["stiffness"] = stake * np.maximum(stiffness, self._softest)
        prices = strokes.Prices(
            stake * self.narrow, stake * self._tension, stake * self._wall, self._target, stake * heat
        )
        self.work += strokes.sweep(
            self._landscape.layout, self._state, self._canvas, prices, int(work) + 1, learning_rate
        )

    def shape(self, fine_price: float, work: float, control: Control) -> None:
        """Cool a coarse copy. It need not reach the target, only merge its rings."""
        self.narrow = self._tension = COARSE_PRICE * fine_price
        for done, step in self._steps(work, control):
            self.hold(fine_price * self._side * _between(COARSE_HEAT, done), FIRM * (1 + done), step)

    def steer(self, price: float, work: float, control: Control) -> float:
        """Cool while the price is steered to the target. Returns the price at half way, up to which the
        heat and the tension follow it."""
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
            self._tension = price * _between(TENSION, done)
            self.hold(price * self._side * _between(HEAT, done), _between(STIFFNESS, done), step)
        return price

    def reach(self, control: Control) -> bool:
        """Raise a wall at the target until it is met. From then on, only NPV counts."""
        heat, self._wall = self.narrow * self._side * HEAT[1], 0.2 * self.narrow
        while self.share < self._target and self._wall < HIGHEST_WALL and not control.interrupted_by:
            self.hold(min(heat + 0.1 * self._wall, 10 * heat), FIRM, 3 * self.pass_work, 0.0)
            self._wall *= 1.15
        reached = self.share >= self._target
        self.narrow, self._tension, self._wall = self.narrow / 2, 0.0, HIGHEST_WALL * reached
        return reached

    def _swap(self) -> None:
        """Swaps of single units would be blind to the width."""


def _canvas(templates: Templates, period: IntArray) -> strokes.Canvas:
    never, cells = templates.problem.periods, templates.cells
    when, size = np.full(cells, never, np.int16), np.zeros(cells, np.int16)
    when[templates.place[templates.solid]] = period[templates.solid]
    size[templates.corner] = templates.size
    tally = np.full(cells, -(2**62), np.int64)
    tally[templates.corner] = templates.size * (never + (never * never << 28))
    canvas = strokes.Canvas(
        place=templates.place,
        unit_at=templates.unit_at,
        when=when,
        trial=period.astype(np.int16),
        size=size,
        tally=tally,
        cover=np.zeros(cells, np.int16),
        sums=np.zeros(6, np.int64),
        queue=np.zeros(2 * strokes.LARGEST, np.uint32),
        row_length=templates.row_length,
        across=templates.rule.template[0],
        along=templates.rule.template[1],
    )
    strokes.fill(canvas, never)
    return canvas
