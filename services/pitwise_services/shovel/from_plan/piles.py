"""The stockpiles of a long-term plan in one of its periods, read from the plan's results."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pitwise_services.shovel.from_plan.tables import PlanTables


@dataclass(frozen=True)
class PlannedPile:
    name: str
    opening_kt: float
    grades: dict[str, float]  # Of all that it holds or gives back in the period.
    added_grades: dict[str, float]
    reclaimed_kt: dict[str, float]  # By plant.


def piles_in(plan: PlanTables, period: int) -> list[PlannedPile]:
    """Those that hold anything then."""
    if "stockpiles.csv" not in plan:
        return []
    levels = plan.read("stockpiles.csv")
    added, reclaimed, stock = (levels.numbers(name) for name in ("added", "reclaimed", "stock"))
    grades = [n[len("stock_") : -len("_grade")] for n in levels.names if n.startswith("stock_")]

    def grade(of: str, name: str, row: int) -> float:
        return float(np.nan_to_num(levels.numbers(f"{of}_{name}_grade", True)[row]))

    now, piles = levels.integers("period") == period, []
    reclaimed_kt = _reclaimed_kt(plan, period) if reclaimed[now].any() else {}
    for row in np.flatnonzero(now & (stock + reclaimed >= 1)).tolist():
        name, shares = levels.texts("stockpile")[row], {"stock": stock[row], "reclaimed": reclaimed[row]}
        held = float(sum(shares.values()))
        piles.append(
            PlannedPile(
                name=name,
                opening_kt=max(0.0, held - float(added[row])) / 1000,
                grades={g: sum(t * grade(of, g, row) for of, t in shares.items()) / held for g in grades},
                added_grades={g: grade("added", g, row) for g in grades} if added[row] > 0 else {},
                reclaimed_kt=reclaimed_kt.get(name, {}),
            )
        )
    return piles


def _reclaimed_kt(plan: PlanTables, period: int) -> dict[str, dict[str, float]]:
    """By pile, then by plant."""
    table = plan.read("reclaim.csv")
    found: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    columns = table.integers("period"), table.texts("stockpile"), table.texts("destination")
    for when, pile, plant, tonnes in zip(*columns, table.numbers("tonnes"), strict=True):
        if when == period:
            found[pile][plant] += float(tonnes) / 1000
    return found
