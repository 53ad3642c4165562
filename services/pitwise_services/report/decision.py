"""The opening of a report: what the plan is worth, how sure that is, and what holds it back."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.mine.results import Results
from pitwise_core.summary import BLOCKS_NOTE
from pitwise_core.wording import period_spans
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.no_plan_section import NO_PLAN
from pitwise_services.report.page import (
    Headline,
    PageSection,
    amount,
    folded,
    heading,
    headlines,
    paragraph,
    table,
)
from pitwise_services.report.periods import period_count, worked_rows
from pitwise_services.report.risk_sections import limits_at_risk, risk_headlines

_SHOWN_AT_ONCE = 5
_NEARLY, _TRIFLE = 0.1, 1e-6  # Of a limit; of the NPV.
_STOPS = {
    "time_limit": "The search stopped at its time limit, so more time may narrow the gap.",
    "work_limit": "The search stopped at its work limit, so more work may narrow the gap.",
    "cancel": "The search was cancelled; this is the best that it had found.",
}


def decision_section(results: Results, job: JobFacts) -> PageSection:
    summary = job.summary
    warnings = dict.fromkeys([*summary.get("warnings", ()), *results.warnings])
    return PageSection(
        "Summary",
        [
            headlines(_headlines(results, summary)),
            *limits_at_risk(results),
            _verdict(results, job),
            paragraph(" ".join(_on_the_bound(results, summary))),
            _on_the_plan_given(results, summary),
            *(paragraph(warning, "warning") for warning in warnings),
            *_costliest_limits(results),
        ],
    )


def violations_section(results: Results) -> PageSection:
    listed = [vars(violation) for violation in results.violations]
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
    return PageSection("Violations", parts)


def _headlines(results: Results, summary: dict[str, Any]) -> Iterator[Headline]:
    money, bound = results.units.get("money", ""), summary.get("bound")
    if results.npv is not None:
        basis = f"mean of {len(results.risk.planned)} realisations; " if results.risk else ""
        yield Headline(
            "NPV", amount(results.npv, money), f"{basis}cash at the {results.timing} of each period"
        )
        yield from risk_headlines(results, summary)
        if bound is not None and summary.get("gap") is not None:
            yield Headline("Proven gap", f"{summary['gap']:z.2%}", f"no plan beats {amount(bound, money)}")
        if results.width_satisfied is not None:
            lost = summary.get("npv_lost_to_width")
            cost = "" if lost is None else f", for {lost:z.1%} of NPV"
            yield Headline("Wide enough", f"{results.width_satisfied:.1%}", f"of mined blocks{cost}")
        yield from _returns(results)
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
        diluted = "diluted; " * bool(results.study and results.study.mining.dilution.rule)
        yield Headline(title, amount(ore, unit), f"{diluted}waste {amount(waste, unit)}{strip}")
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
    """To the last period that mines anything or feeds a plant."""
    worked = worked_rows(results.tables["periods"])
    periods, horizon = int(worked["period"].to_numpy().max(initial=0)), period_count(results)
    if results.study is None:
        return Headline("Mine life", f"{periods} period{'s' * (periods != 1)}", f"of {horizon}")
    years, note = sum(results.study.horizon.lengths[:periods]), f"{periods} of {horizon} periods"
    mining = int(worked["period"].to_numpy()[worked["tonnes"].to_numpy() > 0].max(initial=0))
    note += f"; the last {periods - mining} from the piles" * (mining < periods)
    return Headline("Mine life", f"{years:.4g} year{'s' * (f'{years:.4g}' != '1')}", note)


def _returns(results: Results) -> Iterator[Headline]:
    if (returns := results.returns) is None or results.study is None:
        return
    basis = "after tax" if results.study.finance.tax else "with no tax"
    if results.study.finance.tax:
        value = amount(returns.npv_after_tax, results.units.get("money", ""))
        yield Headline("NPV after tax", value, f"at {100 * results.study.finance.tax:g}%")
    if returns.irr is not None:
        yield Headline("IRR", f"{returns.irr:.1%}", f"a year, {basis}")
    if returns.payback_years:
        yield Headline("Payback", f"{returns.payback_years:.1f} years", f"from the start, {basis}")
    for name, period in returns.options.items():
        yield Headline(
            f"Option {name}",
            f"Period {period}" if period else "Not bought",
            "is when to buy it" * bool(period),
        )


def _verdict(results: Results, job: JobFacts) -> str:
    subject = "pit" if results.schedule is None else "plan"
    if results.violations:
        counts = {violation.rule: violation.count for violation in results.violations}
        rules = ", ".join(f"{rule} ({count:,})" for rule, count in counts.items())
        return paragraph(f"This {subject} cannot be mined as it stands. It breaks: {rules}.", "bad")
    if job.summary.get("status") in NO_PLAN:
        return paragraph(
            "These figures are the ultimate pit's, which heeds no limit. They are no plan's.", "note"
        )
    if results.schedule is not None:
        simulations = results.study.simulations if results.study else None
        scope = (
            ""
            if simulations is None
            else " in every realisation planned for"
            if simulations.optimise
            else " on the estimate"
        )
        words = f"Checked apart from the solver: this plan keeps every slope and hard limit{scope}."
        return paragraph(words, "good")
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
    if results.npv is not None and results.study and results.study.schedule.by == "block":
        yield f"Note that {BLOCKS_NOTE}."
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
        # The prices are the relaxation's, which may press on a limit that the plan is far from.
        if price and row[end] and abs((row["value"] or 0) - row[end]) <= _NEARLY * abs(row[end]):
            key = _limit_key(row["name"], end)
            gains[key] += abs(price * row[end]) / 100
            periods[key].append(row["period"])
    names = sorted(gains, key=gains.__getitem__, reverse=True)[:5]
    names = [name for name in names if gains[name] > _TRIFLE * abs(results.npv or 0)]
    if not names:
        return []
    rows = {
        "limit": names,
        "priced in periods": [period_spans(filter(None, periods[name])) or "all" for name in names],
        "NPV gained by easing it 1%": [amount(gains[name], results.units.get("money", "")) for name in names],
    }
    note = "Estimated from shadow prices, which hold for small changes. Plan again to confirm a large one."
    return [heading("The limits that cost most"), table(pa.table(rows)), paragraph(note, "note")]


def _limit_key(name: str, end: str) -> str:
    if name.startswith("fleet."):
        return f"{name}: the trucks' hours"
    return name if name.endswith(".capacity") else f"{name}.{end}"
