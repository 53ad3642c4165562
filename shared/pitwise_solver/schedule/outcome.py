"""What a round of searching or proving gives back."""

import math
from dataclasses import dataclass
from typing import Generic

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.plans import Conflict
from pitwise_solver.search import Incumbent, P, best_of


@dataclass(frozen=True)
class Outcome(Generic[P]):
    work: int
    plan: P | None = None
    bound: float = math.inf  # -inf where no plan exists.
    duals: FloatArray | None = None  # The relaxation's, where they have been improved.
    conflicts: tuple[Conflict, ...] = ()

    def hand_in(self, incumbent: Incumbent[P], lanes: int = 1) -> None:
        incumbent.count(self.work / lanes)
        incumbent.offer(self.plan)
        incumbent.tighten(self.bound, self.duals, self.conflicts)

    def then(self, later: "Outcome[P]") -> "Outcome[P]":
        return Outcome(
            work=self.work + later.work,
            plan=best_of(self.plan, later.plan),
            bound=min(self.bound, later.bound),
            duals=self.duals if later.duals is None else later.duals,
            conflicts=later.conflicts or self.conflicts,
        )
