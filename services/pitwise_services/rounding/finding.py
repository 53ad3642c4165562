"""What a spell of searching or proving gives back."""

import math
from dataclasses import dataclass

from pitwise._arrays import FloatArray
from pitwise._solution import Clash
from pitwise_services.rounding.plan import Plan


@dataclass(frozen=True)
class Finding:
    work: int
    plan: Plan | None = None
    bound: float = math.inf  # -inf where no plan exists.
    duals: FloatArray | None = None  # The relaxation's, where they have been improved.
    clashes: tuple[Clash, ...] = ()
