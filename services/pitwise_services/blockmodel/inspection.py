"""What a block file holds, and a first study for it."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers, number_in
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study.spec import Blocks
from pitwise_core.tables import Source, Table
from pitwise_core.tables.table import Column, blanks
from pitwise_core.wording import listed, quoted
from pitwise_services.blockmodel.column_names import usual_columns
from pitwise_services.blockmodel.file_units import FOOT, length_unit, stated_metres
from pitwise_services.blockmodel.first_settings import as_options, blocks_with, given_keys
from pitwise_services.blockmodel.importing import build_model, one_row_a_block, read_block_table
from pitwise_services.blockmodel.missing_values import likely_sentinel
from pitwise_services.blockmodel.roles import has_only_indices, recognise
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
_GRADE_UNITS = {"ppm": "ppm", "oz/st": "opt|oz/(st|ton)", "g/t": "gpt|g/t", "%": "%|pct"}
_TOTAL_GRADE = re.compile(r"^(?:(cu|zn|ni|fe|mo)t(?:ot)?|t(cu|fe))(?![a-z])")  # "CuT" is total copper.
_USUAL_DENSITY = 2.7
_STAGE_WIDTH = 50.0  # Metres.
_PERIODS = 10


@dataclass(frozen=True)
class Inspection:
    findings: list[str]
    study: str


def inspect_blocks(
    name: str,
    source: Source,
    columns: Mapping[str, str] | None = None,
    settings: Mapping[str, str] | None = None,
) -> Inspection:
    """`name` is the file as the study should name it. `settings` are keys of [blocks]."""
    keys = given_keys(columns or {}, settings or {})
    try:
        return _inspected(name, source, keys)
    except InputError as error:
        raise as_options(error) from None


def _inspected(name: str, source: Source, keys: dict[str, Any]) -> Inspection:
    blocks = blocks_with(name, keys)
    table = read_block_table(blocks, source)
    if len(table.columns) == 1 and table.grid is None and blocks.shape is None:
        findings = [f"{name}: a bare list of {table.rows:,} values; give its shape in the study"]
        shape = _line("shape = [0, 0, 0]", f"CHECK: blocks along x, y and z; they multiply to {table.rows}")
        order = _line('order = "xyz"', "fastest axis first; z counts upward")
        lines = ["[blocks]", f"file = {_toml(name)}", *_settings(keys), shape, order, *_slope()]
        value = _column(table.names[0] if table.headed else "value")
        return Inspection(findings, _text([*lines, "", "[destinations.mine]", f"value = {value}"]))
    keys = _evident_keys(table, keys) | keys
    blocks = blocks_with(name, keys)
    table, realisations = one_row_a_block(table, blocks)
    roles = recognise(table, blocks)
    attributes = {title: column for title, column in table.columns.items() if title not in roles.values()}
    weight = [roles[role] for role in ("tonnes", "density") if role in roles]
    marks = {likely_sentinel(table.columns[title]) for title in (*attributes, *weight)}
    blocks = replace(blocks, missing=blocks.missing or tuple(sorted(filter(None, marks))))
    grades = _grade_columns(attributes)
    worth = table.find("value", "profit", "ebv", "economic_value", "block_value")
    worth = worth or (f"{realisations.names[0]}_1" if realisations else None)
    used = [*weight, *([worth] if worth and not grades else grades.values())]
    gaps = {title: 0.0 for title in used if _gaps(table.columns[title], blocks)}
    blocks = replace(blocks, fill=blocks.fill or dict(gaps))
    blocks, model = _imported(blocks, table, roles)

    weighed = bool(weight or blocks.tonnes or blocks.density)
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
    lines = _blocks_table(blocks, keys, model, "x" in roles, needs_density=bool(grades) and not weighed)
    lines += [*_slope(), *_horizon(), *_economics(grades, worth, attributes, float(tonnes)), *_stages(model)]
    return Inspection(findings, _text(lines))


def _evident_keys(table: Table, keys: dict[str, Any]) -> dict[str, Any]:
    """What the file itself makes plain: that it counts blocks, or is in feet."""
    evident: dict[str, Any] = {"indices": True} if "size" in keys and has_only_indices(table) else {}
    if any(stated_metres(table, name) == FOOT for name in usual_columns(table, "x")):
        units = [table.unit(name).partition("/")[0] for name in table.names]
        is_metric = "t" in units and not {"st", "ton", "tons"} & set(units)
        evident["units"] = {"length": "ft", "mass": "t" if is_metric else "short ton"}
    return evident


def _imported(blocks: Blocks, table: Table, roles: dict[str, str]) -> tuple[Blocks, BlockModel]:
    """With the rotation that makes the rows fit, if the file states none and they need one."""
    try:
        return blocks, build_model(blocks, table, {}, needs_weight=False)
    except InputError as error:
        if error.reason in ("OFF_GRID", "TOO_LARGE", "DUPLICATE_BLOCK") and "x" in roles:
            for rotation in likely_rotations(table, roles):
                turned = replace(blocks, rotation=rotation)
                try:
                    return turned, build_model(turned, table, {}, needs_weight=False)
                except InputError:
                    continue
        raise


def _grade_columns(attributes: dict[str, Column]) -> dict[str, str]:
    """For each metal, its plainest column: "Au" before "Au_OK", and never "Au_KVar"."""
    grades: dict[str, str] = {}
    for title in sorted(attributes, key=lambda title: title.casefold() not in _METALS):
        metal, *rest = re.findall("[a-z]+", _TOTAL_GRADE.sub(r"\1\2", title.casefold())) or [""]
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
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(inner)}' for key, inner in value.items())} }}"
    return (
        json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        if isinstance(value, str | bool)
        else repr(value).removesuffix(".0")
    )


def _key(key: str) -> str:
    return key if re.fullmatch("[a-z]+", key) else _toml(key)


def _settings(keys: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in keys.items()]


def _column(title: str) -> str:
    return _toml(title if title.isidentifier() else f"`{title}`")


def _line(setting: str, comment: str) -> str:
    return f"{setting:<32} # {comment}"


def _text(lines: list[str]) -> str:
    head = (
        "# Lines marked CHECK are guesses: put in your own figures, then run `pitwise validate` on this file."
    )
    return "\n".join([head, "", *lines, ""])


def _blocks_table(
    blocks: Blocks, keys: dict[str, Any], model: BlockModel, located: bool, needs_density: bool
) -> list[str]:
    grid, metres = model.grid, blocks.metres_per_unit
    size, origin = ([round(length / metres, 6) for length in triple] for triple in (grid.size, grid.origin))
    found: dict[str, tuple[object, str]] = {"size": (size, f"in {length_unit(metres)}")}
    if not located:
        found["shape"] = grid.shape, "blocks along x, y and z"
    if blocks.rotation:
        found["origin"] = origin, "the outer corner"
        found["rotation"] = grid.rotation, "degrees clockwise, seen from above"
    if needs_density:
        density = float(f"{_USUAL_DENSITY * metres**3 / blocks.tonnes_per_unit:.3g}")
        found["density"] = density, "CHECK: the file gives no tonnes or density"
    if blocks.missing:
        found["missing"] = blocks.missing, "CHECK: these seem to mark missing values"
    if blocks.fill:
        found["fill"] = blocks.fill, "CHECK: what a missing value counts as"
    lines = ["[blocks]", f"file = {_toml(blocks.file)}", *_settings(keys)]
    lines += [_line(f"{key} = {_toml(value)}", why) for key, (value, why) in found.items() if key not in keys]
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


def _stages(model: BlockModel) -> list[str]:
    """A model that is only a few stages across is given no width, which its pit could not hold."""
    size, shape = model.grid.size[:2], model.grid.shape[:2]
    width = math.ceil(_STAGE_WIDTH / max(size)) * max(size)
    fits = all(length * count >= 8 * width for length, count in zip(size, shape, strict=True))
    return [
        *("", "[schedule]", _line('by = "bench-phase"', 'in stages; "block" gives the reference with none')),
        *(
            "",
            "[pushbacks]",
            _line(f'{"" if fits else "# "}width = "{width:g} m"', "CHECK: room to work"),
        ),
        _line("# count = 4", "chosen for NPV unless it is given"),
    ]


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
        stated = (found for found, mark in _GRADE_UNITS.items() if re.search(mark, title, re.IGNORECASE))
        unit = next(stated, unit)
        lines.append(_line(f"unit = {_toml(unit)}", "CHECK: %, g/t, ppm, oz/t, oz/st or fraction"))
        lines.append(_line(f"price = {_toml(price)}", "CHECK: per t, lb, oz, g or kg"))
    recovery = ", ".join(f"{metal} = 0.85" for metal in grades)
    return [
        *(*lines, "", "[mining]", _line("cost = 2.5", "CHECK: per tonne mined"), capacity),
        *("", "[destinations.mill]", _line("cost = 12.0", "CHECK: per tonne milled")),
        _line(f"recovery = {{ {recovery} }}", "CHECK"),
        _line(f"max = {_toml(milling)}", "CHECK: tonnes per period"),
        *("", "[destinations.waste]"),
    ]
