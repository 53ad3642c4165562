"""What a block file holds, and a first study for it."""

import json
import math
import re
from dataclasses import dataclass, replace

import numpy as np

from pitwise._errors import InputError
from pitwise._labels import as_numbers, number_in
from pitwise._model import BlockModel, Labels
from pitwise._study.spec import Blocks
from pitwise._tables import Source, Table
from pitwise._tables.table import Column, blanks
from pitwise._wording import listed, quoted
from pitwise_services.blockmodel.importing import build_model, read_block_table
from pitwise_services.blockmodel.missing_values import likely_sentinel
from pitwise_services.blockmodel.roles import recognise
from pitwise_services.blockmodel.rotation import likely_rotations

# Starting points only; the study marks each for the planner to check.
_METALS = {
    "cu": ("%", "8000 USD/t"),
    "au": ("g/t", "2000 USD/oz"),
    "ag": ("g/t", "25 USD/oz"),
    "zn": ("%", "2600 USD/t"),
    "pb": ("%", "2100 USD/t"),
    "ni": ("%", "17000 USD/t"),
    "mo": ("%", "40000 USD/t"),
    "fe": ("%", "160 USD/t"),
}
_USUAL_DENSITY = 2.7
_PERIODS = 10


@dataclass(frozen=True)
class Inspection:
    findings: list[str]
    study: str


def inspect_blocks(name: str, source: Source) -> Inspection:
    """`name` is the file as the study should name it."""
    blocks = Blocks(name)
    table = read_block_table(blocks, source)
    if len(table.columns) == 1 and table.grid is None:
        findings = [f"{name}: a bare list of {table.rows:,} values; give its shape in the study"]
        shape = _line("shape = [0, 0, 0]", f"CHECK: blocks along x, y and z; they multiply to {table.rows}")
        order = _line('order = "xyz"', "fastest axis first; z counts upward")
        lines = ["[blocks]", f"file = {_toml(name)}", shape, order, *_slope()]
        lines += [
            "",
            "[destinations.mine]",
            f"value = {_column(table.names[0] if table.headed else 'value')}",
        ]
        return Inspection(findings, _text(lines))
    roles = recognise(table, blocks)
    attributes = {title: column for title, column in table.columns.items() if title not in roles.values()}
    weight = [roles[role] for role in ("tonnes", "density") if role in roles]
    marks = {likely_sentinel(table.columns[title]) for title in (*attributes, *weight)}
    blocks = replace(blocks, missing=tuple(sorted(mark for mark in marks if mark is not None)))
    grades = _grade_columns(attributes)
    value = table.find("value", "profit", "ebv", "economic_value", "block_value")
    used = [*weight, *([value] if value and not grades else grades.values())]
    blocks = replace(blocks, fill={title: 0.0 for title in used if _gaps(table.columns[title], blocks)})
    model = _imported(blocks, table, roles)

    weighed = bool(weight)
    tonnes = (
        model.tonnes.sum()
        if weighed or not grades
        else model.rows * math.prod(model.grid.size) * _USUAL_DENSITY
    )
    findings = [f"{table.name}: {model.rows:,} rows" + (f", {tonnes:,.0f} t" if weighed else "")]
    if model.sub_blocked:
        findings.append(f"sub-blocks: the rows fill {len(np.unique(model.cell)):,} parents")
    findings += [*model.notes, *model.warnings]
    findings += [_described(title, column, blocks) for title, column in attributes.items()]
    lines = _blocks_table(blocks, model, "x" in roles, needs_density=bool(grades) and not weighed)
    lines += [*_slope(), *_horizon(), *_economics(grades, value, attributes, float(tonnes))]
    return Inspection(findings, _text(lines))


def _imported(blocks: Blocks, table: Table, roles: dict[str, str]) -> BlockModel:
    try:
        return build_model(blocks, table, {}, needs_weight=False)
    except InputError as error:
        if error.reason in ("OFF_GRID", "TOO_LARGE", "DUPLICATE_BLOCK"):
            for rotation in likely_rotations(table, roles):
                try:
                    return build_model(replace(blocks, rotation=rotation), table, {}, needs_weight=False)
                except InputError:
                    continue
        raise


def _grade_columns(attributes: dict[str, Column]) -> dict[str, str]:
    """For each metal, its plainest column: "Au" before "Au_OK", and never "Au_KVar"."""
    grades: dict[str, str] = {}
    for title in sorted(attributes, key=lambda title: title.casefold() not in _METALS):
        metal, *rest = re.findall("[a-z]+", title.casefold()) or [""]
        is_grade = not re.search("var|rec|lagr|dist|samp|class|eq|price|cost", "".join(rest))
        if metal in _METALS and is_grade and not np.isnan(as_numbers(attributes[title])).all():
            grades.setdefault(metal, title)
    return grades


def _gaps(column: Column, blocks: Blocks) -> int:
    return int((blanks(column) | np.isin(as_numbers(column), blocks.missing)).sum())


def _described(title: str, column: Column, blocks: Blocks) -> str:
    gaps = f"; {count:,} missing" if (count := _gaps(column, blocks)) else ""
    if isinstance(column, Labels):
        texts = [name for name in column.names if math.isnan(number_in(name))]
        kind = "text" if len(texts) == len(column.names) else "numbers mixed with text"
        return f"column {quoted(title)}: {kind}: {listed(texts, 8)}{gaps}"
    values = column[np.isfinite(column) & ~np.isin(column, blocks.missing)]
    spread = f"{values.min():.6g} to {values.max():.6g}, mean {values.mean():.6g}" if len(values) else "empty"
    return f"column {quoted(title)}: {spread}{gaps}"


def _toml(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return (
        json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        if isinstance(value, str)
        else repr(value).removesuffix(".0")
    )


def _column(title: str) -> str:
    return _toml(title if title.isidentifier() else f"`{title}`")


def _line(setting: str, comment: str) -> str:
    return f"{setting:<32} # {comment}"


def _text(lines: list[str]) -> str:
    head = (
        "# Lines marked CHECK are guesses: put in your own figures, then run `pitwise validate` on this file."
    )
    return "\n".join([head, "", *lines, ""])


def _blocks_table(blocks: Blocks, model: BlockModel, located: bool, needs_density: bool) -> list[str]:
    grid = model.grid
    lines = ["[blocks]", f"file = {_toml(blocks.file)}", _line(f"size = {_toml(grid.size)}", "metres")]
    if not located:
        lines.append(f"shape = {_toml(grid.shape)}")
    if grid.rotation:
        lines.append(_line(f"origin = {_toml(grid.origin)}", "the outer corner"))
        lines.append(_line(f"rotation = {_toml(grid.rotation)}", "degrees clockwise, seen from above"))
    if needs_density:
        lines.append(_line(f"density = {_USUAL_DENSITY}", "CHECK: the file gives no tonnes or density"))
    if blocks.missing:
        lines.append(_line(f"missing = {_toml(blocks.missing)}", "CHECK: these seem to mark missing values"))
    if blocks.fill:
        fill = ", ".join(f"{_toml(title)} = 0" for title in blocks.fill)
        lines.append(_line(f"fill = {{ {fill} }}", "CHECK: what a missing value counts as"))
    return [*lines, _line('# mined = "topography.dxf"', "ground that is already gone")]


def _slope() -> list[str]:
    return [
        "",
        "[slope]",
        _line("angle = 45", "CHECK: degrees; or [[azimuth, angle], ...], or either by category"),
    ]


def _horizon() -> list[str]:
    periods = _line(f"periods = {_PERIODS}", "CHECK: years, unless years_per_period says otherwise")
    return ["", "[horizon]", periods, _line("discount_rate = 0.10", "CHECK: per year")]


def _economics(
    grades: dict[str, str], value: str | None, attributes: dict[str, Column], tonnes: float
) -> list[str]:
    mining, milling = (float(f"{tonnes * share / _PERIODS:.1g}") for share in (0.3, 0.1))
    capacity = _line(f"max = {_toml(mining)}", 'CHECK: tonnes per period, or as in "30 Mt/y"')
    if not grades:
        lines = ["", "[mining]", capacity, "", "[destinations.mine]"]
        numeric = [title for title, column in attributes.items() if not isinstance(column, Labels)]
        worth = _column(value) if value else "0"
        advice = "CHECK: money per block, as a column or an expression"
        template = [] if value else ["", f"# Or price a grade ({listed(numeric, 5)}) as docs/study.md shows."]
        return [*lines, _line(f"value = {worth}", advice), *template]
    lines = []
    for metal, title in grades.items():
        unit, price = _METALS[metal]
        lines += ["", f"[products.{metal}]", f"grade = {_column(title)}"]
        unit = "ppm" if "ppm" in title.casefold() else unit
        lines.append(_line(f"unit = {_toml(unit)}", "CHECK: %, g/t, ppm, oz/t or fraction"))
        lines.append(_line(f"price = {_toml(price)}", "CHECK: per t, lb, oz, g or kg"))
    recovery = ", ".join(f"{metal} = 0.85" for metal in grades)
    return [
        *(*lines, "", "[mining]", _line("cost = 2.5", "CHECK: per tonne mined"), capacity),
        *("", "[destinations.mill]", _line("cost = 12.0", "CHECK: per tonne milled")),
        _line(f"recovery = {{ {recovery} }}", "CHECK"),
        _line(f"max = {_toml(milling)}", "CHECK: tonnes per period"),
        *("", "[destinations.waste]"),
    ]
