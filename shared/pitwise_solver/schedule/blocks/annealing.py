"""One run of simulated annealing over whole-unit plans, for any rows.

Temperatures and penalties are relative to the step value of the period concerned (see AnnealingModel).
"""

from collections.abc import Iterator

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.bounds.pricing import attribute_prices, best_routes
from pitwise_solver.schedule.blocks import moves
from pitwise_solver.schedule.blocks.layout import AnnealingModel, by_period, unsigned
from pitwise_solver.schedule.plan import totals, whole_shares

COLD = 0.02
SOFT, FIRM, STIFF, RIGID = 0.01, 0.05, 3.0, 1e4  # Penalty when hot, cold, firmed and packed.
FIRMING = 0.2  # Its share of the cooling.
MARGIN = 0.4  # Blocks.
LEARNING_RATE = 0.05
SWAP_CANDIDATES = 32
FORWARD_SHARE = 0.05  # Of a sweep's work: for bringing rock forward to periods that are short of it.
STEP = 10_000_000  # The most work between two looks at the clock.


class AnnealingRun:
    def __init__(
        self, annealing: AnnealingModel, period: IntArray, duals: FloatArray, columns: FloatArray, seed: int
    ) -> None:
        self._annealing, problem = annealing, annealing.problem
        duals = annealing.with_backfills_enforced(duals, columns)
        _, choice = best_routes(problem, attribute_prices(problem, duals))
        when = np.minimum(period[problem.parcel_unit], problem.periods - 1)
        route = problem.route_start[:-1] + choice[np.arange(len(choice)), when]
        self._rows = annealing.rows(duals, columns)
        used = totals(problem, period, whole_shares(problem, route))
        self._rows["level"] = problem.rows.on_totals.csr() @ used.ravel() / annealing.scale
        self._state = moves.State(
            period=period.astype(np.int16),
            route=unsigned(route),
            tight=np.zeros((problem.units, 2), np.int32),
            rows=self._rows,
            price=annealing.layout.worth.copy(),
            temperature=annealing.step_value.copy(),
            random=np.array([seed], np.uint64),
            cone=np.zeros(moves.CONE, np.uint32),
            target=np.zeros(moves.CONE, np.int16),
            in_cone=np.zeros(problem.units, np.int8),
            trial_route=unsigned(route),
            touched=np.zeros(len(self._rows) + 1, np.uint32),
        )
        moves.count_tight(annealing.layout, self._state)
        # A soft row strays by about ten blocks, too many where a period holds only a few.
        self._softest = min(STIFF, SOFT * (200 * problem.periods / problem.units) ** 2)
        self.pass_work = 4 * problem.units + 2_000  # About one visit to every unit.
        self._cold, self._penalty = COLD, np.full(len(self._rows), FIRM)
        self.work = 50 * choice.size

    @property
    def period(self) -> IntArray:
        return self._state.period.astype(np.int32)

    @property
    def route(self) -> IntArray:
        return self._state.route.astype(np.int64)

    @property
    def duals(self) -> FloatArray:
        duals: FloatArray = self._rows["dual"] / self._annealing.scale
        return duals

    def estimate(self) -> float:
        """The plan's value, less what its missed rows would cost at their prices. For comparing runs."""
        problem, rows = self._annealing.problem, self._rows
        used = totals(problem, self.period, whole_shares(problem, self.route))
        missed = rows["level"] - np.clip(rows["level"], rows["lower"], rows["upper"])
        return float((problem.worth * used).sum() - np.abs(rows["dual"] * missed).sum())

    def hold(
        self,
        temperature: float,
        penalty: float | FloatArray,
        work: float,
        learning_rate: float = LEARNING_RATE,
    ) -> None:
        self._state.temperature[:] = temperature * self._annealing.step_value
        self._rows["penalty"] = np.maximum(penalty, self._softest) * self._annealing.row_step_value
        self.work += moves.sweep(self._annealing.layout, self._state, int(work) + 1, learning_rate)
        short = self._periods_short()
        for period in short:
            budget = int(FORWARD_SHARE * work / len(short)) + 1
            self.work += moves.bring_forward(self._annealing.layout, self._state, period, budget)

    def _periods_short(self) -> list[int]:
        """Those with a missed row that more rock may meet: a floor, or a ceiling on a ratio."""
        problem, level = self._annealing.problem, self._rows["level"]
        over = (level > self._rows["upper"] + moves.SLACK) & (problem.rows.upper == 0)
        period = problem.rows.period[over | (level < self._rows["lower"] - moves.SLACK)]
        return [int(each) for each in np.unique(period[(period >= 0) & (period < problem.periods)])]

    def cool(self, temperature: float, work: float, control: Control) -> None:
        """Cool from `temperature`, faster if the deadline demands it.

        Loosely held rows let the plan change shape, but end several blocks off their limits. So a second,
        milder pass raises the penalties of the rows that routing cannot mend, aiming just inside them.
        """
        self._cold = cold = min(COLD, temperature / 25)
        for done, step in self._steps((1 - FIRMING) * work, control.share(1 - FIRMING)):
            self.hold(temperature * (cold / temperature) ** done, SOFT * (FIRM / SOFT) ** done, step)
        rows, rigid = self._rows, ~self._annealing.flexible
        limits = rows["lower"].copy(), rows["upper"].copy()
        margin = np.minimum(MARGIN, (rows["upper"] - rows["lower"]) / 2) * rigid
        rows["lower"] += margin * (rows["lower"] > 0)
        rows["upper"] -= margin * (rows["upper"] > 1)
        for done, step in self._steps(FIRMING * work, control):
            growth = (STIFF / FIRM) ** done
            self._penalty = np.where(rigid, FIRM * growth, FIRM)
            self.hold(cold * 10 ** (1 - done), self._penalty, step, 0.4 * LEARNING_RATE / growth)
        rows["lower"], rows["upper"] = limits

    def _steps(self, work: float, control: Control) -> Iterator[tuple[float, float]]:
        """The share of the work or of the time that is gone, whichever is more, and the work to do next."""
        begun, began, seconds = self.work, clock.now(), control.seconds_left
        while not control.interrupted_by:
            done = max((self.work - begun) / work, (clock.now() - began) / seconds)
            if done >= 1:
                return
            yield done, min(STEP, work / 50)

    def settle(self, rows: BoolArray, control: Control) -> bool:
        """Raise the linear penalty on each of these hard rows until all are met, at the least cost found."""
        step_value, linear = self._annealing.row_step_value, self._rows["linear"]
        rows = rows & np.isinf(self._rows["cap_above"]) & np.isinf(self._rows["cap_below"])
        for step in range(600):
            level = self._rows["level"]
            missed = rows & (
                np.maximum(level - self._rows["upper"], self._rows["lower"] - level) > moves.SLACK
            )
            if not missed.any():
                linear[rows] = np.maximum(linear[rows], 1e4 * step_value[rows])
                return True
            if control.interrupted_by:
                break
            linear[missed] = np.clip(
                1.3 * linear[missed], 0.05 * step_value[missed], 1e9 * step_value[missed]
            )
            self.hold(self._cold, self._penalty, self.pass_work, 0.0)
            if step > 100:
                self._swap()
        return False

    def pack(self, work: float, control: Control) -> None:
        """Raise the penalties until unused capacity costs what it truly does, and fill it."""
        for done, _ in self._steps(work, control):
            temperature = self._cold * min(1.0, 10 * (1 - done))
            self.hold(temperature, self._penalty * (RIGID / self._penalty) ** done, 2 * self.pass_work, 0.0)
            self._swap()

    def _swap(self) -> None:
        layout, problem = self._annealing.layout, self._annealing.problem
        steady = self._state._replace(price=by_period(attribute_prices(problem, self.duals)))
        listed = np.full((problem.periods, 2, SWAP_CANDIDATES), -1, np.int32)
        self.work += moves.list_swaps(layout, steady, listed, np.full(listed.shape, -np.inf))
        self.work += moves.try_swaps(layout, self._state, listed) + 100_000
