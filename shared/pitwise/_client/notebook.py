"""Results as a notebook shows them. The charts are the report's own, so the two cannot disagree."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape, unescape
from typing import Any

_CHART = re.compile(
    r'<figcaption>([^<]*)</figcaption><div class="chart"></div><script [^>]*class="figure">([^<]*)</script>'
)
_FIGURES = {
    "npv": ("NPV", ",.0f"),
    "npv_after_tax": ("NPV after tax", ",.0f"),
    "irr": ("IRR", ".1%"),
    "payback_years": ("Payback, years", ".2f"),
    "given_npv": ("NPV of the plan given", ",.0f"),
    "bound": ("Bound", ",.0f"),
    "gap": ("Gap", ".2%"),
    "pit_value": ("Pit value", ",.0f"),
    "pit_blocks": ("Pit blocks", ","),
    "width_satisfied": ("Mining width kept", ".1%"),
}
_MOST_VIOLATIONS = 10


@dataclass(frozen=True)
class Page:
    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        # The sandbox keeps a page from a server out of the notebook's own session.
        frame = 'sandbox="allow-scripts" style="width:100%;height:800px;border:0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'


def charts_of(page: str) -> dict[str, Any]:
    from plotly.graph_objects import Figure

    charts: dict[str, Any] = {}
    for caption, source in _CHART.findall(page):
        chart = json.loads(source)
        layout = {"title": caption, "template": "plotly_white", "barmode": "relative"} | chart["layout"]
        title, repeat = unescape(caption), 1
        while title in charts:
            repeat += 1
            title = f"{unescape(caption)} ({repeat})"
        charts[title] = Figure(chart["data"], layout)
    return charts


def summary_html(summary: Mapping[str, Any]) -> str:
    rows = [("Status", summary["status"].replace("_", " "))]
    rows += [(label, format(summary[key], form)) for key, (label, form) in _FIGURES.items() if key in summary]
    rows += [("The bound assumes", text) for text in summary["bound_assumes"]]
    rows += [("Violation", violation["message"]) for violation in summary["violations"][:_MOST_VIOLATIONS]]
    given = summary.get("given_violations", [])[:_MOST_VIOLATIONS]
    rows += [("In the plan given", violation["message"]) for violation in given]
    rows += [("Warning", text) for text in summary["warnings"]]
    cells = "".join(f"<tr><th>{label}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    message = f"<pre>{escape(summary['message'])}</pre>" if summary["message"] else ""
    return f"<table><caption>{escape(summary['input'])}</caption>{cells}</table>{message}"
