"""A sweep's scenarios in order of NPV, and which of them the bounds cannot tell apart.

A scenario's best plan is worth between its NPV and its bound. Two are separated only if those ranges do not
overlap; otherwise more search could reverse their order.
"""

import math
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from pitwise_core.mine.results import Results

_MOST_NAMED = 5
_MOST_LINES = 40
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Case:
    name: str
    levels: dict[str, str]  # For each crossed group, the name of its member.
    changes: dict[str, str]  # For each key, how it was changed.
    summary: dict[str, Any]
    folder: str = ""
    results: Results | None = None
    mines_nothing: bool = False

    @property
    def has_plan(self) -> bool:
        return "npv" in self.summary

    @property
    def status(self) -> str:
        return "mines nothing" if self.mines_nothing else str(self.summary["status"]).replace("_", " ")

    @property
    def npv(self) -> float:
        return float(self.summary["npv"])

    @property
    def bound(self) -> float:
        return float(self.summary.get("bound", math.inf))

    @property
    def described(self) -> str:
        return "; ".join(f"{key} {how}" for key, how in sorted(self.changes.items()))

    def overlaps(self, other: "Case") -> bool:
        floor = max(self.npv, other.npv)
        return floor - _ROUNDING * abs(floor) <= min(self.bound, other.bound)


def ranked(cases: list[Case]) -> list[Case]:
    """Those with a plan, best first."""
    return sorted((case for case in cases if case.has_plan), key=lambda case: -case.npv)


def scenarios_table(cases: list[Case]) -> pa.Table:
    """Best first, then those without a plan. `cases` begins with the base."""
    base, order = cases[0], ranked(cases)
    unplanned = [case for case in cases if not case.has_plan]
    listed, blanks = [*order, *unplanned], [None] * len(unplanned)

    def stated(key: str, kind: pa.DataType) -> pa.Array:
        return pa.array([case.summary.get(key) for case in listed], kind)

    def texts(values: Any) -> pa.Array:
        return pa.array([value or None for value in values], pa.string())

    changes = [case.npv - base.npv if base.has_plan else None for case in order]
    columns = {
        "rank": pa.array([*range(1, len(order) + 1), *blanks], pa.int32()),
        "scenario": texts(case.name for case in listed),
        "status": stated("status", pa.string()),
        **{key: stated(key, pa.float64()) for key in ("npv", "bound", "gap")},
        "npv_change": pa.array([*changes, *blanks], pa.float64()),
        "not_separated_from": texts([*(_rivals(case, order) for case in order), *blanks]),
    }
    for group in sorted({group for case in cases for group in case.levels}):
        columns[f"group_{group}"] = texts(case.levels.get(group) for case in listed)
    columns |= {
        "changes": texts(case.described for case in listed),
        "pit_blocks": stated("pit_blocks", pa.int64()),
    }
    if any("width_satisfied" in case.summary for case in cases):
        columns["width_satisfied"] = stated("width_satisfied", pa.float64())
    returns = {key: stated(key, pa.float64()) for key in ("npv_after_tax", "irr", "payback_years")}
    for option in dict.fromkeys(name for case in cases for name in case.summary.get("options", ())):
        bought = [case.summary.get("options", {}).get(option) for case in listed]
        returns[f"option_{option}"] = pa.array(bought, pa.int32())
    return pa.table(
        columns
        | {
            "stopped_by": texts(case.summary["stopped_by"] for case in listed),
            "seconds": stated("seconds", pa.float64()),
            "bound_assumes": texts("; ".join(case.summary["bound_assumes"]) for case in listed),
            "message": texts(" ".join(case.summary["message"].split())[:500] for case in listed),
            "folder": texts(case.folder for case in listed),
        }
        | returns
    )


def rivals_of(case: Case, order: list[Case]) -> list[str]:
    return [other.name for other in order if other is not case and other.overlaps(case)]


def named(names: list[str]) -> str:
    more = [f"and {len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
    return "; ".join([*names[:_MOST_NAMED], *more])


def _rivals(case: Case, order: list[Case]) -> str:
    return named(rivals_of(case, order))


def ranking_text(cases: list[Case]) -> str:
    base, order = cases[0], ranked(cases)
    ranks = {case.name: str(rank) for rank, case in enumerate(order, 1)}
    rows = [("", "Scenario", "NPV", "Change", "Gap", "")]
    for rank, case in enumerate(order, 1):
        change = f"{(case.npv - base.npv) / abs(base.npv):+.1%}" if base.has_plan and base.npv else ""
        gap = f"{case.summary['gap']:.2%}" if "gap" in case.summary else ""
        rivals = [ranks[name] for name in rivals_of(case, order)]
        remark = f"not separated from {named(rivals)}" if rivals else ""
        npv = f"{case.npv:,.{0 if abs(case.npv) >= 1e6 else 2}f}"
        rows.append((str(rank), case.name, npv, "" if case is base else change, gap, remark))
    rows += [
        ("", c.name, "", "", "", c.summary["message"] if c.mines_nothing else c.status)
        for c in cases
        if not c.has_plan
    ]
    shown = rows[: _MOST_LINES + 1]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "><>>><", widths, strict=True))
        for row in shown
    ]
    more = [f"and {len(rows) - len(shown):,} more in scenarios.csv"] if rows != shown else []
    return "\n".join([*map(str.rstrip, lines), *more]) + "\n\nThe base, and the sweep as a whole:"
