"""risk.csv: the spread of each limit, tonnage, grade and cash flow over the realisations."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.results import PERCENTILES, Risk
from pitwise_services.audit.limits import Reading
from pitwise_services.audit.means import values_of

_SCHEMA = pa.schema(
    {"name": pa.string(), "period": pa.int32()}
    | dict.fromkeys(("mean", *PERCENTILES, "share_met"), pa.float64())
)


def risk_figures(risk: Risk) -> dict[str, Any]:
    """For the summary."""
    figures: dict[str, Any] = {
        f"npv_{name}": np.percentile(risk.planned, at) for name, at in PERCENTILES.items()
    }
    figures |= {
        "realisations": len(risk.planned),
        "mean_penalties": risk.penalties,
        "limits_missed": risk.missed,
    }
    if risk.held_out:
        figures |= {"held_out": risk.held_out, "npv_held_out": risk.npvs[-risk.held_out :].mean()}
    return figures


def is_missed(readings: Sequence[Reading]) -> BoolArray:
    """Realisations x periods, for one limit."""
    return np.array([reading.short + reading.excess > 0 for reading in readings])


def is_tested(readings: Sequence[Reading]) -> BoolArray:
    """Likewise. A ratio tests nothing in a period in which no realisation has any, as at an idle plant."""
    missed = is_missed(readings)
    has_value = np.isfinite([reading.value for reading in readings])
    return np.broadcast_to((has_value | missed).any(axis=0), missed.shape)


def risk_table(
    limits: Sequence[Sequence[Reading]], periods: Sequence[pa.Table], cashflows: Sequence[pa.Table]
) -> pa.Table:
    """Each of the `limits` has a reading for each realisation."""
    rows: list[dict[str, Any]] = []
    for readings in limits:
        gauge, values = readings[0].gauge, np.array([reading.value for reading in readings])
        met = 1 - is_missed(readings).mean(axis=0)
        for period, value, share in zip(gauge.period.tolist(), values.T, met, strict=True):
            rows.append(
                {"name": gauge.name, "period": period + 1, **_spread(value), "share_met": round(share, 12)}
            )
    for name, values in _quantities(periods, cashflows):
        rows += [{"name": name, "period": t + 1, **_spread(value)} for t, value in enumerate(values.T)]
    return pa.Table.from_pylist(rows, _SCHEMA)


def _quantities(
    periods: Sequence[pa.Table], cashflows: Sequence[pa.Table]
) -> Iterator[tuple[str, FloatArray]]:
    place = np.array(periods[0]["destination"].to_pylist())
    for column in periods[0].column_names:
        if column in ("tonnes", "feed") or column.endswith(("_grade", "_metal")):
            values = values_of(periods, column)
            for name in dict.fromkeys(place.tolist()):
                if np.nan_to_num(own := values[:, place == name]).any():
                    yield f"{name}.{column}", own
    for column in ("revenue", "cash", "cumulative_npv"):
        yield column, values_of(cashflows, column)


def _spread(values: FloatArray) -> dict[str, float]:
    """Over the realisations that have a value: a plant that stands idle has no grade."""
    known = values[np.isfinite(values)]
    if not len(known):
        return {}
    figures = {"mean": known.mean()} | {name: np.percentile(known, at) for name, at in PERCENTILES.items()}
    return {name: float(f"{figure:.12g}") for name, figure in figures.items()}
