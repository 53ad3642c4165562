"""The opening of a report: what the plan is worth, how sure that is, and what holds it back."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise._results import Results
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.page import (
    Headline,
    Section,
    amount,
    folded,
    heading,
    headlines,
    paragraph,
    table,
)

_SHOWN_AT_ONCE = 5
_STOPS = {
    "time_limit": "The search stopped at its time limit, so more time may narrow the gap.",
    "work_limit": "The search stopped at its work limit, so more work may narrow the gap.",
    "cancel": "The search was cancelled; this is the best that it had found.",
}
_NO_PLAN = {
    "infeasible": "No plan can meet all the limits of this study.",
    "no_solution": "No plan was found before the search stopped, though one may exist.",
}


def decision_section(results: Results, job: JobFacts) -> Section:
    summary = job.summary
    warnings = dict.fromkeys([*summary.get("warnings", ()), *results.warnings])
    return Section(
        "Summary",
        [
            headlines(_headlines(results, summary)),
            _verdict(results, job),
            paragraph(" ".join(_on_the_bound(results, summary))),
            _on_the_plan_given(results, summary),
            *(paragraph(warning, "warning") for warning in warnings),
            *_costliest_limits(results),
        ],
    )


def violations_section(results: Results, job: JobFacts) -> Section:
    # A study with no plan has the limits that clash in its summary instead.
    listed = [vars(violation) for violation in results.violations] or job.summary.get("violations", [])
    by_rule = defaultdict(list)
    for violation in listed:
        by_rule[violation["rule"]].append(violation)
    parts = []
    for rule, breaches in by_rule.items():
        count = breaches[0].get("count", len(breaches))
        messages = pa.table({"what is wrong": [breach["message"] for breach in breaches]})
        parts += [heading(f"{rule} ({count:,})"), table(messages.slice(0, _SHOWN_AT_ONCE))]
        if rest := messages.slice(_SHOWN_AT_ONCE):
            parts.append(folded(f"The next {len(rest)}", table(rest)))
    return Section("Violations", parts)


def _headlines(results: Results, summary: dict[str, Any]) -> Iterator[Headline]:
    money, bound = results.units.get("money", ""), summary.get("bound")
    if results.npv is not None:
        yield Headline("NPV", amount(results.npv, money), f"cash at the {results.timing} of each period")
        if bound is not None and summary.get("gap") is not None:
            yield Headline("Proven gap", f"{summary['gap']:z.2%}", f"no plan beats {amount(bound, money)}")
        if results.width_satisfied is not None:
            lost = summary.get("npv_lost_to_width")
            cost = "" if lost is None else f", for {lost:z.1%} of NPV"
            yield Headline("Wide enough", f"{results.width_satisfied:.1%}", f"of mined blocks{cost}")
        yield _mine_life(results)
    elif bound is not None:
        yield Headline("Bound on NPV", amount(bound, money), f"cash at the {results.timing} of each period")
    if results.pit_value is not None:
        blocks = f"{results.pit_blocks:,} blocks, undiscounted"
        yield Headline("Ultimate pit", amount(results.pit_value, money), blocks)
    if inventory := results.details.get("by destination"):
        ore, waste = (sum(inventory[column].to_pylist()) for column in ("ore", "waste"))
        unit = results.units.get("ore", "blocks")
        strip = f", strip ratio {waste / ore:.2f}" if ore else ""
        title = "Pit ore" if "draws" in results.tables else "Ore"
        yield Headline(title, amount(ore, unit), f"waste {amount(waste, unit)}{strip}")
    if draws := results.tables.get("draws"):
        opened = len(np.unique(draws["drawpoint"].to_numpy()))
        yield Headline("Caved", amount(draws["tonnes"].to_numpy().sum(), "t"), f"from {opened:,} drawpoints")
    if windows := results.tables.get("windows"):
        periods = len(results.layers["earliest period"].names)
        first, last = windows["earliest"].to_numpy(), np.minimum(windows["latest"].to_numpy(), periods)
        kept, before = int(np.maximum(last - first + 1, 0).sum()), len(windows) * periods
        yield Headline(
            "Blocks", f"{len(windows):,}", f"{(first > periods).sum():,} cannot be reached in time"
        )
        yield Headline("Block-periods kept", f"{kept:,}", f"of {before:,}; {1 - kept / before:.1%} saved")


def _mine_life(results: Results) -> Headline:
    assert results.schedule is not None
    periods, horizon = int(results.schedule.period.max(initial=-1)) + 1, len(results.tables["cashflow"])
    if draws := results.tables.get("draws"):
        periods = max(periods, int(draws["period"].to_numpy().max()))
    if results.years_per_period is None:
        return Headline("Mine life", f"{periods} period{'s' * (periods != 1)}", f"of {horizon}")
    years = periods * results.years_per_period
    return Headline("Mine life", f"{years:.4g} year{'s' * (years != 1)}", f"{periods} of {horizon} periods")


def _verdict(results: Results, job: JobFacts) -> str:
    subject = "pit" if results.schedule is None else "plan"
    if results.violations:
        counts = {violation.rule: violation.count for violation in results.violations}
        rules = ", ".join(f"{rule} ({count:,})" for rule, count in counts.items())
        return paragraph(f"This {subject} cannot be mined as it stands. It breaks: {rules}.", "bad")
    if job.summary.get("status") in _NO_PLAN:
        return paragraph(_NO_PLAN[job.summary["status"]], "bad")
    if results.schedule is not None:
        return paragraph("Checked apart from the solver: this plan keeps every slope and hard limit.", "good")
    return paragraph(
        "Checked apart from the solver: the pit keeps its slopes." * bool(results.pit_blocks), "good"
    )


def _on_the_bound(results: Results, summary: dict[str, Any]) -> Iterator[str]:
    money, bound = results.units.get("money", ""), summary.get("bound")
    if bound is None:
        return
    assumes = summary.get("bound_assumes")
    scope = "within the bound's assumptions" if assumes else "for this study"
    if results.npv is None or results.violations:
        yield f"No schedule {scope} can be worth more than {amount(bound, money)}."
    elif summary.get("status") == "optimal":
        yield f"No better plan exists {scope}: this one is proven optimal."
    else:
        yield f"It is proven that no plan {scope} can add more than {amount(bound - results.npv, money)}."
        yield "The true room for improvement may be less."
    if assumes:
        yield f"The bound assumes: {'; '.join(assumes)}."
    if summary.get("block_bound") is not None:
        yield f"Free of pushbacks, block by block, no plan beats {amount(summary['block_bound'], money)}."
        if assumes := summary.get("block_bound_assumes"):
            yield f"That bound assumes: {'; '.join(assumes)}."
    if summary.get("stopped_by") in _STOPS:
        yield _STOPS[summary["stopped_by"]]


def _on_the_plan_given(results: Results, summary: dict[str, Any]) -> str:
    if (given := summary.get("given_npv")) is None:
        return ""
    money, broken = results.units.get("money", ""), summary.get("given_violations")
    words = f"The plan given was worth {amount(given, money)}"
    if broken:
        rules = ", ".join(dict.fromkeys(violation["rule"] for violation in broken))
        return paragraph(f"{words}, but cannot be mined as it stands. It breaks: {rules}.", "bad")
    if results.npv is not None:
        words += f"; this one adds {amount(results.npv - given, money)}"
    if summary.get("bound") is not None and summary["bound"] >= given:
        words += f". No plan can add more than {amount(summary['bound'] - given, money)} to it"
    return paragraph(f"{words}.")


def _costliest_limits(results: Results) -> list[str]:
    """Limits by what 1% more room would earn, at their shadow prices."""
    gains: defaultdict[str, float] = defaultdict(float)
    periods = defaultdict(list)
    for row in results.tables["limits"].to_pylist() if "limits" in results.tables else ():
        price = row["shadow_price"] or 0
        end = "max" if price > 0 else "min"
        if price and row[end]:
            gains[f"{row['name']}.{end}"] += abs(price * row[end]) / 100
            periods[f"{row['name']}.{end}"].append(row["period"])
    names = sorted(gains, key=gains.__getitem__, reverse=True)[:5]
    if not names:
        return []
    rows = {
        "limit": names,
        "priced in periods": [_spans(periods[name]) for name in names],
        "NPV gained by easing it 1%": [amount(gains[name], results.units.get("money", "")) for name in names],
    }
    note = "Estimated from shadow prices, which hold for small changes. Plan again to confirm a large one."
    return [heading("The limits that cost most"), table(pa.table(rows)), paragraph(note, "note")]


def _spans(periods: list[int | None]) -> str:
    """Such as "1-4, 7"."""
    known = np.array([period for period in periods if period is not None])
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs) or "all"
