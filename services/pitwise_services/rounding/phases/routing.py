"""The exact worth of a timing, by generating policies for its increments' destinations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise._control import Control
from pitwise._linear import Answer, Program, solve
from pitwise._solution import Schedule
from pitwise_services.rounding.phases.timing import Timing

_MOST_ROUNDS = 100
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Routed:
    """Increments dug and routed: in `period`, a `share` of `unit` follows `policy`."""

    value: float  # Without the problem's constant; -inf if no routing meets the rows.
    point: FloatArray  # The timing's variables.
    prices: FloatArray  # Attributes x periods: what the rows charge for each, or what proves them unmet.
    unit: IntArray
    period: IntArray
    policy: FloatArray
    share: FloatArray


class Router:
    """Solves the timing within given bounds, where only the `open` increments and periods are dug."""

    def __init__(self, timing: Timing, lower: FloatArray, upper: FloatArray, open_: BoolArray) -> None:
        self._timing, self._yields, self._worth = timing, timing.yields, timing.problem.worth
        self._unit, self._period = np.nonzero(open_)
        # Each of these equals what the policies in use add to it.
        totals = timing.picking(np.append(timing.cash, timing.total[self._yields.routed]))
        self._linked = sparse.vstack([timing.shares[timing.dug[open_]], totals], format="csr")
        base, needed = timing.program, timing.rows_in_play(lower, upper)
        self._program = Program(
            base.worth, lower, upper, base.matrix[needed], base.row_lower[needed], base.row_upper[needed]
        )
        self._pair = np.zeros(0, np.int64)
        self._policy: FloatArray = np.zeros((0, len(self._worth)))
        self._totals: FloatArray = np.zeros((0, len(self._worth)))
        self.work = 0

    def route(self, guesses: list[FloatArray], tolerance: float, control: Control) -> Routed | None:
        """From guesses at the prices, to a share of the typical cash. None if the timing is at fault."""
        for prices in guesses:
            self._add(self._worth - prices, np.full(len(self._unit), -np.inf))
        answer = self._generate(1.0, tolerance, control)
        if answer.x is None:
            answer = self._generate(0.0, _NEGLIGIBLE, control)
            if answer.x is None:
                return None
            if answer.value < -_NEGLIGIBLE * self._timing.money:
                return replace(self._routed(answer), value=-np.inf)
            answer = self._generate(1.0, tolerance, control)
        return None if answer.x is None else self._routed(answer)

    def _generate(self, earning: float, tolerance: float, control: Control) -> Answer:
        """With `earning` 0, the aim is only to meet the rows."""
        answer = self._solve(earning, control)
        for _ in range(_MOST_ROUNDS):
            if answer.x is None or (answer.value >= 0 and not earning):
                break
            pair_duals = answer.duals[len(self._program.row_lower) :][: len(self._unit)]
            threshold = tolerance * self._timing.money / self._timing.problem.units - pair_duals
            if not self._add(earning * self._worth - self._prices(answer), threshold):
                break
            better = self._solve(earning, control)
            if not better.finished:
                break
            answer = better
        return answer if answer.finished else replace(answer, x=None)

    def _add(self, weights: FloatArray, threshold: FloatArray) -> bool:
        """Add each pair's best policy at these weights, where it is worth more than the threshold."""
        policy = weights.T[self._period]
        totals = self._yields.totals(self._unit, policy)
        new = np.flatnonzero((totals * policy).sum(axis=1) > threshold)
        known = len(self._pair)
        pair, policy = np.append(self._pair, new), np.vstack([self._policy, policy[new]])
        totals = np.vstack([self._totals, totals[new]])
        distinct = np.sort(np.unique(np.column_stack([pair, totals]), axis=0, return_index=True)[1])
        self._pair, self._policy, self._totals = pair[distinct], policy[distinct], totals[distinct]
        return len(distinct) > known

    def _solve(self, earning: float, control: Control) -> Answer:
        timing, base, routed = self._timing, self._program, self._yields.routed
        periods, pairs, count, links = (
            timing.problem.periods,
            len(self._unit),
            len(self._pair),
            self._linked.shape[0],
        )
        period = self._period[self._pair]
        rows = np.column_stack([self._pair, pairs + period[:, None] + periods * np.arange(1 + len(routed))])
        cash = (self._totals * self._worth.T[period]).sum(axis=1) / timing.money
        entries = np.column_stack([np.ones(count), cash, (self._totals / self._yields.typical)[:, routed]])
        policies = sparse.csc_array(
            (-entries.ravel(), rows.ravel(), rows.shape[1] * np.arange(count + 1)), (links, count)
        )
        misses = sparse.eye_array(links, format="csc")[:, pairs + periods if not earning else links :]
        added = sparse.hstack([policies, misses, -misses])
        program = Program(
            worth=np.concatenate(
                [earning * base.worth, np.zeros(count), np.full(2 * misses.shape[1], -timing.money)]
            ),
            lower=np.append(base.lower, np.zeros(added.shape[1])),
            upper=np.append(base.upper, np.full(added.shape[1], np.inf)),
            matrix=sparse.block_array([[base.matrix, None], [self._linked, added]]),
            row_lower=np.append(base.row_lower, np.zeros(links)),
            row_upper=np.append(base.row_upper, np.zeros(links)),
        )
        answer = solve(program, control, primal_feasibility_tolerance=_NEGLIGIBLE)
        self.work += answer.work
        return answer

    def _prices(self, answer: Answer) -> FloatArray:
        routed, prices = self._yields.routed, np.zeros_like(self._worth)
        duals = answer.duals[len(answer.duals) - prices[routed].size :].reshape(prices[routed].shape)
        prices[routed] = -duals / self._yields.typical[routed, None]
        return prices

    def _routed(self, answer: Answer) -> Routed:
        assert answer.x is not None
        point, shares = np.split(answer.x, [self._timing.width])
        used = np.flatnonzero(shares[: len(self._pair)] > _NEGLIGIBLE)
        return Routed(
            value=answer.value,
            point=point,
            prices=self._prices(answer),
            unit=self._unit[self._pair[used]],
            period=self._period[self._pair[used]],
            policy=self._policy[used],
            share=shares[used],
        )


def block_schedule(timing: Timing, plan: Routed) -> Schedule:
    problem = timing.problem
    routes = [timing.yields.routes(unit, policy) for unit, policy in zip(plan.unit, plan.policy, strict=True)]
    counts = np.array([len(own) for own in routes], int)
    slots = np.concatenate([np.zeros(0, int), *routes]) * problem.periods + np.repeat(plan.period, counts)
    slots, slot = np.unique(slots, return_inverse=True)
    route, period = np.divmod(slots, problem.periods)
    fraction = np.minimum(np.bincount(slot, np.repeat(plan.share, counts)), 1.0)
    return Schedule(
        problem.parcel_block[problem.route_parcel[route]], period, problem.route_destination[route], fraction
    )
