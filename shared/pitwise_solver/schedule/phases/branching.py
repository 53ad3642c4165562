"""Where a master's point is not a plan: an increment does not wait for another, or a column is not whole."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_solver.schedule.phases.master import MasterPoint
from pitwise_solver.schedule.phases.nodes import Propagation, TimingNode
from pitwise_solver.schedule.phases.scaled import ScaledProblem

WHOLE = 1e-6
_EARLINESS = 4  # How strongly a period's discount factor counts in choosing a split.
_NOISE = 0.4  # The least factor on a split's promise in a dive.
_DEAR = 3e-4  # A column comes first where rounding it costs this share of the point's value.


class Branching:
    def __init__(self, scaled: ScaledProblem, propagation: Propagation) -> None:
        self._scaled, self._propagation, problem = scaled, propagation, scaled.problem
        self._on_columns = scaled.on_columns.tocsc()
        self._level = np.ones(problem.periods) if problem.discount is None else problem.discount
        size = np.diff(problem.parcel_start) / len(problem.parcel_block)
        below = propagation.above.T | (np.eye(problem.units, dtype=bool) & propagation.whole)
        self._cone, self._below = propagation.cone * size, below * size
        self._is_awaited = below.any(axis=1)

    def split(
        self,
        node: TimingNode,
        point: MasterPoint,
        in_order: bool = False,
        random: np.random.Generator | None = None,
    ) -> list[TimingNode] | None:
        """Nodes that hold all of this one's plans but not the point, the nearer first; None if it is a plan.

        The best split moves much rock early on both sides. `in_order` takes the first period that has one.
        A dive gives `random`, to vary the choice.
        """
        dug, columns, values = point.dug, self._scaled.problem.columns, self._rounded(point)
        period = np.arange(dug.shape[1])
        broken = np.minimum(1 - dug, self._begun_beneath(dug)) > WHOLE
        broken &= (period >= node.ready[:, None]) & (period < node.due[:, None])
        if in_order:
            broken &= period == broken.any(axis=0).argmax()
        hastened, delayed = self._cone @ (1 - dug), self._below @ dug
        promise = np.where(broken, hastened * delayed * self._level**_EARLINESS, -1)
        if random:
            promise *= random.uniform(_NOISE, 1, promise.shape)
        unit, t = divmod(int(promise.argmax()), len(period))
        off = np.abs(values - values.round()) * columns.integer
        off[off <= WHOLE] = 0
        cost = off * abs(self._scaled.column_worth)
        is_rule, is_early = self._scaled.column_worth == 0, columns.period <= t
        # A dive out of order would end on a rule that it had left for later.
        is_due = is_early if in_order else is_rule & (is_early | bool(random))
        due = np.flatnonzero((off > 0) & (is_due | ~broken.any()))
        if cost.max(initial=0) > _DEAR * abs(point.value) * (10 if in_order else 1):
            sides = self._on_column(node, values, int(cost.argmax()))
        elif len(due):
            sides = self._on_column(node, values, due[np.lexsort((-off[due], columns.period[due]))[0]])
        elif broken.any():
            sides = [node.finished(unit, t), node.unfinished(unit, t)]
            sides = sides if hastened[unit, t] < delayed[unit, t] else sides[::-1]
        else:
            return None
        return [side for side in map(self._propagation.tightened, sides) if side]

    def settled(self, node: TimingNode, point: MasterPoint, late: bool = False) -> TimingNode | None:
        """For a point that needs no split: a node of it and like plans, none of which needs one.

        Each increment counts as finished when the point finishes it or, if `late`, only when it is needed.
        """
        problem, dug = self._scaled.problem, point.dug
        finish = (dug < 1 - 2 * WHOLE).sum(axis=1)
        if late:
            needed = (self._begun_beneath(dug) <= WHOLE).sum(axis=1)
            latest = self._propagation.tightened(replace(node, due=np.minimum(node.due, needed)))
            finish = finish if latest is None else latest.due
        finish, values = np.clip(finish, node.ready, node.due), self._rounded(point).round()
        lower, upper = (np.where(problem.columns.integer, values, side) for side in (node.lower, node.upper))
        ready, due = (np.where(self._is_awaited, finish, side) for side in (node.ready, node.due))
        return self._propagation.tightened(TimingNode(node.start, ready, due, lower, upper))

    def _rounded(self, point: MasterPoint) -> FloatArray:
        """The columns, with those that cost nothing made whole wherever the rows allow it."""
        scaled, matrix, values = self._scaled, self._on_columns, point.columns.copy()
        is_free = scaled.problem.columns.integer & (scaled.column_worth == 0)
        level = point.activity.copy()
        for column in np.flatnonzero(is_free & (abs(values - values.round()) > WHOLE)):
            own = slice(*matrix.indptr[column : column + 2])
            rows = matrix.indices[own]
            for whole in (np.ceil(values[column]), np.floor(values[column])):
                moved = level[rows] + matrix.data[own] * (whole - values[column])
                if np.all((scaled.lower[rows] - 1e-9 <= moved) & (moved <= scaled.upper[rows] + 1e-9)):
                    level[rows], values[column] = moved, whole
                    break
        return values

    def _begun_beneath(self, dug: FloatArray) -> FloatArray:
        """Per increment and period: the most dug of those that need it finished by then."""
        arcs, strict, periods = self._scaled.problem.arcs, self._propagation.strict, dug.shape[1]
        begun = dug.copy() if self._propagation.whole else np.zeros_like(dug)
        for kind, lags in enumerate(arcs.lag_table(periods)):
            own = strict & (arcs.kinds == kind)
            # The last period whose digging needs the increment above by each period.
            last = np.searchsorted(np.arange(periods) - lags[:periods], np.arange(periods), side="right") - 1
            np.maximum.at(begun, arcs.needs[own], dug[arcs.tails[own]][:, last])
        return begun

    def _on_column(self, node: TimingNode, values: FloatArray, column: int) -> list[TimingNode]:
        chosen = np.arange(len(values)) == column
        more = replace(node, lower=np.where(chosen, np.ceil(values), node.lower))
        less = replace(node, upper=np.where(chosen, np.floor(values), node.upper))
        return [more, less] if values[column] % 1 > 0.5 else [less, more]
