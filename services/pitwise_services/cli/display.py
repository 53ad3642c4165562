"""What the terminal shows: progress on standard error, results on standard output."""

import math
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pitwise_core.summary import relative_gap

if TYPE_CHECKING:
    from pitwise import Job, Result

_LOG_SECONDS = 2.0  # Between the lines of one stage, where there is no terminal to overwrite them in.
_MOST_VIOLATIONS = 10
_STOPS = {
    "optimal": "proven optimal",
    "gap": "stopped within the gap",
    "stall": "stopped when it no longer improved",
    "time_limit": "stopped early, at the time limit",
    "work_limit": "stopped early, at the work limit",
    "cancel": "stopped early, on request",
}
_TIMINGS = {
    "start": "period 1 undiscounted",
    "middle": "discounted to mid-period",
    "end": "discounted to the end of each period",
}


class ProgressLine:
    def __init__(self) -> None:
        self._overwrites = sys.stderr.isatty()
        self._started = self._printed = time.monotonic()
        self._stage = self._text = ""
        self._notes = 0

    def show(self, job: "Job") -> None:
        for note in job.notes[self._notes :]:
            self._clear()
            print(f"note: {note}", file=sys.stderr)
        self._notes = max(self._notes, len(job.notes))
        if job.state not in ("queued", "running"):
            return
        stage, now = job.stage or job.state, time.monotonic()
        figures = [
            f"NPV {_money(job.npv)}" if job.npv is not None else "",
            f"bound {_money(job.bound)}" if job.bound is not None else "",
            f"gap {job.gap:.2%}" if job.gap is not None else "",
        ]
        text = "  ".join(filter(None, [f"{stage:<10}", *figures])).rstrip()
        line = f"{now - self._started:6.1f} s  {text}"
        if self._overwrites:
            self._clear()
            print(line[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)
        elif text != self._text and (stage != self._stage or now - self._printed > _LOG_SECONDS):
            print(line, file=sys.stderr, flush=True)
            self._stage, self._text, self._printed = stage, text, now

    def _clear(self) -> None:
        if self._overwrites:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._clear()


def show_warnings(result: "Result") -> None:
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def show_result(result: "Result", folder: Path) -> None:
    show_warnings(result)
    if result.message:
        print(result.message.rstrip("\n"))
    for label, text in _figures(result.summary):
        print(f"{label:<11}{text}")
    page = folder / "report.html"
    print(f"{'Results':<11}{page if page.name in result.files else folder}")


def _figures(summary: dict[str, Any]) -> list[tuple[str, str]]:

    stop = _STOPS.get(summary["stopped_by"])
    lines = [("Status", summary["status"].replace("_", " ") + (f"; {stop}" if stop else ""))]
    if "pit_blocks" in summary:
        lines.append(("Pit", f"{summary['pit_blocks']:,} blocks worth {_money(summary['pit_value'])}"))
    if summary.get("variables"):
        saved, variables = summary["variables_saved"], summary["variables"]
        lines.append(("Windows", f"rule out {saved:,} of {variables:,} variables ({saved / variables:.1%})"))
    if "npv" in summary:
        lines.append(("NPV", f"{_money(summary['npv'])} ({_TIMINGS[summary['timing']]})"))
        lines += [*_risk(summary), *_returns(summary)]
    if "lp_bound" in summary:
        lines.append(("LP bound", _money(summary["lp_bound"])))
    if "bound" in summary and (summary["bound"] != summary.get("lp_bound") or summary["bound_assumes"]):
        lines.append(("Bound", _money(summary["bound"]) + _assuming(summary["bound_assumes"])))
    if "gap" in summary:
        lines.append(("Gap", f"{summary['gap']:.3%}"))
    if "block_bound" in summary and "npv" in summary:
        most = relative_gap(summary["npv"], summary["block_bound"])
        bound = _money(summary["block_bound"]) + _assuming(summary["block_bound_assumes"])
        lines.append(("By block", f"bound {bound}: the pushbacks cost at most {most:z.1%}"))
    if "bound_given_arcs" in summary and "npv" in summary:
        given = summary["bound_given_arcs"]
        lines.append(
            ("", f"{relative_gap(summary['npv'], given):.3%} to {_money(given)}, the bound given the arcs")
        )
    if "width_satisfied" in summary:
        lines.append(("Width", f"kept by {summary['width_satisfied']:.1%} of the mined blocks"))
    if "npv_without_width" in summary:
        lost, free = summary["npv_lost_to_width"], _money(summary["npv_without_width"])
        lines.append(("NPV lost", f"{lost:z.2%} of {free}, the best found with no mining width"))
    violations = [] if summary["stopped_by"] == "infeasible" else summary["violations"]  # In the message.
    if "given_npv" in summary:
        lines += _on_the_plan_given(summary)
        violations = summary["given_violations"]
    lines += [("Violation", violation["message"]) for violation in violations[:_MOST_VIOLATIONS]]
    if len(violations) > _MOST_VIOLATIONS:
        lines.append(("", f"and {len(violations) - _MOST_VIOLATIONS:,} more in summary.json"))
    return [*lines, ("Time", f"{summary['seconds']:.1f} s")]


def _risk(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if "npv_p10" not in summary:
        return []
    spread = ", ".join(f"P{at} {_money(summary[f'npv_p{at}'])}" for at in (10, 50, 90))
    lines = [("", f"the mean of {summary['realisations']} realisations: {spread}")]
    if "limits_missed_by_estimate_plan" in summary:
        for label, end in (("Gain", ""), ("Held out", "_held_out")):
            if (theirs := summary.get(f"npv_of_estimate_plan{end}")) is not None:
                gain = _money(summary[f"npv{end}"] - theirs)
                lines.append((label, f"{gain} on the {_money(theirs)} of the plan made on the estimate"))
    return lines


def _returns(summary: dict[str, Any]) -> list[tuple[str, str]]:
    is_taxed = not math.isclose(summary.get("npv_after_tax", summary["npv"]), summary["npv"], abs_tol=1e-9)
    lines = [("After tax", _money(summary["npv_after_tax"]))] if is_taxed else []
    basis = " after tax" * is_taxed
    if "irr" in summary:
        lines.append(("IRR", f"{summary['irr']:z.1%} a year{basis}"))
    if summary.get("payback_years"):
        lines.append(("Payback", f"{summary['payback_years']:.2f} years{basis}"))
    for name, period in summary.get("options", {}).items():
        lines.append(("Option", f"{name}: " + (f"bought in period {period}" if period else "not bought")))
    return lines


def _on_the_plan_given(summary: dict[str, Any]) -> list[tuple[str, str]]:
    given = summary["given_npv"]
    if summary["given_violations"]:
        return [("Given", f"NPV {_money(given)}, but the plan given breaks these rules:")]
    room = summary.get("bound", -math.inf) - given  # A plan that is too narrow may beat the bound.
    most = f", of at most {_money(room)}" if room >= 0 else ""
    return [("Given", f"NPV {_money(given)}, and feasible"), ("Added", _money(summary["npv"] - given) + most)]


def _assuming(assumes: list[str]) -> str:
    return f", assuming {'; '.join(assumes)}" if assumes else ""


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) < 1e6 else f"{amount:,.0f}"
