"""Charts, as the plain dictionaries that plotly.js draws. Users' text goes through `text`."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from pitwise_services.report.page import Html, data

Trace = dict[str, Any]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")
INK, GREY, ALERT = "#1c2630", "#8f979f", "#d55e00"
_VIRIDIS = ((68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37))
_PALE_TO_DARK = ((190, 215, 235), (254, 224, 110), (245, 140, 50), (200, 30, 40), (90, 0, 70))


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def class_colours(names: Sequence[str]) -> list[str]:
    """Colours for classes in no order. Waste is grey, so that ore stands out."""
    return [GREY if name.lower() in ("waste", "dump") else colour(n) for n, name in enumerate(names)]


def grade_colours(count: int) -> list[str]:
    """From pale for barren rock to dark for the richest."""
    return ramp(count, _PALE_TO_DARK)


def ramp(count: int, through: Sequence[tuple[int, int, int]] = _VIRIDIS) -> list[str]:
    """Colours for classes in order."""
    if count == 1:
        return [COLOURS[0]]
    steps = np.linspace(0, len(through) - 1, count)
    channels = [np.interp(steps, range(len(through)), channel) for channel in zip(*through, strict=True)]
    return [f"#{round(r):02x}{round(g):02x}{round(b):02x}" for r, g, b in zip(*channels, strict=True)]


def text(words: str) -> str:
    """Plotly reads tags in labels, and placeholders in templates."""
    return escape(words, quote=False).replace("%{", "%&#123;")


def plain(values: Any) -> list[Any]:
    """An Arrow column, an array or a sequence as a list for JSON, with None for what is not a number."""
    listed = values.to_pylist() if hasattr(values, "to_pylist") else np.asarray(values).tolist()
    return [
        text(v) if isinstance(v, str) else v if v is not None and np.isfinite(v) else None for v in listed
    ]


def bars(name: str, x: Any, y: Any, fill: str, **more: Any) -> Trace:
    return {"type": "bar", "name": text(name), "x": plain(x), "y": plain(y), "marker": {"color": fill}} | more


def line(name: str, x: Any, y: Any, stroke: str, dash: str = "solid", **more: Any) -> Trace:
    """Solid lines of few points mark them."""
    mode = "lines+markers" if dash == "solid" and len(x) <= 40 else "lines"
    style = {"color": stroke, "dash": dash, "width": 2}
    return {
        "type": "scatter",
        "mode": mode,
        "name": text(name),
        "x": plain(x),
        "y": plain(y),
        "line": style,
    } | more


def steps(name: str, periods: Any, y: Any, stroke: str = INK, dash: str = "dash") -> Trace:
    """A level that holds across the whole width of each period, such as a limit."""
    edges = (np.array(plain(periods))[:, None] + [-0.5, 0.5]).ravel()
    levels = np.array(plain(y), float).repeat(2)
    return line(name, edges, levels, stroke, dash, mode="lines", hoverinfo="skip")


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": text(title)}} | more


def period_axis(periods: int, title: str = "Period") -> dict[str, Any]:
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, periods) if periods <= 16 * step)
    return axis(title, dtick=step, range=[0.4, periods + 0.6], showgrid=False)


def second_axis(title: str) -> dict[str, Any]:
    """For `yaxis2`; traces ask for it with yaxis="y2"."""
    return axis(title, overlaying="y", side="right", showgrid=False, rangemode="tozero", tickmode="auto")


def chart(title: str, traces: Sequence[Trace], **layout: Any) -> Html:
    """`layout` is plotly's, over the page's defaults: bars stack, and the legend stands on top."""
    figure = data({"data": list(traces), "layout": layout}, "figure")
    return Html(f'<figure><figcaption>{escape(title)}</figcaption><div class="chart"></div>{figure}</figure>')
