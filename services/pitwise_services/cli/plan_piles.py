"""The stockpiles of a long-term plan in one of its periods, read from the plan's results."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pitwise._client.gathering import readable
from pitwise._tables import Table, read_table


@dataclass(frozen=True)
class Pile:
    name: str
    opening_kt: float
    grades: dict[str, float]  # Of all that it holds or gives back in the period.
    added_grades: dict[str, float]
    reclaimed_kt: dict[str, float]  # By plant.


def piles_in(folder: Path, period: int) -> list[Pile]:
    """Those that hold anything then."""
    if not (folder / "stockpiles.csv").is_file():
        return []
    levels = _read(folder / "stockpiles.csv")
    added, reclaimed, stock = (levels.numbers(name) for name in ("added", "reclaimed", "stock"))
    grades = [n[len("stock_") : -len("_grade")] for n in levels.names if n.startswith("stock_")]

    def grade(of: str, name: str, row: int) -> float:
        return float(np.nan_to_num(levels.numbers(f"{of}_{name}_grade", True)[row]))

    piles = []
    for row in np.flatnonzero((levels.integers("period") == period) & (stock + reclaimed >= 1)).tolist():
        name, shares = levels.texts("stockpile")[row], {"stock": stock[row], "reclaimed": reclaimed[row]}
        held = float(sum(shares.values()))
        piles.append(
            Pile(
                name=name,
                opening_kt=max(0.0, held - float(added[row])) / 1000,
                grades={g: sum(t * grade(of, g, row) for of, t in shares.items()) / held for g in grades},
                added_grades={g: grade("added", g, row) for g in grades} if added[row] > 0 else {},
                reclaimed_kt=_reclaimed_kt(folder, name, period) if reclaimed[row] > 0 else {},
            )
        )
    return piles


def _reclaimed_kt(folder: Path, pile: str, period: int) -> dict[str, float]:
    table = _read(folder / "reclaim.csv")
    by_plant: dict[str, float] = {}
    columns = table.integers("period"), table.texts("stockpile"), table.texts("destination")
    for when, source, plant, tonnes in zip(*columns, table.numbers("tonnes"), strict=True):
        if (when, source) == (period, pile):
            by_plant[plant] = by_plant.get(plant, 0.0) + float(tonnes) / 1000
    return by_plant


def _read(path: Path) -> Table:
    return read_table(str(path), readable(path).read_bytes(), as_text=("stockpile", "destination"))
