"""Why a study has no plan, and what would give it one. It leads the report."""

from typing import Any

import pyarrow as pa

from pitwise_services.report.page import PageSection, paragraph, table

NO_PLAN = {
    "infeasible": "No plan can meet all the limits of this study.",
    "no_solution": "No plan was found before the search stopped, though one may exist.",
}


def no_plan_section(summary: dict[str, Any]) -> PageSection:
    if summary.get("status") not in NO_PLAN:
        return PageSection("No plan", [])
    parts = [paragraph(NO_PLAN[summary["status"]], "bad")]
    subject, assumed = "This assumes", summary.get("bound_assumes", [])
    if conflicts := summary.get("conflicts"):
        subject, assumed = "The limits named assume", summary.get("conflicts_assume", assumed)
        together = any(conflict.get("together_with") for conflict in conflicts)
        advice = "These limits conflict. " + (
            "Change those that have a value beside them, all together."
            if together
            else "Change any one of them to the value beside it, and leave the others."
        )
        parts += [paragraph(advice), table(pa.Table.from_pylist([_row(each) for each in conflicts]))]
    else:
        lines = [line.strip() for line in summary.get("message", "").splitlines()[1:]]
        lines = lines or [violation["message"] for violation in summary.get("violations", ())]
        parts += [paragraph(line) for line in lines]
        assumed = [each for each in assumed if not any(each in line for line in lines)]
    return PageSection(
        "No plan", [*parts, *(paragraph(f"{subject} that {each}.", "warning") for each in assumed)]
    )


def _row(conflict: dict[str, Any]) -> dict[str, str]:
    value = conflict.get("would_work")
    return {
        "limit": conflict["limit"],
        "periods eased": conflict.get("periods", ""),
        "as stated": conflict.get("stated", ""),
        "would work": value or "none was found",
        "tried": ""
        if not value
        else "a plan was found"
        if conflict.get("verified")
        else "an estimate, not yet planned",
    }
