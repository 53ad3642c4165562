"""What a spell of searching or proving gives back."""

import math
from dataclasses import dataclass

from pitwise._arrays import FloatArray
from pitwise._solution import Clash
from pitwise_services.rounding.plan import Plan, best_of


@dataclass(frozen=True)
class Finding:
    work: int
    plan: Plan | None = None
    bound: float = math.inf  # -inf where no plan exists.
    duals: FloatArray | None = None  # The relaxation's, where they have been improved.
    clashes: tuple[Clash, ...] = ()

    def then(self, later: "Finding") -> "Finding":
        return Finding(
            work=self.work + later.work,
            plan=best_of(self.plan, later.plan),
            bound=min(self.bound, later.bound),
            duals=self.duals if later.duals is None else later.duals,
            clashes=later.clashes or self.clashes,
        )
