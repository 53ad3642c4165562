"""Mining width: how much of each period is too narrow to dig, where that is, and what the rule costs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Results
from pitwise_services.report.charts import axis, bars, chart, class_colours
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.page import PageSection, amount, paragraph
from pitwise_services.report.periods import time_axis
from pitwise_services.report.views import views_section


def width_sections(results: Results, model: BlockModel, job: JobFacts) -> list[PageSection]:
    width = results.layers.get("width")
    if width is None:
        return []
    dug = results.layers["period"]
    periods = np.arange(len(dug.names))
    when = dug.classes[np.searchsorted(dug.rows, width.rows)]
    traces = [
        bars(name, periods + 1, np.bincount(when, width.classes == kind, len(periods)), fill)
        for kind, (name, fill) in enumerate(zip(width.names, class_colours(width.names), strict=True))
    ]
    figure = chart("Blocks mined, by width", traces, xaxis=time_axis(results), yaxis=axis("Blocks"))
    sections = [PageSection("Mining width", [paragraph(" ".join(_in_words(results, job.summary))), figure])]
    if width.classes.any():
        mapped = views_section(
            replace(results, layers={"width": width, "period": dug}, offenders={}), model, main=False
        )
        sections.append(replace(mapped, title="Blocks that are too narrow"))
    return sections


def _in_words(results: Results, summary: dict[str, Any]) -> Iterator[str]:
    money = results.units.get("money", "")
    yield f"{results.width_satisfied:.1%} of the mined blocks lie in a wide patch dug in one period."
    if "npv_without_width" in summary:
        free, lost = amount(summary["npv_without_width"], money), summary["npv_lost_to_width"]
        yield f"With no width rule, the best plan found is worth {free}: the rule costs {lost:z.1%} of that."
    if "width_satisfied_without" in summary:
        yield f"Of that plan's blocks, {summary['width_satisfied_without']:.1%} are wide enough."
    if "bound_given_arcs" in summary:
        given = amount(summary["bound_given_arcs"], money)
        yield f"No plan that keeps the horizontal arcs beats {given}; one that does not keep them may."
