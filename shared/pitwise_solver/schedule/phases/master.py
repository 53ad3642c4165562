"""The linear program of a bench-phase node, by column generation.

Its variables are dug[i, t], the share of increment i dug by the end of period t, and the problem's columns.
A *visit* is an increment and a period in which it may be dug. Each has a usual policy, and gains *switches*
as they are needed: variables for the share that follows another. So no block has a variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver import lp
from pitwise_solver.schedule.phases.cuts import ProductionCut
from pitwise_solver.schedule.phases.nodes import TimingNode
from pitwise_solver.schedule.phases.scaled import ScaledProblem

PENALTY = 30.0  # For missing a row by a typical period's total, until the switches that meet it are found.
_OPTIONS = {
    "presolve": "off",
    "simplex_strategy": 0,  # Primal after new switches, and dual after new cuts or bounds.
    "simplex_dual_edge_weight_strategy": 1,  # Steepest-edge weights would be worked out after every change.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "dual_simplex_cost_perturbation_multiplier": 0.02,  # Undoing a large one takes longer than the solve.
    "primal_simplex_bound_perturbation_multiplier": 0.02,
}


class Switch(NamedTuple):
    """Its figures are differences from the visit's usual policy."""

    visit: int
    policy: FloatArray
    worth: float
    rows: IntArray
    amounts: FloatArray
    loads: FloatArray


@dataclass(frozen=True)
class MasterPoint:
    value: float
    dug: FloatArray  # Units x periods.
    columns: FloatArray
    shortfall: float
    activity: FloatArray  # Of the problem's rows.
    switched: FloatArray  # Per switch.
    duals: FloatArray  # Of the problem's rows.
    visit_duals: FloatArray
    cut_duals: FloatArray


class Master:
    """For the nodes within `root`. Money and rows are scaled."""

    def __init__(self, scaled: ScaledProblem, root: TimingNode, duals: FloatArray, control: Control) -> None:
        self.scaled, problem = scaled, scaled.problem
        period = np.arange(problem.periods)
        self._is_free = (root.start[:, None] <= period) & (period < root.due[:, None])
        self._free, routed = int(self._is_free.sum()), np.flatnonzero(scaled.is_routed)
        self._columns = slice(self._free, self._free + len(scaled.column_worth))
        self._misses = slice(self._columns.stop, self._columns.stop + 2 * len(routed))
        # After these come a variable that is always 1, and the switches. A last column of 0s is cut off.
        self._one, self._width = self._misses.stop, self._misses.stop + 1
        self._variable = np.where(period < root.due[:, None], self._width, self._one)
        self._variable[self._is_free] = np.arange(self._free)
        self._variable = np.pad(self._variable, ((0, 1), (0, 1)), constant_values=self._width)
        self._miss_of_row = np.full(len(scaled.upper), self._width)
        self._miss_of_row[routed] = self._misses.start + np.arange(len(routed))

        self.unit, self.period = np.nonzero((root.start[:, None] <= period) & (period <= root.due[:, None]))
        self._shares = self._differences(
            self._variable[self.unit, self.period], self._variable[self.unit, self.period - 1]
        )
        self.usual = scaled.prices(duals).T  # The policy, by period.
        self._usual = scaled.yields.totals(self.unit, self.usual[self.period])
        self.usual_worth, self.usual_effect, self.usual_loads = scaled.effects(self._usual, self.period)
        self.switches: list[Switch] = []
        self.cuts: list[ProductionCut] = []
        program = self._program(routed)
        self._worth, self._upper, self._rows = program.worth, program.upper, len(program.row_upper)
        self._highs = lp.Highs(program, control, False, **_OPTIONS)
        self.work = 2_000_000 + 4 * scaled.yields.work(np.bincount(self.unit, minlength=problem.units))

    def _differences(self, first: IntArray, second: IntArray) -> Any:
        return lp.differences(first, second, self._width + 1)[:, :-1]

    def _program(self, routed: IntArray) -> lp.Program:
        scaled, arcs = self.scaled, self.scaled.arcs_in_time
        variable = self._variable[:-1, :-1].ravel()
        behind, ahead = variable[arcs.tails], variable[arcs.needs]
        # A unit's own order in time is kept by its visits' rows.
        is_own = arcs.needs // scaled.problem.periods == arcs.tails // scaled.problem.periods
        binding = (behind < self._one) & (ahead != self._one) & ~is_own
        order = self._differences(behind[binding], ahead[binding])
        misses = lp.picker(routed, len(scaled.upper)).T
        dug = self.usual_effect.T @ self._shares
        limits = sparse.hstack(
            [dug[:, : self._free], scaled.on_columns, -misses, misses, dug[:, [self._one]]]
        )
        worth = self.usual_worth @ self._shares
        worth[self._columns], worth[self._misses] = scaled.column_worth, -PENALTY
        lower, upper = np.zeros(self._width), np.ones(self._width)
        lower[self._one], upper[self._misses] = 1.0, np.inf
        others = len(self.unit) + order.shape[0]
        matrix = sparse.vstack([limits, -self._shares, order], format="csr")
        row_lower, row_upper = (
            np.append(scaled.lower, np.full(others, -np.inf)),
            np.append(scaled.upper, np.zeros(others)),
        )
        return lp.Program(worth, lower, upper, matrix, row_lower, row_upper)

    def restrict(self, node: TimingNode, may_miss: bool = True) -> None:
        period = np.arange(self.scaled.problem.periods)
        lower, upper = np.zeros(self._width), self._upper.copy()
        lower[: self._free] = (period >= node.due[:, None])[self._is_free]
        upper[: self._free] = (period >= node.start[:, None])[self._is_free]
        lower[self._columns], upper[self._columns], lower[self._one] = node.lower, node.upper, 1.0
        upper[self._misses] = np.inf if may_miss else 0.0
        self._highs.set_bounds(lower, upper)

    def aim(self, earning: float) -> None:
        """With `earning` 0, the only aim is to meet the rows."""
        worth = earning * np.append(self._worth, [switch.worth for switch in self.switches])
        worth[self._misses] = -PENALTY
        self._highs.set_worth(worth)

    def run(self) -> MasterPoint | float:
        """The optimum over the switches so far; else -inf if there is no plan, or inf if that is unknown."""
        for _ in range(2):
            answer = self._highs.run()
            self.work += 300_000 + (answer.iterations + 30) * (8_000 + self._highs.coefficients // 2)
            if answer.finished:
                break
            self._highs.restart()  # Numerical trouble seldom survives a cold start.
        if not answer.finished or answer.x is None:
            return answer.bound
        x, scaled, rows = answer.x, self.scaled, len(self.scaled.upper)
        duals = answer.duals[:rows]  # One of the wrong sign, however small, would price an infinite limit.
        return MasterPoint(
            value=answer.value,
            dug=np.append(x[: self._width], 0.0)[self._variable[:-1, :-1]].clip(0, 1),
            columns=x[self._columns],
            shortfall=float(x[self._misses].sum()),
            activity=self._highs.row_activity()[:rows],
            switched=x[self._width :],
            duals=np.where(np.isfinite(np.where(duals > 0, scaled.upper, scaled.lower)), duals, 0.0),
            visit_duals=answer.duals[rows : rows + len(self.unit)],
            cut_duals=answer.duals[self._rows :].clip(min=0),
        )

    def loads(self, point: MasterPoint) -> FloatArray:
        """Units x periods x ceilings."""
        per_visit = self.usual_loads * np.diff(point.dug, prepend=0)[self.unit, self.period, None]
        for index in np.flatnonzero(point.switched > 0):
            per_visit[self.switches[index].visit] += point.switched[index] * self.switches[index].loads
        loads = np.zeros((*point.dug.shape, per_visit.shape[1]))
        loads[self.unit, self.period] = per_visit
        return loads

    def switches_to(self, visits: IntArray, policies: FloatArray) -> list[Switch]:
        change = self.scaled.yields.totals(self.unit[visits], policies) - self._usual[visits]
        self.work += 4 * self.scaled.yields.work(
            np.bincount(self.unit[visits], minlength=self.scaled.problem.units)
        )
        worth, effect, loads = self.scaled.effects(change, self.period[visits])
        rows, amounts = (np.split(part, effect.indptr[1:-1]) for part in (effect.indices, effect.data))
        return list(map(Switch, visits.tolist(), policies, worth.tolist(), rows, amounts, loads))

    def add_switches(self, switches: Sequence[Switch], earning: float = 1.0) -> None:
        if not switches:
            return
        visit, _, worth, rows, amounts, _ = zip(*switches, strict=True)
        start = np.cumsum([0, *map(len, rows)])
        effect = sparse.csr_array(
            (np.concatenate(amounts), np.concatenate(rows), start), (len(visit), len(self.scaled.upper))
        )
        own = lp.picker(np.array(visit), self._rows - effect.shape[1])
        self._highs.add_columns(
            earning * np.array(worth), sparse.hstack([effect, own, self._in_cuts(self.cuts, switches).T]).T
        )
        self.switches += switches

    def add_cuts(self, cuts: Sequence[ProductionCut]) -> None:
        if not cuts:
            return
        t, q, j, k, _ = (np.array(part) for part in zip(*cuts, strict=True))
        dug = self._restricted(cuts, np.arange(len(self.unit)), self.usual_loads) @ self._shares
        opened, closed = np.where(j < 0, self._one, self._variable[j, t]), self._variable[k, t - 1]
        extent = sparse.diags_array(self.scaled.capacity[t, q]) @ self._differences(opened, closed)
        missed = self._differences(
            self._miss_of_row[self.scaled.ceiling_row[t, q]], np.full(len(t), self._width)
        )
        rows = sparse.hstack([dug - extent - missed, self._in_cuts(cuts, self.switches)])
        self._highs.add_rows(rows, np.full(len(t), -np.inf), np.zeros(len(t)))
        self.cuts += cuts
        self.work += 1_000_000

    def _in_cuts(self, cuts: Sequence[ProductionCut], switches: Sequence[Switch]) -> Any:
        if not cuts or not switches:
            return sparse.csr_array((len(cuts), len(switches)))
        return self._restricted(
            cuts, np.array([s.visit for s in switches]), np.array([s.loads for s in switches])
        )

    def _restricted(self, cuts: Sequence[ProductionCut], visits: IntArray, loads: FloatArray) -> Any:
        """Cuts x visits: the load of each visit that lies within the cut."""
        t, q, _, _, members = (np.array(part) for part in zip(*cuts, strict=True))
        order = np.argsort(self.period[visits], kind="stable")
        first = np.searchsorted(self.period[visits][order], np.arange(self.scaled.problem.periods + 1))
        count = first[t + 1] - first[t]
        cut = np.repeat(np.arange(len(t)), count)
        entry = order[np.arange(len(cut)) - (np.cumsum(count) - count - first[t])[cut]]
        load = loads[entry, q[cut]] * members[cut, self.unit[visits[entry]]]
        kept = load != 0
        return sparse.csr_array((load[kept], (cut[kept], entry[kept])), shape=(len(t), len(visits)))

    def drop_idle(self, point: MasterPoint, slack: float, loss: float) -> MasterPoint:
        """After a run: the cuts that are this far from tight, and the switches that would lose this much."""
        cuts, switches = (
            -self._highs.row_activity()[self._rows :] <= slack,
            self._highs.reduced_worth()[self._width :] >= -loss,
        )
        self._keep(cuts, switches)
        return replace(point, switched=point.switched[switches], cut_duals=point.cut_duals[cuts])

    def _keep(self, cuts: np.ndarray, switches: np.ndarray) -> None:
        self._highs.delete_rows(self._rows + np.flatnonzero(~cuts))
        self._highs.delete_columns(self._width + np.flatnonzero(~switches))
        self.cuts = [cut for cut, kept in zip(self.cuts, cuts.tolist(), strict=True) if kept]
        self.switches = [
            switch for switch, kept in zip(self.switches, switches.tolist(), strict=True) if kept
        ]

    def state(self) -> "MasterState":
        return MasterState(tuple(self.switches), tuple(self.cuts), self._highs.basis())

    def restore(self, state: "MasterState") -> None:
        """From any master of the same root and duals."""
        self._keep(np.zeros(len(self.cuts), bool), np.zeros(len(self.switches), bool))
        self.add_switches(state.switches)
        self.add_cuts(state.cuts)
        self._highs.restart(state.basis)


@dataclass(frozen=True)
class MasterState:
    switches: tuple[Switch, ...]
    cuts: tuple[ProductionCut, ...]
    basis: Any
