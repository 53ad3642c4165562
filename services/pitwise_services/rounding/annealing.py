"""One run of simulated annealing over whole-unit plans, for any rows.

Heats and stiffnesses are relative to the stakes of the period concerned (see Landscape).
"""

import time
from collections.abc import Iterator

import numpy as np

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._bz.pricing import attribute_prices, best_routes
from pitwise._control import Control
from pitwise_services.rounding import moves
from pitwise_services.rounding.landscape import Landscape, by_period, unsigned
from pitwise_services.rounding.plan import totals, whole_shares

COLD = 0.02
SOFT, FIRM, STIFF, RIGID = 0.01, 0.05, 3.0, 1e4  # Stiffness when hot, cold, firmed and packed.
FIRMING = 0.2  # Its share of the cooling.
MARGIN = 0.4  # Blocks.
LEARNING_RATE = 0.05
SWAP_CANDIDATES = 32
STEP = 10_000_000  # The most work between two looks at the clock.


class Run:
    def __init__(
        self, landscape: Landscape, period: IntArray, duals: FloatArray, columns: FloatArray, seed: int
    ) -> None:
        self._landscape, problem = landscape, landscape.problem
        _, choice = best_routes(problem, attribute_prices(problem, duals))
        when = np.minimum(period[problem.parcel_unit], problem.periods - 1)
        route = problem.route_start[:-1] + choice[np.arange(len(choice)), when]
        self._rows = landscape.rows(duals, columns)
        used = totals(problem, period, whole_shares(problem, route))
        self._rows["level"] = problem.rows.on_totals.csr() @ used.ravel() / landscape.scale
        self._state = moves.State(
            period=period.astype(np.int16),
            route=unsigned(route),
            tight=np.zeros((problem.units, 2), np.int32),
            rows=self._rows,
            price=landscape.layout.worth.copy(),
            temperature=landscape.stakes.copy(),
            random=np.array([seed], np.uint64),
            cone=np.zeros(moves.CONE, np.uint32),
            target=np.zeros(moves.CONE, np.int16),
            in_cone=np.zeros(problem.units, np.int8),
            trial_route=unsigned(route),
            touched=np.zeros(len(self._rows) + 1, np.uint32),
        )
        moves.count_tight(landscape.layout, self._state)
        # A soft row strays by about ten blocks, too many where a period holds only a few.
        self._softest = min(STIFF, SOFT * (200 * problem.periods / problem.units) ** 2)
        self.pass_work = 4 * problem.units + 2_000  # About one visit to every unit.
        self._cold, self._stiffness = COLD, np.full(len(self._rows), FIRM)
        self.work = 50 * choice.size

    @property
    def period(self) -> IntArray:
        return self._state.period.astype(np.int32)

    @property
    def route(self) -> IntArray:
        return self._state.route.astype(np.int64)

    @property
    def duals(self) -> FloatArray:
        duals: FloatArray = self._rows["dual"] / self._landscape.scale
        return duals

    def hold(
        self, heat: float, stiffness: float | FloatArray, work: float, learning_rate: float = LEARNING_RATE
    ) -> None:
        self._state.temperature[:] = heat * self._landscape.stakes
        self._rows["stiffness"] = np.maximum(stiffness, self._softest) * self._landscape.row_stakes
        self.work += moves.sweep(self._landscape.layout, self._state, int(work) + 1, learning_rate)

    def cool(self, heat: float, work: float, control: Control) -> None:
        """Cool from `heat`, faster if the deadline demands it.

        Loosely held rows let the plan change shape, but end several blocks off their limits. So a second,
        milder pass stiffens the rows that routing cannot mend, aiming just inside them.
        """
        self._cold = cold = min(COLD, heat / 25)
        for done, step in self._steps((1 - FIRMING) * work, control.share(1 - FIRMING)):
            self.hold(heat * (cold / heat) ** done, SOFT * (FIRM / SOFT) ** done, step)
        rows, rigid = self._rows, ~self._landscape.flexible
        limits = rows["lower"].copy(), rows["upper"].copy()
        margin = np.minimum(MARGIN, (rows["upper"] - rows["lower"]) / 2) * rigid
        rows["lower"] += margin * (rows["lower"] > 0)
        rows["upper"] -= margin * (rows["upper"] > 1)
        for done, step in self._steps(FIRMING * work, control):
            growth = (STIFF / FIRM) ** done
            self._stiffness = np.where(rigid, FIRM * growth, FIRM)
            self.hold(cold * 10 ** (1 - done), self._stiffness, step, 0.4 * LEARNING_RATE / growth)
        rows["lower"], rows["upper"] = limits

    def _steps(self, work: float, control: Control) -> Iterator[tuple[float, float]]:
        """The share of the work or of the time that is gone, whichever is more, and the work to do next."""
        begun, began, seconds = self.work, time.monotonic(), control.seconds_left
        while not control.interrupted_by:
            done = max((self.work - begun) / work, (time.monotonic() - began) / seconds)
            if done >= 1:
                return
            yield done, min(STEP, work / 50)

    def settle(self, rows: BoolArray, control: Control) -> bool:
        """Raise a wall at each of these hard rows until all are met, at the least cost found."""
        stakes, wall = self._landscape.row_stakes, self._rows["wall"]
        rows = rows & np.isinf(self._rows["cap_above"]) & np.isinf(self._rows["cap_below"])
        for step in range(600):
            level = self._rows["level"]
            missed = rows & (
                np.maximum(level - self._rows["upper"], self._rows["lower"] - level) > moves.SLACK
            )
            if not missed.any():
                wall[rows] = np.maximum(wall[rows], 1e4 * stakes[rows])
                return True
            if control.interrupted_by:
                break
            wall[missed] = np.clip(1.3 * wall[missed], 0.05 * stakes[missed], 1e9 * stakes[missed])
            self.hold(self._cold, self._stiffness, self.pass_work, 0.0)
            if step > 100:
                self._swap()
        return False

    def pack(self, work: float, control: Control) -> None:
        """Stiffen the rows until unused capacity costs what it truly does, and fill it."""
        for done, _ in self._steps(work, control):
            heat = self._cold * min(1.0, 10 * (1 - done))
            self.hold(heat, self._stiffness * (RIGID / self._stiffness) ** done, 2 * self.pass_work, 0.0)
            self._swap()

    def _swap(self) -> None:
        layout, problem = self._landscape.layout, self._landscape.problem
        steady = self._state._replace(price=by_period(attribute_prices(problem, self.duals)))
        listed = np.full((problem.periods, 2, SWAP_CANDIDATES), -1, np.int32)
        self.work += moves.list_swaps(layout, steady, listed, np.full(listed.shape, -np.inf))
        self.work += moves.try_swaps(layout, self._state, listed) + 100_000
