"""How objectives are numbered, and what one level of a ranking asks for."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.shovel_case import GRADE_OBJECTIVE

# The kt by which the plants miss their minimums is an objective too, which must reach 0 before any other.
SHORTFALL, DIRECT, PLANT, WASTE, UNUSED, TRAVEL_TIME, TRAVEL_COST, FIRST_GRADE = range(8)
NOISE = 1e-6  # Differences below this are the solver's rounding.
OVERRUN_PENALTY = 1000.0  # Of a unit above a cap, while plans that break one are being repaired.


def objective_names(grades: list[str]) -> list[str]:
    fixed = ["plant minimum", "dO", "dP", "dW", "dD", "travel_time", "travel_cost"]
    return fixed + [GRADE_OBJECTIVE + grade for grade in grades]


@dataclass(frozen=True)
class PriorityLevel:
    """Minimise one objective while every objective stays within its cap (inf: free)."""

    objective: int
    caps: FloatArray

    def overrun(self, values: FloatArray) -> float:
        return float(np.maximum(values - self.caps - NOISE, 0).sum())

    def score(self, values: FloatArray) -> float:
        return float(values[self.objective]) + OVERRUN_PENALTY * self.overrun(values)
