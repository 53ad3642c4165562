"""Rows of totals for the report's tables and the workbook's sheets. The CSV files have none."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_services.report.columns import PILE_FLOWS

TOTAL = "Total"
# Names, levels and rates: their sum means nothing.
_NOT_SUMMED = re.compile(
    r"(.*_)?(period|bench|benches|cutoff|per_tonne|recovery|payable|royalty|share)"
    r"|discount_factor|trucks|needed|works_from|block|open"
)
_LAST = re.compile(r"cumulative_.*|held_.*|stock(_.*_grade)?")
# Each pile has its own last level, and two plants may turn the same rock away.
_BY_PART = re.compile(r"held_.*|stock(_.*_grade)?|turned_away_tonnes")
# The tonnes that weigh a grade: the first of these that the table has.
_WEIGHTS = ("ore_tonnes", "ore", "feed")
_BY_THE_TONNE_HAULED = ("distance", "uphill_distance", "cycle_minutes")


def totals_of(rows: pa.Table, *per: str) -> list[dict[str, Any]]:
    """One for each value of each column in `per`, where it has several; then one for the whole table."""
    if not len(rows):
        return []
    first, parts = rows.column_names[0], []
    for column in per:
        if len(names := rows[column].unique().to_pylist()) > 1:
            parts += [_total(where(rows, column, name)) | _label(first, column, name) for name in names]
    whole = {name: value for name, value in _total(rows).items() if not (parts and _BY_PART.fullmatch(name))}
    return [*parts, whole | {first: TOTAL}]


def where(rows: pa.Table, column: str, value: Any) -> pa.Table:
    return rows.take(np.flatnonzero([entry == value for entry in rows[column].to_pylist()]))


def _label(first: str, per: str, name: str) -> dict[str, Any]:
    return {first: f"{TOTAL}, {per} {name}"} if per == first else {first: TOTAL, per: name}


def _total(rows: pa.Table) -> dict[str, Any]:
    figures = {
        name: rows[name].to_numpy().astype(float)
        for name in rows.column_names[1:]
        if pa.types.is_floating(rows[name].type) or pa.types.is_integer(rows[name].type)
    }
    total: dict[str, Any] = {}
    for name, values in figures.items():
        if _LAST.fullmatch(name):
            total[name] = values[-1]
        elif name in _BY_THE_TONNE_HAULED and "hauled_tonnes" in figures:
            total[name] = _mean(values, [figures["hauled_tonnes"]])
        elif name.endswith("_grade"):
            flows = [flow for flow in PILE_FLOWS if name.startswith(f"{flow}_")]
            total[name] = _mean(values, [figures[each] for each in (*flows, *_WEIGHTS) if each in figures])
        elif not _NOT_SUMMED.fullmatch(name):
            total[name] = np.nansum(values)
    if "strip_ratio" in total:
        total["strip_ratio"] = total["waste"] / total["ore"] if total["ore"] else np.nan
    return {name: float(value) for name, value in total.items() if np.isfinite(value)}


def _mean(grades: FloatArray, weights: Sequence[FloatArray]) -> float:
    """NaN if any of the tonnes have no grade, as at a dump."""
    if not weights or not (counted := weights[0] > 0).any():
        return np.nan
    return float(np.average(grades[counted], weights=weights[0][counted]))
