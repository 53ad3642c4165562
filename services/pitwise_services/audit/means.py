"""Means over realisations, of tables, movements, readings and plans."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.plans import Reclaim, Schedule
from pitwise_services.audit.limits import Reading
from pitwise_services.audit.movements import Movements, split_by
from pitwise_services.audit.tables import ratio

_KEYS = ("block", "period", "mined_period", "source", "place", "to_pile", "to_plant")
_AMOUNTS = ("share", "mined", "delivered", "received", "revenue", "mining_cost", "processing_cost")


def values_of(tables: Sequence[pa.Table], column: str) -> FloatArray:
    """Realisations x rows; NaN for a blank, and where a realisation lacks the column."""
    blank = np.full(len(tables[0]), np.nan)
    return np.array([t[column].to_numpy() if column in t.column_names else blank for t in tables], float)


def mean_table(tables: Sequence[pa.Table]) -> pa.Table:
    """The tables have the same rows. A grade is weighted by its tonnes."""
    mean = tables[0]
    for index, field in enumerate(mean.schema):
        if not pa.types.is_floating(field.type):
            continue
        values = values_of(tables, field.name)
        weights = np.isfinite(values) * 1.0
        if field.name.endswith("_grade"):
            weights *= values_of(tables, "feed" if "feed" in mean.column_names else field.name.split("_")[0])
        column = ratio((np.nan_to_num(values) * weights).sum(axis=0), weights.sum(axis=0))
        mean = mean.set_column(index, field.name, column)
    return mean


def mean_haulage(tables: Sequence[pa.Table]) -> pa.Table:
    """Not every realisation uses every road. Distances and cycles are weighted by their tonnes."""
    every, keys = pa.concat_tables(tables), ["fleet", "period", "origin", "destination"]
    sums, tonnes = ("hauled_tonnes", "hours"), every["hauled_tonnes"].to_numpy()
    figures = [name for name in every.column_names if name not in keys]
    weighted = {name: every[name].to_numpy() * (1 if name in sums else tonnes) for name in figures}
    grouped = pa.table({key: every[key] for key in keys} | weighted).group_by(keys, use_threads=False)
    total = grouped.aggregate([(name, "sum") for name in figures])
    total = total.sort_by([(key, "ascending") for key in keys[:2]])
    hauled = total["hauled_tonnes_sum"].to_numpy()
    means = {
        name: total[f"{name}_sum"].to_numpy() / (len(tables) if name in sums else hauled) for name in figures
    }
    return pa.table({name: total[name] if name in keys else means[name] for name in every.column_names})


def plus_share(total: Movements | None, moves: Movements, share: float) -> Movements:
    """The total, and a share of these movements. Those of one block over one route become one."""
    parts = [(moves, share)] if total is None else [(total, 1.0), (moves, share)]
    keys = [np.concatenate([getattr(part, key) for part, _ in parts]) for key in _KEYS]
    split, merged = split_by(replace(moves, block=keys[0]), *(key.astype(np.int64) for key in keys))

    def added(field: str, name: str | None = None) -> FloatArray:
        own = [(getattr(part, field), factor) for part, factor in parts]
        return split.total(np.concatenate([(a if name is None else a[name]) * factor for a, factor in own]))

    columns: dict[str, Any] = {field: added(field) for field in _AMOUNTS}
    columns |= {name: key.astype(like.dtype) for name, key, like in zip(_KEYS, merged, keys, strict=True)}
    return replace(
        moves,
        **columns,
        graded={name: added("graded", name) for name in moves.graded},
        recovered={name: added("recovered", name) for name in moves.recovered},
    )


def mean_reading(readings: Sequence[Reading]) -> Reading:
    divisor = np.array([reading.divisor for reading in readings])
    total = (np.nan_to_num([reading.value for reading in readings]) * divisor).sum(axis=0)
    weight = divisor.sum(axis=0)
    return Reading(
        readings[0].gauge,
        np.divide(total, weight, out=np.full(len(total), np.nan), where=weight != 0),
        divisor.mean(axis=0),
        np.mean([reading.short for reading in readings], axis=0),
        np.mean([reading.excess for reading in readings], axis=0),
    )


def listed_by_realisation(plans: Sequence[Schedule]) -> Schedule:
    def joined(parts: Sequence[Schedule | Reclaim], *fields: str) -> list[np.ndarray]:
        own = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.block) for part in parts])
        return [*(np.concatenate([getattr(part, field) for part in parts]) for field in fields), own]

    reclaims = [plan.reclaim for plan in plans if plan.reclaim]
    reclaim = (
        Reclaim(*joined(reclaims, "period", "pile", "destination", "tonnes", "block")) if reclaims else None
    )
    block, period, destination, fraction, own = joined(plans, "block", "period", "destination", "fraction")
    return Schedule(block, period, destination, fraction, reclaim, own)


def mean_plan(plans: Sequence[Schedule]) -> Schedule:
    listed = listed_by_realisation(plans)
    mean = replace(listed, fraction=listed.fraction / len(plans)).merged()
    if not (taken := listed.reclaim):
        return mean
    keys = np.array([taken.period, taken.pile, taken.destination, taken.block])
    (period, pile, destination, block), entry = np.unique(keys, axis=1, return_inverse=True)
    tonnes = np.bincount(entry.ravel(), taken.tonnes, len(period)) / len(plans)
    return replace(mean, reclaim=Reclaim(period, pile, destination, tonnes, block))
