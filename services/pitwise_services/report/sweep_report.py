"""report.html for a sweep: the ranking, what moves NPV, and the plans through time."""

import math
import statistics
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_services.report import charts
from pitwise_services.report.assumptions import assumptions
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.mine_report import assumptions_section
from pitwise_services.report.page import (
    Headline,
    Html,
    PageSection,
    amount,
    facts,
    folded,
    headlines,
    page,
    paragraph,
    table,
)
from pitwise_services.report.ranking import Case, named, ranked, rivals_of, scenarios_table

_MOST_BARS = 40
MOST_CURVES = 12
_HELD = {
    "design": "Every scenario keeps the base's design. Its schedule and routing are chosen anew.",
    "schedule": "Every scenario digs as the base does. Routing, reclaim and purchases are chosen anew.",
}
_GAIN, _LOSS = charts.colour(0), charts.colour(1)


def sweep_report(cases: list[Case], job: JobFacts) -> bytes:
    """`cases` begins with the base. Those that have results are drawn through time."""
    results = next((case.results for case in cases if case.results), None)
    money = results.units.get("money", "") if results else ""
    base = cases[0].results
    sections = [
        _ranking(cases, job, money),
        PageSection("Sensitivity", [_tornado(cases, money), _group_effects(cases, money)]),
        _through_time(cases, money),
        PageSection(
            "Scenarios", [facts((case.name, case.described or "As stated") for case in cases), _links(cases)]
        ),
        assumptions_section(assumptions(base) if base else (), job),
    ]
    return page("Scenario comparison", job.name, sections)


def _ranking(cases: list[Case], job: JobFacts, money: str) -> PageSection:
    base, order = cases[0], ranked(cases)
    warnings = [paragraph(warning, "warning") for warning in job.summary["warnings"]]
    if not order:
        return PageSection(
            "Ranking", [paragraph(f"No scenario has a plan. {base.summary['message']}", "bad"), *warnings]
        )
    ends = [("Best", order[0]), ("Worst", order[-1])] if len(order) > 1 else []
    cards = [
        Headline("Base NPV", amount(base.npv, money) if base.has_plan else "No plan"),
        *(Headline(label, amount(case.npv, money), case.name) for label, case in ends),
        Headline("Planned", f"{len(order):,} of {len(cases):,}", "the base included"),
    ]
    assumed = dict.fromkeys(text for case in order for text in case.summary["bound_assumes"])
    rows = scenarios_table(cases)
    shown = {
        "rank": rows["rank"],
        "scenario": rows["scenario"],
        "status": [
            *(case.summary["status"] for case in order),
            *(case.status for case in cases if not case.has_plan),
        ],
        **{name: rows[name] for name in ("npv", "bound", "npv_change")},
        **{name: _percent(rows[name]) for name in ("gap", "width_satisfied") if name in rows.column_names},
        **_returns(rows),
        "not_separated_from": rows["not_separated_from"],
    }
    units = dict.fromkeys(("npv", "bound", "npv_change", "npv_after_tax"), money)
    units |= dict.fromkeys(("gap", "width_satisfied", "IRR"), "%")
    return PageSection(
        "Ranking",
        [
            headlines(cards),
            paragraph(_HELD.get(job.summary.get("hold", ""), "")),
            _verdict(order, cases),
            paragraph(f"Some bounds assume {'; '.join(assumed)}." if assumed else "", "warning"),
            *warnings,
            _ranges(order, base, money),
            table(pa.table(shown), units),
        ],
    )


def _returns(rows: pa.Table) -> dict[str, Any]:
    """Those that tell something: NPV after tax where there is tax, IRR, and when options are bought."""
    shown: dict[str, Any] = {}
    if rows["npv_after_tax"].null_count < len(rows) and not rows["npv_after_tax"].equals(rows["npv"]):
        shown["npv_after_tax"] = rows["npv_after_tax"]
    if rows["irr"].null_count < len(rows):
        shown["IRR"] = _percent(rows["irr"])
    options = (name for name in rows.column_names if name.startswith("option_"))
    return shown | {f"{name.removeprefix('option_')}: period bought": rows[name] for name in options}


def _percent(column: pa.ChunkedArray) -> pa.Array:
    return pa.array(
        [None if share is None else round(100 * share, 2) for share in column.to_pylist()], pa.float64()
    )


def _verdict(order: list[Case], cases: list[Case]) -> Html:
    if len(order) < 2:
        return Html("")
    if rivals := rivals_of(order[0], order):
        return paragraph(
            f"The best, {order[0].name}, is not separated from: {named(rivals)}. Their ranges from NPV "
            "to bound overlap, so a longer search or a smaller gap could change the order.",
            "warning",
        )
    unranked = (case for case in cases if not case.has_plan and case.summary["status"] != "infeasible")
    if open_cases := [case.name for case in unranked if case.bound > order[0].npv]:
        return paragraph(
            f"The best is {order[0].name}, but a better plan is not ruled out for: {named(open_cases)}.",
            "warning",
        )
    return paragraph(
        f"The best, {order[0].name}, is worth more than any plan of another scenario can be.", "good"
    )


def _ranges(order: list[Case], base: Case, money: str) -> Html:
    shown = [case for rank, case in enumerate(order) if rank < _MOST_BARS or case is base]
    rows, npvs = list(range(len(shown))), [case.npv for case in shown]
    spans = [case.bound - case.npv if math.isfinite(case.bound) else 0.0 for case in shown]
    marker = {"color": [charts.INK if case is base else _GAIN for case in shown], "size": 9}
    traces = [
        charts.bars("Up to the bound", spans, rows, "#b9d7ea", orientation="h", base=npvs, width=0.5),
        charts.line("NPV of the plan", npvs, rows, _GAIN, mode="markers", marker=marker),
    ]
    values = [*npvs, *np.add(npvs, spans)]
    margin = 0.04 * (max(values) - min(values)) or 1.0
    return charts.chart(
        "Where each scenario's best plan lies" + ("" if shown == order else f" (the best {_MOST_BARS})"),
        traces,
        xaxis=charts.axis(_titled("NPV", money), range=[min(values) - margin, max(values) + margin]),
        **_rows([case.name for case in shown]),
    )


def _tornado(cases: list[Case], money: str) -> Html:
    """A bar for each set of keys that some scenario changes, leaving out those that combine others."""
    base, by_keys = cases[0], dict[frozenset[str], list[tuple[str, float]]]()
    if not base.has_plan:
        return Html("")
    for case in ranked(cases):
        if case.changes and (len(case.levels) < 2 or len(case.changes) == 1):
            label = f"{case.name} (not separated)" if case.overlaps(base) else case.name
            by_keys.setdefault(frozenset(case.changes), []).append((label, case.npv - base.npv))
    swings = {
        ", ".join(sorted(keys)): effects
        for keys, effects in by_keys.items()
        if not any(other < keys for other in by_keys)
    }
    return _swings("Change in NPV from the base, one input at a time", swings, money)


def _group_effects(cases: list[Case], money: str) -> Html:
    """Only where every combination has a plan, since an average of the survivors would mislead."""
    crossed = [case for case in cases if len(case.levels) > 1]
    if not crossed or not all(case.has_plan for case in crossed):
        return Html("")
    overall, swings = statistics.fmean(case.npv for case in crossed), {}
    for group in crossed[0].levels:
        members: dict[str, list[float]] = {}
        for case in crossed:
            members.setdefault(case.levels[group], []).append(case.npv)
        swings[group] = [(name, statistics.fmean(npvs) - overall) for name, npvs in members.items()]
    return _swings("Average effect of each group, against the mean of all combinations", swings, money)


def _swings(title: str, swings: dict[str, list[tuple[str, float]]], money: str) -> Html:
    """Each row's worst and best effect, the widest row first."""
    if not swings:
        return Html("")

    def ends(name: str) -> tuple[tuple[str, float], tuple[str, float]]:
        effects = [("", 0.0), *swings[name]]
        return min(effects, key=lambda effect: effect[1]), max(effects, key=lambda effect: effect[1])

    names = sorted(swings, key=lambda name: ends(name)[0][1] - ends(name)[1][1])[:_MOST_BARS]
    traces, reach = [], []
    for side, (label, fill) in enumerate((("Loss", _LOSS), ("Gain", _GAIN))):
        labels, effects = zip(*(ends(name)[side] for name in names), strict=True)
        texts = [charts.text(f"{n}: {amount(e)}") if n else "" for n, e in zip(labels, effects, strict=True)]
        style = {"orientation": "h", "width": 0.6, "text": texts, "textposition": "auto", "textangle": 0}
        traces.append(charts.bars(label, effects, range(len(names)), fill, **style))
        reach.append(max(effects, key=abs))
    margin = 0.25 * (reach[1] - reach[0]) or 1.0
    xaxis = charts.axis(_titled("Change in NPV", money), range=[reach[0] - margin, reach[1] + margin])
    return charts.chart(title, traces, xaxis=xaxis, **_rows(names))


def _rows(names: Sequence[str]) -> dict[str, Any]:
    """The layout of a chart with a row for each name, the first on top."""
    labels = [charts.text(name if len(name) <= 60 else name[:59] + "…") for name in names]
    ticks = {"tickvals": list(range(len(names))), "ticktext": labels, "ticksuffix": " "}
    yaxis = charts.axis("", range=[len(names) - 0.4, -0.6], zeroline=False, **ticks)
    return {"yaxis": yaxis, "hovermode": "closest", "height": 110 + 30 * len(names)}


def _through_time(cases: list[Case], money: str) -> PageSection:
    drawn = [(case.name, case.results.tables) for case in cases if case.results]
    strokes = [charts.INK, *map(charts.colour, [*range(6)] * MOST_CURVES)]
    earned, mined, periods = [], [], 1
    for number, (name, tables) in enumerate(drawn):
        cash, moved = tables["cashflow"], tables["periods"]
        tonnes = np.bincount(moved["period"].to_numpy() - 1, moved["tonnes"].to_numpy())
        style = strokes[number], "solid" if number <= 6 else "dash"
        earned.append(charts.line(name, cash["period"], cash["cumulative_npv"], *style, mode="lines"))
        mined.append(charts.line(name, np.arange(len(tonnes)) + 1, tonnes, *style, mode="lines"))
        periods = max(periods, len(cash))
    if not drawn:
        return PageSection("Through time", [])
    layout = {"xaxis": charts.period_axis(periods), "legend": {"orientation": "v"}, "height": 360}
    left_out = sum(case.has_plan for case in cases) > len(drawn)
    return PageSection(
        "Through time",
        [
            paragraph("The base and the best of the others." if left_out else "", "note"),
            charts.chart("Cumulative NPV", earned, yaxis=charts.axis(_titled("NPV", money)), **layout),
            charts.chart("Rock mined", mined, yaxis=charts.axis("Tonnes", rangemode="tozero"), **layout),
        ],
    )


def _links(cases: list[Case]) -> Html:
    items = "".join(
        f'<li><a href="{escape(case.folder)}/report.html">{escape(case.name)}</a></li>'
        for case in cases
        if "report.html" in case.summary["files"]
    )
    return folded("Each scenario's own report, in the folder beside this page", Html(f"<ul>{items}</ul>"))


def _titled(quantity: str, money: str) -> str:
    return f"{quantity} ({money})" if money else quantity
