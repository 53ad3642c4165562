"""A plan's periods as tables and charts show them: numbered, with their dates or their lengths."""

import itertools
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.mine.results import Results
from pitwise_core.study.dates import first_days, length_in_words
from pitwise_core.study.spec import Horizon
from pitwise_services.report.charts import GREY, period_axis

_MOST_LABELS = 10


def period_count(results: Results) -> int:
    """The cash flow may run a period longer, to pay for closure."""
    return results.study.horizon.periods if results.study else len(results.tables["cashflow"])


def period_names(results: Results) -> list[str]:
    """Dates; or else lengths, if they differ. Empty where a period's number says it all."""
    if results.study is None:
        return []
    horizon = results.study.horizon
    return list(horizon.labels) or [length_in_words(years) for years in horizon.lengths if _is_mixed(horizon)]


def time_axis(results: Results, periods: int | None = None) -> dict[str, Any]:
    """A line marks each change in the periods' length, since bars of different lengths do not compare."""
    names, periods = period_names(results), periods or period_count(results)
    if not names or results.study is None:
        return period_axis(periods)
    ticks = range(1, len(names) + 1, -(-len(names) // _MOST_LABELS))
    lengths = results.study.horizon.lengths
    changes = [t + 0.5 for t in range(1, len(lengths)) if lengths[t] != lengths[t - 1]]
    title = "Period" + " (they change in length at the dotted line)" * bool(changes)
    axis = {key: value for key, value in period_axis(periods, title).items() if key != "dtick"}
    return axis | {
        "tickvals": list(ticks),
        "ticktext": [f"{t}<br>{names[t - 1].replace(' ', '<br>')}" for t in ticks],
        "tickangle": 0,
        "minor": {"tickvals": changes, "showgrid": bool(changes), "gridcolor": GREY, "griddash": "dot"},
    }


def worked_rows(periods: pa.Table) -> pa.Table:
    """The rows of periods.csv in which anything is mined or fed."""
    amounts = [periods.column(2), *([periods["feed"]] if "feed" in periods.column_names else [])]
    return periods.take(np.flatnonzero(sum(amount.to_numpy() for amount in amounts) > 0))


def dated(rows: pa.Table, results: Results) -> pa.Table:
    """With each period's dates or length beside its number."""
    names = period_names(results)
    if not names or results.study is None or "period" not in rows.column_names:
        return rows
    column = [names[t - 1] if t and t <= len(names) else None for t in rows["period"].to_pylist()]
    title = "dates" if results.study.horizon.start else "length"
    return rows.add_column(rows.column_names.index("period") + 1, title, pa.array(column, pa.string()))


def with_calendar(rows: pa.Table, results: Results) -> pa.Table:
    """For the CSV files, where the study has dates or mixed lengths: further columns that give them."""
    if not period_names(results) or results.study is None:
        return rows
    calendar, period = pa.table(calendar_columns(results.study.horizon)), rows["period"].to_numpy()
    calendar = calendar.drop_columns(["period", "discount_factor"])
    for name, column in zip(calendar.column_names, calendar.columns, strict=True):
        rows = rows.append_column(name, column.take(pa.array(period - 1, mask=period > len(calendar))))
    return rows


def calendar_columns(horizon: Horizon) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"period": list(range(1, horizon.periods + 1))}
    if horizon.start:
        spans = list(itertools.pairwise(first_days(horizon.start, horizon.lengths)))
        columns["first_day"] = [first for first, _ in spans]
        columns["last_day"] = [max(first, following - timedelta(days=1)) for first, following in spans]
    return columns | {"years": list(horizon.lengths), "discount_factor": list(horizon.discount_factors)}


def _is_mixed(horizon: Horizon) -> bool:
    return len(set(horizon.lengths)) > 1
