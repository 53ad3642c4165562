"""A study's per-block quantities, read against a block model."""

import math
import re
from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_SLOPE_ZONES
from pitwise_core.mine.labels import as_labels, as_numbers, category_key, cell_text, folded
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study.arithmetic import compute
from pitwise_core.study.expression import ColumnName, ExpressionError, Node, column_names, parse_expression
from pitwise_core.study.spec import Benching, ByCategory, PerBlock, Rule, Slope, SlopeProfile
from pitwise_core.wording import expected_range, listed, quoted, row_error, suggestion


def evaluate(quantity: PerBlock, model: BlockModel, where: BoolArray | None = None) -> FloatArray:
    """A finite value in range for each row; do not write to it.

    With `where`, only those rows matter: the others may lack the data, and get 0.
    """
    if not isinstance(quantity.rule, ByCategory) and (where is None or (len(where) and where.all())):
        return _checked(quantity, quantity.rule, model, None)
    values = np.zeros(model.rows)
    for rule, rows in _cases(quantity, quantity.rule, model, where):
        np.copyto(values, _checked(quantity, rule, model, rows), where=True if rows is None else rows)
    return values


def known_values(quantity: PerBlock, model: BlockModel) -> FloatArray:
    """The value wherever it can be worked out, for reporting; NaN on the rows that `evaluate` refuses."""

    def known(rule: Rule | None) -> FloatArray:
        if rule is None:
            return np.full(model.rows, np.nan)
        if not isinstance(rule, ByCategory):
            return _computed(quantity, rule, model)[1]
        values, case = np.full(model.rows, np.nan), _case_of_row(quantity, rule, model)
        for index, inner in (*enumerate(rule.cases.values()), (-1, rule.other)):
            if (chosen := case == index).any():
                np.copyto(values, known(inner), where=chosen)
        return values

    try:
        values = known(quantity.rule)
    except InputError:  # A column that is missing matters only where `evaluate` needs it.
        values = known(None)
    return np.where(
        np.isfinite(values) & (values >= quantity.lowest) & (values <= quantity.highest), values, np.nan
    )


def holds(condition: PerBlock | None, model: BlockModel) -> BoolArray:
    """The rows that meet a condition; all of them if there is none."""
    if condition is None:
        return np.ones(model.rows, bool)
    return np.asarray(evaluate(condition, model) != 0)


def slope_zones(slope: Slope, model: BlockModel) -> tuple[list[SlopeProfile], IntArray]:
    """The distinct slopes, and which of them each row has. The slope is given by angle, not by pattern."""
    if slope.benching is None:
        assert slope.angle is not None
        return _zones_of(slope.angle, model)
    ceilings, ceiling = _zones_of(slope.angle or PerBlock("slope.angle", 90.0), model)
    run = wall_run(slope.benching, model) + slope.ramp_run
    tenths = np.floor(np.degrees(np.arctan2(1, run)) * 10 + 1e-6).astype(np.int64)
    if len(np.unique(tenths)) * len(ceilings) > MAX_SLOPE_ZONES:
        tenths -= tenths % 10
    pairs, pair = np.unique(ceiling.astype(np.int64) * 1000 + np.maximum(tenths, 10), return_inverse=True)
    numbered: dict[SlopeProfile, int] = {}
    flattened = (_no_steeper(ceilings[key // 1000], key % 1000 / 10) for key in pairs.tolist())
    zones = [numbered.setdefault(profile, len(numbered)) for profile in flattened]
    return list(numbered), np.array(zones, np.int32)[pair]


def wall_run(benching: Benching, model: BlockModel) -> FloatArray:
    """Per row: the metres that faces and berms set a wall back, for each metre of its height."""
    face = np.radians(evaluate(benching.face_angle, model))
    return np.asarray(
        1 / np.tan(face) + evaluate(benching.berm, model) / (benching.height or model.grid.size[2])
    )


def _no_steeper(profile: SlopeProfile, angle: float) -> SlopeProfile:
    if min(profile.angles) >= angle:
        return SlopeProfile((0.0,), (angle,))
    return SlopeProfile(profile.azimuths, tuple(min(own, angle) for own in profile.angles))


def _zones_of(angle: PerBlock, model: BlockModel) -> tuple[list[SlopeProfile], IntArray]:
    numbered: dict[SlopeProfile, int] = {}
    zone = np.zeros(model.rows, np.int32)
    for rule, rows in _cases(angle, angle.rule, model, None):
        chosen = slice(None) if rows is None else rows
        if isinstance(rule, float | SlopeProfile):
            profile = SlopeProfile((0.0,), (rule,)) if isinstance(rule, float) else rule
            zone[chosen] = numbered.setdefault(profile, len(numbered))
            continue
        angles, which = np.unique(_checked(angle, rule, model, rows)[chosen], return_inverse=True)
        if len(angles) > MAX_SLOPE_ZONES:
            cause = f"gives {len(angles):,} different angles, and the limit is {MAX_SLOPE_ZONES}"
            raise _study_error(angle, f"{cause}\n  Round them, as in floor(angle).", "TOO_LARGE")
        zones = [numbered.setdefault(SlopeProfile((0.0,), (a,)), len(numbered)) for a in angles.tolist()]
        zone[chosen] = np.array(zones, np.int32)[which]
    return list(numbered), zone


def categories(column: str, model: BlockModel, key: str) -> Labels:
    """A column as text, its names in natural order ("PB2" before "PB10"). `key` is the study key asking."""
    labels = as_labels(_column(PerBlock(key, column), column, model))
    first_spelling: dict[str, str] = {}
    for code in np.unique(labels.codes[labels.codes >= 0]).tolist():
        first_spelling.setdefault(category_key(labels.names[code]), labels.names[code])
    order = sorted(first_spelling, key=_natural_order)
    position = {name: index for index, name in enumerate(order)}
    recoded = np.array([*(position.get(category_key(name), -1) for name in labels.names), -1], np.int32)
    return Labels(recoded[labels.codes], [first_spelling[name] for name in order])


def columns_used(quantity: PerBlock) -> list[str]:
    """The columns that it reads, as the study spells them."""

    def within(rule: Rule | None) -> list[str]:
        if isinstance(rule, ByCategory):
            return [
                rule.column,
                *(name for case in (*rule.cases.values(), rule.other) for name in within(case)),
            ]
        try:
            return column_names(parse_expression(rule)) if isinstance(rule, str) else []
        except ExpressionError:
            return [str(rule)]

    return list(dict.fromkeys(within(quantity.rule)))


def _natural_order(name: str) -> list[tuple[float, str]]:
    pieces = re.findall(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)|([^0-9]+)", name)
    return [(float(number), "") if number else (math.inf, text) for number, text in pieces]


def _cases(
    quantity: PerBlock, rule: Rule, model: BlockModel, rows: BoolArray | None
) -> Iterator[tuple[Rule, BoolArray | None]]:
    """Each rule that is not by category, with the rows that it covers (None: all)."""
    if not isinstance(rule, ByCategory):
        yield rule, rows
        return
    case = _case_of_row(quantity, rule, model)
    for index, inner in (*enumerate(rule.cases.values()), (-1, rule.other)):
        chosen = case == index if rows is None else (case == index) & rows
        if not chosen.any():
            continue
        if inner is None:
            labels = as_labels(_column(quantity, rule.column, model))
            unlisted = [
                labels.names[c] if c >= 0 else "(blank)" for c in np.unique(labels.codes[chosen]).tolist()
            ]
            found = cell_text(labels, int(chosen.argmax())) or ""
            raise row_error(
                model.source,
                model.line[chosen],
                rule.column,
                f"{quantity.key} has no entry for {quoted(found)}",
                "UNLISTED_CATEGORY",
                f"Add {listed(unlisted)} to {quantity.key}.{rule.column}, or give `other` for all the rest.",
            )
        yield from _cases(quantity, inner, model, chosen)


def _case_of_row(quantity: PerBlock, rule: ByCategory, model: BlockModel) -> IntArray:
    """Position in the rule's cases; -1 for any other category."""
    labels = as_labels(_column(quantity, rule.column, model))
    position = {category_key(name): index for index, name in enumerate(rule.cases)}
    return np.array([position.get(category_key(name), -1) for name in (*labels.names, "")])[labels.codes]


def _all_columns(model: BlockModel) -> dict[str, FloatArray | Labels]:
    columns: dict[str, FloatArray | Labels] = {"x": model.x, "y": model.y, "z": model.z}
    columns |= model.columns
    columns |= model.labels
    # While a model is being weighed, it still has the file's own column of that name.
    return columns if "tonnes" in map(str.casefold, columns) else columns | {"tonnes": model.tonnes}


def _find(name: str, model: BlockModel) -> FloatArray | Labels | None:
    columns = _all_columns(model)
    for spelling in (name, *columns):
        if spelling in columns and folded(spelling) == folded(name):
            is_position = spelling in ("x", "y", "z")
            return model.in_file_units(getattr(model, spelling)) if is_position else columns[spelling]
    return None


def _column(quantity: PerBlock, name: str, model: BlockModel) -> FloatArray | Labels:
    column = _find(name, model)
    if column is None:
        advice = suggestion(name, _all_columns(model), "columns")
        if isinstance(quantity.rule, str) and re.search(r"=|\bin\b", quantity.rule):
            advice += f" If it is a text, put it in quotes: '{name}'."
        raise _study_error(quantity, f"{model.source} has no column {quoted(name)}{advice}", "UNKNOWN_COLUMN")
    return column


def _computed(quantity: PerBlock, rule: Rule, model: BlockModel) -> tuple[Node | None, FloatArray]:
    """The rule's expression, unless it is a number, and its value on every row."""
    if isinstance(rule, float | int):
        return None, np.broadcast_to(float(rule), model.rows)
    assert isinstance(rule, str)
    try:
        # A column's name stands for it even if it reads like arithmetic, as "Au (g/t)" does.
        tree = ColumnName(rule) if _find(rule, model) is not None else parse_expression(rule)
        with np.errstate(all="ignore"):
            computed = compute(tree, lambda name: _column(quantity, name, model))
    except ExpressionError as error:
        advice = suggestion(rule, _all_columns(model), "columns")
        raise _study_error(quantity, f"in {quoted(rule)}, {error}{advice}", "BAD_EXPRESSION") from None
    return tree, np.broadcast_to(np.asarray(computed, np.float64), model.rows)


def _checked(quantity: PerBlock, rule: Rule, model: BlockModel, rows: BoolArray | None) -> FloatArray:
    tree, values = _computed(quantity, rule, model)
    if tree is None:
        return values
    least, most = values.min(initial=math.inf), values.max(initial=-math.inf)  # NaN if any is.
    if quantity.lowest <= least <= most <= quantity.highest and -math.inf < least and most < math.inf:
        return values
    bad = ~(np.isfinite(values) & (values >= quantity.lowest) & (values <= quantity.highest))
    if rows is not None:
        bad &= rows
    if bad.any():
        raise _value_error(quantity, tree, model, values, bad)
    return values


def _value_error(
    quantity: PerBlock, tree: Node, model: BlockModel, values: FloatArray, bad: BoolArray
) -> InputError:
    row = int(bad.argmax())
    for name in column_names(tree) if math.isnan(values[row]) else ():
        column = _column(quantity, name, model)
        unknown = np.isnan(as_numbers(column))
        # In a column of codes, text is no fault.
        if not unknown[row] or (
            unknown.all() and any(_has_gap(n, model, row) for n in column_names(tree) if n != name)
        ):
            continue
        found, lines = cell_text(column, row), model.line[bad & unknown]
        if found is None:
            weight = quantity.key.removeprefix("blocks.")
            fill = f"blocks.fill = {{ {quoted(name)} = {2.7 if weight == 'density' else 0} }}"
            advice = f"Correct the export, or say what to use, as in {fill}."
            advice += " With 0, these blocks become air." * (weight in ("density", "tonnes"))
            cause = f"has no value (it is blank, NaN or marked missing), and {quantity.key} needs one"
            return row_error(model.source, lines, name, cause, "MISSING_VALUE", advice)
        advice = "If it marks a missing value, list it in blocks.missing and give blocks.fill."
        cause = f"found {quoted(found)}, but {quantity.key} needs a number"
        return row_error(model.source, lines, name, cause, "NOT_A_NUMBER", advice)
    wanted, found = expected_range(quantity.lowest, quantity.highest), float(values[row])
    if isinstance(tree, ColumnName):
        advice = "If it marks a missing value, list it in blocks.missing; otherwise check its unit."
        cause = f"found {quoted(found)}, expected {wanted} for {quantity.key}"
        return row_error(model.source, model.line[bad], tree.name, cause, "OUT_OF_RANGE", advice)
    advice = "Check the expression." if math.isfinite(found) else "Look for a division by zero."
    cause = f"{quantity.key} comes to {quoted(found)}, expected {wanted}"
    return row_error(model.source, model.line[bad], None, cause, "OUT_OF_RANGE", advice)


def _has_gap(name: str, model: BlockModel, row: int) -> bool:
    column = _find(name, model)
    return column is not None and not isinstance(column, Labels) and math.isnan(column[row])


def _study_error(quantity: PerBlock, cause: str, reason: str) -> InputError:
    place = f"{quantity.place}, " if quantity.place else ""
    return InputError(f"{place}{quantity.key}: {cause}", reason, key=quantity.key)
