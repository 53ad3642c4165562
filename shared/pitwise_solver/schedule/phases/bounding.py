"""Bounding a node: its master, with the switches and cuts that it needs."""

import math
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_solver.graph.closure import max_closure
from pitwise_solver.schedule.phases.cuts import ProductionCuts
from pitwise_solver.schedule.phases.master import Master, MasterPoint, MasterState, Switch
from pitwise_solver.schedule.phases.nodes import TimingNode

EXACT = 1e-9
_MOST_STEPS = 200
_SWITCHES_PER_PERIOD, _FEWEST_SWITCHES = 3, 60  # At a time. More cost many pivots, and most go unused.
_SLACK, _LOSS = 0.02, 2e-4  # Cuts and switches that are further than these from use are not handed on.
_CUT_DEPTH = 0.01  # The share of its ceiling by which a cut must be missed.


@dataclass(frozen=True)
class Bounded:
    bound: float  # -inf if the node holds no plan; inf if nothing was proved.
    point: MasterPoint | None = None
    state: MasterState | None = None


class Bounding:
    def __init__(self, master: Master, cuts: ProductionCuts, control: Control) -> None:
        self.master, self._cuts, self._control = master, cuts, control
        self._state: MasterState | None = None  # That of the last node, while the master is as it left it.

    def solve(
        self, node: TimingNode, parent: Bounded, cutoff: float, tolerance: float, rounds: int = 0
    ) -> Bounded:
        """To within `tolerance` of the master's optimum, after some rounds of cuts. It gives no point for a
        node that cannot beat `cutoff`."""
        master = self.master
        if parent.state is not None and parent.state is not self._state:
            master.restore(parent.state)
        self._state = None
        master.restrict(node)
        bound, point = self._generate(node, parent.bound, cutoff, tolerance, rounds)
        if point and point.shortfall > EXACT:
            master.aim(0.0)
            shortfall, point = self._generate(node, math.inf, -30 * EXACT, EXACT, 0, earning=0.0)
            master.aim(1.0)
            if point is None:
                return Bounded(-math.inf if shortfall <= -30 * EXACT else bound)
            master.restrict(node, may_miss=False)
            bound, point = self._generate(node, bound, cutoff, tolerance, 0)
        if point is None:
            return Bounded(bound)
        point = master.drop_idle(point, _SLACK, _LOSS)
        self._state = master.state()
        return Bounded(bound, point, self._state)

    def _generate(
        self,
        node: TimingNode,
        bound: float,
        cutoff: float,
        tolerance: float,
        rounds: int,
        earning: float = 1.0,
    ) -> tuple[float, MasterPoint | None]:
        master, scaled = self.master, self.master.scaled
        for left in reversed(range(_MOST_STEPS)):
            point = master.run()
            if not isinstance(point, MasterPoint):
                return min(bound, point), None
            if not earning and point.shortfall <= EXACT:
                return 0.0, point
            priced, switches = self._price(node, point, earning)
            if (bound := min(bound, priced)) <= cutoff or self._control.interrupted_by:
                return bound, None
            is_short = point.shortfall > EXACT
            is_close = priced - point.value <= (min(tolerance, 1e-4) if is_short else tolerance)
            cuts = []
            if rounds and priced - point.value <= 10 * tolerance:
                rounds -= 1
                cuts = self._cuts.violated(point.dug, master.loads(point), _CUT_DEPTH * scaled.capacity, 2)
                master.work += 100_000 * scaled.problem.periods
            if not left or (not cuts and (is_close or not switches)):
                return bound, point
            master.add_switches(switches, earning)
            master.add_cuts(cuts)
        raise AssertionError("unreachable")

    def _price(self, node: TimingNode, point: MasterPoint, earning: float) -> tuple[float, list[Switch]]:
        """The Lagrangian bound at the point's duals, which holds whatever switches the master lacks, and the
        switches that would gain."""
        master, scaled = self.master, self.master.scaled
        periods, duals = scaled.problem.periods, point.duals
        surcharge, allowance = self._cut_charges(point)
        price, end = scaled.prices(duals, earning), np.minimum(node.due + 1, periods)
        profit = scaled.yields.profits(price, surcharge, scaled.weights, node.start, end)
        period = np.arange(periods)
        is_open = (node.start[:, None] <= period) & (period < end[:, None])
        profit *= is_open
        gain = allowance[:-1] - np.diff(profit, append=0.0)
        is_due = period >= node.due[:, None]
        weights = np.where(is_due, 0.0, np.where(is_open, gain, -np.inf))
        dug = max_closure(weights.ravel(), scaled.arcs_in_time).reshape(weights.shape) | is_due
        limits = np.where(duals > 0, scaled.upper, np.where(duals < 0, scaled.lower, 0.0))
        margin = earning * scaled.column_worth - duals @ scaled.on_columns
        bound = gain[dug].sum() + allowance[-1].sum() + duals @ limits
        bound += margin @ np.where(margin > 0, node.upper, node.lower)
        master.work += 400_000 + scaled.yields.work(is_open.sum(axis=1)) + 100 * weights.size

        at = master.unit, master.period
        usual = earning * master.usual_worth - master.usual_effect @ duals
        usual -= (surcharge[at] * master.usual_loads).sum(axis=1)
        reduced = np.where(is_open[at], profit[at] - usual - point.visit_duals, 0.0)
        reduced[~scaled.yields.has_choice[master.unit]] = 0
        # Most visits are not made, and their duals are arbitrary. Those of the two plans come first.
        is_made = ((np.diff(point.dug, prepend=0) > 0) | np.diff(dug, prepend=False))[at]
        gaining = reduced > 2 * EXACT
        visits = np.flatnonzero(gaining & is_made if (gaining & is_made).any() else gaining)
        most = max(_FEWEST_SWITCHES, _SWITCHES_PER_PERIOD * periods)
        visits = visits[np.argsort(-reduced[visits], kind="stable")[:most]]
        unit, when = master.unit[visits], master.period[visits]
        policies = price.T[when] - np.einsum("vq,vqa->va", surcharge[unit, when], scaled.weights[when])
        return float(bound), master.switches_to(visits, policies) if len(visits) else []

    def _cut_charges(self, point: MasterPoint) -> tuple[FloatArray, FloatArray]:
        """What the cuts charge for each load, and allow for each dug[i, t]; in a last row, always."""
        scaled = self.master.scaled
        surcharge = np.zeros((scaled.problem.units, *scaled.capacity.shape))
        allowance = np.zeros((scaled.problem.units + 1, scaled.problem.periods))
        for index in np.flatnonzero(point.cut_duals):
            (t, q, j, k, members), dual = self.master.cuts[index], point.cut_duals[index]
            surcharge[members, t, q] += dual
            allowance[j, t] += dual * scaled.capacity[t, q]
            if k >= 0 and t:
                allowance[k, t - 1] -= dual * scaled.capacity[t, q]
        return surcharge, allowance
