"""The frame of every report: one HTML file that needs no network, built from sections.

Every function here escapes the text that it is given, and passes `Html` through as it is.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyarrow as pa

# In the order in which they need each other.
_SCRIPTS = ("charts", "tables", "volume", "colours", "solid", "slices", "views", "design", "print")


class Html(str):
    """Markup that is safe to insert."""


@dataclass(frozen=True)
class PageSection:
    title: str
    parts: Sequence[str]  # Empty parts are dropped, and so is a section with no others.


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    note: str = ""


def page(title: str, subtitle: str, sections: Iterable[PageSection]) -> bytes:
    shown = [section for section in sections if any(section.parts)]
    links = "".join(f'<a href="#s{n}">{escape(section.title)}</a>' for n, section in enumerate(shown))
    body = "".join(
        f'<section id="s{n}"><h2>{escape(section.title)}</h2>{join(section.parts)}</section>'
        for n, section in enumerate(shown)
    )
    assets = resources.files(__package__) / "assets"
    style = (assets / "report.css").read_text("utf-8")
    scripts = [(assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"connect-src 'none'; form-action 'none'\">"
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{style}</style></head><body>'
        f"<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p><nav>{links}</nav></header>"
        f"<main>{body}</main>"
        + "".join(f"<script>{script}</script>" for script in (chart_library(), *scripts))
        + "</body></html>"
    ).encode()


def chart_library() -> str:
    """Plotly's own bundle, found without the slow import of its Python side."""
    spec = find_spec("plotly")
    assert spec and spec.origin, "plotly is a dependency"
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def paragraph(text: str, tone: str = "") -> Html:
    """`tone` is "", "note", "good", "warning" or "bad"."""
    return Html(f'<p class="{tone}">{escape(text)}</p>' if text else "")


def heading(text: str) -> Html:
    return Html(f"<h3>{escape(text)}</h3>")


def headlines(figures: Iterable[Headline]) -> Html:
    cards = "".join(
        f"<div><span>{escape(card.label)}</span><b>{escape(card.value)}</b><small>{escape(card.note)}</small></div>"
        for card in figures
    )
    return Html(f'<div class="headlines">{cards}</div>')


def side_by_side(parts: Iterable[str]) -> Html:
    inner = join(parts)
    return Html(f'<div class="columns">{inner}</div>' if inner else "")


def folded(summary: str, content: str) -> Html:
    """Closed on screen, open on paper."""
    return Html(f"<details><summary>{escape(summary)}</summary>{join([content])}</details>")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    return Html(
        "<dl>" + "".join(f"<dt>{escape(key)}</dt><dd>{escape(text)}</dd>" for key, text in pairs) + "</dl>"
    )


def data(value: Any, role: str) -> Html:
    """JSON for the page's scripts. No text in it can end the element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return Html(f'<script type="application/json" class="{role}">{text}</script>')


def table(
    rows: pa.Table, units: Mapping[str, str] | None = None, totals: Sequence[Mapping[str, Any]] = ()
) -> Html:
    """Numbers are set right, with the same decimals all down a column. `totals` are rows set in bold."""
    head, columns = "", []
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        values = column.to_pylist() + [total.get(name) for total in totals]
        numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
        side = ' class="number"' if numeric else ""
        unit = (units or {}).get(name)
        head += f"<th{side}>{escape(label(name))}{f' <small>{escape(unit)}</small>' if unit else ''}</th>"
        figures = _aligned([None if isinstance(value, str) or not numeric else value for value in values])
        texts = [figure or escape(str(value or "")) for figure, value in zip(figures, values, strict=True)]
        columns.append([f"<td{side}>{text}</td>" for text in texts])
    lines = ["".join(cells) for cells in zip(*columns, strict=True)]
    body = "".join(f"<tr>{line}</tr>" for line in lines[: len(rows)])
    body += "".join(f'<tr class="total">{line}</tr>' for line in lines[len(rows) :])
    markup = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return Html(f'<div class="table"><div>{markup}</div></div>')


def _aligned(values: list[float | None]) -> list[str]:
    def decimals(value: float) -> int:
        return min(max(3 - math.floor(math.log10(abs(value))), 0), 6)

    known = [value for value in values if value]
    whole = all(abs(value - round(value)) < 1e-7 for value in known)
    shared = 0 if whole else decimals(max(map(abs, known)))

    def shown(value: float) -> str:
        # A column of limits holds grades among millions of tonnes.
        small = shared == 0 and not whole and 1e-6 < abs(value) < 100
        return f"{value:.4g}" if small else f"{value:z,.{shared}f}"

    return ["" if value is None else shown(value) for value in values]


def label(column: str, unit: str = "") -> str:
    words = column.replace("_", " ").replace("npv", "NPV")
    return (
        words[:1].upper() + words[1:] + (f" ({unit})" if unit and (column, unit) != ("tonnes", "t") else "")
    )


def amount(number: float, unit: str = "") -> str:
    """A figure to four digits, in millions if it is large: "733.3 M USD", "12.50 Mt"."""
    if abs(number) >= 1e6:
        millions = number / 1e6
        digits = f"{millions:,.{max(3 - int(math.log10(abs(millions))), 0)}f}"
        return f"{digits} Mt" if unit == "t" else f"{digits} M {unit}".strip()
    return (f"{number:,.0f} {unit}" if abs(number) >= 1000 else f"{number:z.4g} {unit}").strip()
