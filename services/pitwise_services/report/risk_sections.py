"""A plan over realisations: the limits most at risk, its gain, and the spread of its figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.mine.results import PERCENTILES, Results, Risk
from pitwise_core.wording import period_spans
from pitwise_services.report.charts import COLOURS, GREY, INK, Trace, axis, chart, line, steps
from pitwise_services.report.columns import column_units
from pitwise_services.report.page import (
    Headline,
    Html,
    PageSection,
    amount,
    folded,
    heading,
    label,
    paragraph,
    side_by_side,
    table,
)
from pitwise_services.report.periods import time_axis
from pitwise_services.report.totals import where

_MOST_LIMITS, _MOST_CHARTS = 6, 12
_BAND = "rgba(0, 114, 178, 0.2)"


def risk_headlines(results: Results, summary: dict[str, Any]) -> Iterator[Headline]:
    if results.risk is None or results.npv is None:
        return
    money = results.units.get("money", "")
    low, middle, high = np.percentile(results.risk.planned, list(PERCENTILES.values()))
    yield Headline("NPV at P10", amount(low, money), f"P50 {amount(middle)}, P90 {amount(high)}")
    if _is_compared(results, summary):
        tested = "npv_held_out" in summary
        end = "_held_out" * tested
        ours, theirs = summary[f"npv{end}"], summary[f"npv_of_estimate_plan{end}"]
        gain = f"{(ours - theirs) / abs(theirs):+z.2%}" if theirs else amount(ours, money)
        basis = "on the realisations held out" if tested else "on the realisations planned for"
        yield Headline("Gain on the estimate's plan", gain, basis)


def limits_at_risk(results: Results) -> list[str]:
    """Those that are missed in most of their simulated periods come first."""
    if results.risk is None:
        return []
    count, missed = len(results.risk.planned), _most_missed(results.risk)
    if not missed:
        return [paragraph(f"Every limit is met in every period of all {count} realisations.", "good")]
    rows = []
    for name in missed[:_MOST_LIMITS]:
        own = where(results.tables["risk"], "name", name)
        period, met = own["period"].to_numpy(), own["share_met"].to_numpy()
        rows.append(
            {
                "limit": name,
                "simulated periods missed": f"{results.risk.missed[name]} of {_periods_tested(own, count)}",
                "at risk in periods": period_spans(period[met < 1].tolist()),
                "lowest chance of meeting it": f"{met.min():.0%}, in period {period[met.argmin()]}",
            }
        )
    return [heading("The limits most at risk"), table(pa.Table.from_pylist(rows))]


def risk_section(results: Results, summary: dict[str, Any]) -> PageSection:
    if results.risk is None:
        return PageSection("Risk", [])
    count = len(results.risk.planned)
    note = (
        f"Each band runs from P10 to P90 of the {count} realisations, and its line is P50. "
        "Everywhere else, tonnes, grades and money are their means."
    )
    figures = [_npv_chart(results, results.risk), *_bands(results, results.risk)]
    return PageSection(
        "Risk",
        [
            *(_comparison(results, summary) if _is_compared(results, summary) else ()),
            paragraph(note, "note"),
            side_by_side(figures[:_MOST_CHARTS]),
            paragraph("The rest are in risk.csv." * (len(figures) > _MOST_CHARTS), "note"),
            folded("NPV of each realisation", table(results.tables["realisations"], column_units(results))),
        ],
    )


def _is_compared(results: Results, summary: dict[str, Any]) -> bool:
    rules = results.study.simulations if results.study else None
    return rules is not None and rules.optimise and "npv_of_estimate_plan" in summary


def _most_missed(risk: Risk) -> list[str]:
    return sorted(filter(risk.missed.get, risk.missed), key=lambda name: -risk.missed[name])


def _periods_tested(rows: pa.Table, realisations: int) -> int:
    """A ratio of nothing, as at an idle plant, tests no limit."""
    tested = np.isfinite(rows["mean"].to_numpy()) | (rows["share_met"].to_numpy() < 1)
    return realisations * int(tested.sum())


def _comparison(results: Results, summary: dict[str, Any]) -> Iterator[str]:
    money = results.units.get("money", "")
    npv = np.array([summary["npv"], summary["npv_of_estimate_plan"]])
    penalties = np.array([summary["mean_penalties"], summary["mean_penalties_of_estimate_plan"]])
    sums = {"Mean NPV": npv}
    if penalties.any():
        sums |= {"Mean penalties, discounted": penalties, "Mean NPV before penalties": npv + penalties}
    if "npv_held_out" in summary:
        held_out = np.array([summary["npv_held_out"], summary["npv_of_estimate_plan_held_out"]])
        sums[f"Mean NPV on the {summary['held_out']} held out"] = held_out
    rows = [
        (name, *(amount(each, money) for each in (*pair, pair[0] - pair[1]))) for name, pair in sums.items()
    ]
    ours, theirs = summary["limits_missed"], summary["limits_missed_by_estimate_plan"]
    rows += [
        (f"Simulated periods that miss {name}", str(ours[name]), str(count), f"{ours[name] - count:+}")
        for name, count in theirs.items()
        if count or ours[name]
    ]
    titles = ("figure", "this plan", "the estimate's plan", "difference")
    yield heading("Beside the plan made on the estimate")
    yield table(pa.Table.from_pylist([dict(zip(titles, row, strict=True)) for row in rows]))
    yield paragraph(" ".join(_on_the_gain(results, summary, float(np.diff(npv + penalties)[0]))))


def _on_the_gain(results: Results, summary: dict[str, Any], cost: float) -> Iterator[str]:
    money = results.units.get("money", "")
    yield "Both are valued on the same realisations, with the same freedom of routing."
    if results.study and results.study.schedule.by == "bench-phase":
        yield "Both keep to the same stages."
    yield f"On the estimate itself, its plan promised {amount(summary['npv_on_estimate'], money)}."
    ours, theirs = (sum(summary[key].values()) for key in ("limits_missed", "limits_missed_by_estimate_plan"))
    if ours < theirs:
        price = f"costs {amount(cost, money)} of mean NPV" if cost > 0 else "costs nothing"
        yield f"Missing limits {ours} times in place of {theirs} {price} before penalties."
    if broken := summary.get("broken_by_estimate_plan"):
        yield f"The estimate's plan breaks {', '.join(broken)} in some realisations, which its NPV ignores."
    if "gain_held_out_error" in summary:
        error = amount(summary["gain_held_out_error"], money)
        gain = abs(summary["npv_held_out"] - summary["npv_of_estimate_plan_held_out"])
        verdict = (
            "may be chance" if gain <= 2 * summary["gain_held_out_error"] else "is unlikely to be chance"
        )
        yield f"The difference on those held out has a standard error of {error}, so it {verdict}."
    elif "npv_held_out" not in summary:
        yield "A gain on the realisations planned for flatters the plan: test it with simulations.held_out."


def _npv_chart(results: Results, risk: Risk) -> Html:
    groups = (("realisations", risk.planned, COLOURS[0]), ("held out", risk.npvs[len(risk.planned) :], GREY))
    traces = [
        line(name, np.sort(npvs), 100 * (np.arange(len(npvs)) + 0.5) / len(npvs), stroke)
        for name, npvs, stroke in groups
        if len(npvs)
    ]
    npv = axis(label("npv", results.units.get("money", "")))
    share = axis("Realisations worth less (%)", range=[0, 100])
    return chart("NPV", traces, xaxis=npv, yaxis=share, showlegend=len(traces) > 1)


def _bands(results: Results, risk: Risk) -> Iterator[Html]:
    """The limits at risk, then cash, then each tonnage and grade that varies."""
    spread, units = results.tables["risk"], column_units(results)
    limits = {row["name"]: row["unit"] for row in results.details["limit kinds"].to_pylist()}
    others = [name for name in spread["name"].unique().to_pylist() if name not in limits]
    for name in dict.fromkeys([*_most_missed(risk), "cash", "cumulative_npv", *others]):
        rows = where(spread, "name", name)
        rows = rows.filter(rows["p50"].is_valid())
        place, _, column = name.rpartition(".")
        is_repeated = column == "tonnes" and f"{place}.feed" in others
        if name not in limits and (is_repeated or np.allclose(rows["p10"], rows["p90"], rtol=1e-6)):
            continue
        traces = _band(rows)
        stated = where(results.tables["limits"], "name", name)
        for end, title, dash in (("max", "maximum", "dash"), ("min", "minimum", "dot")):
            if stated[end].null_count < len(stated):
                traces.append(steps(title, stated["period"], stated[end], INK, dash))
        title = name if name in limits else f"{place}: {label(column).lower()}" if place else label(column)
        unit = limits[name] if name in limits else units.get(column, "")
        time = time_axis(results, len(results.tables["cashflow"]))
        yield chart(title, traces, xaxis=time, yaxis=axis(unit))


def _band(rows: pa.Table) -> list[Trace]:
    edge: dict[str, Any] = {"mode": "lines", "line": {"width": 0}}
    return [
        line("P10", rows["period"], rows["p10"], _BAND, showlegend=False, **edge),
        line("P10 to P90", rows["period"], rows["p90"], _BAND, fill="tonexty", fillcolor=_BAND, **edge),
        line("P50", rows["period"], rows["p50"], COLOURS[0]),
    ]
