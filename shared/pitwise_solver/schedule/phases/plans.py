"""A bench-phase plan: the increments' shares by period, and the policies that route them."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.plans import Schedule
from pitwise_solver.schedule.entries import ValuedSchedule
from pitwise_solver.schedule.phases.master import Master, MasterPoint
from pitwise_solver.schedule.phases.scaled import ScaledProblem

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class BenchPlan:
    """In `period`, a `share` of `unit` follows `policy`."""

    npv: float
    point: MasterPoint
    unit: IntArray
    period: IntArray
    policy: FloatArray
    share: FloatArray

    @classmethod
    def at(cls, master: Master, point: MasterPoint) -> "BenchPlan":
        used = np.flatnonzero(point.switched > _NEGLIGIBLE)
        switched = np.array([master.switches[index].visit for index in used], int)
        share = np.diff(point.dug, prepend=0)[master.unit, master.period]
        share -= np.bincount(switched, point.switched[used], len(share))
        usual = np.flatnonzero(share > _NEGLIGIBLE)
        visit = np.append(usual, switched)
        policy = np.vstack(
            [master.usual[master.period[usual]], *(master.switches[index].policy for index in used)]
        )
        npv = point.value * master.scaled.money + master.scaled.problem.constant
        return cls(
            npv,
            point,
            master.unit[visit],
            master.period[visit],
            policy,
            np.append(share[usual], point.switched[used]),
        )

    def valued(self, scaled: ScaledProblem) -> ValuedSchedule:
        problem = scaled.problem
        routes = [
            scaled.yields.routes(unit, policy) for unit, policy in zip(self.unit, self.policy, strict=True)
        ]
        counts = np.array([len(own) for own in routes], int)
        slots = np.concatenate([np.zeros(0, int), *routes]) * problem.periods + np.repeat(self.period, counts)
        slots, slot = np.unique(slots, return_inverse=True)
        route, period = np.divmod(slots, problem.periods)
        fraction = np.minimum(np.bincount(slot, np.repeat(self.share, counts)), 1.0)
        block = problem.parcel_block[problem.route_parcel[route]]
        columns = np.where(problem.columns.integer, self.point.columns.round(), self.point.columns)
        return ValuedSchedule(
            self.npv, Schedule(block, period, problem.route_destination[route], fraction), columns
        )
