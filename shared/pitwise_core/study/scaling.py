"""`scale.KEY` in a scenario: a study's value times a factor, in whichever way the value is written."""

from collections.abc import Callable, Iterator
from typing import Any

from pitwise_core.study.document import is_steps
from pitwise_core.study.expression import ExpressionError, parse_expression
from pitwise_core.study.keys import CONDITION, KeyPath
from pitwise_core.study.rules import lapses_in_tail, per_period
from pitwise_core.study.schema import STUDY
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.units import converted, split_amount
from pitwise_core.wording import suggestion

_FACTOR = Measure(0, factor={"%": 0.01}.get, example='"80 %"')
_ONE_FACTOR = "is not a number for each period, so it takes a single factor"


def stated_keys(section: Section) -> Iterator[tuple[Section, str]]:
    """Each key below a table that holds a value, with the table that it stands in."""
    for key, found in section.entries.items():
        if isinstance(found, dict) and not is_steps(found):
            yield from stated_keys(section.table(key))
        else:
            yield section, key


def scaled(tables: dict[str, Any], path: KeyPath, section: Section, key: str, periods: int) -> dict[str, Any]:
    """A copy of a study's tables, with the value at `path` times the factor that `section` gives `key`."""
    holders = [tables]
    for depth, name in enumerate(path):
        holder = holders[-1] if isinstance(holders[-1], dict) else {}
        if name not in holder:
            cause = f"the study sets no {'.'.join(path[: depth + 1])} to scale"
            raise section.error(key, cause + suggestion(name, holder, "keys here"), "UNKNOWN_KEY")
        holders.append(holder[name])
    value: Any = holders.pop()
    if len(path) <= 2 and _is_whole_table(path):
        raise section.error(key, "is a whole table; name one of its keys")
    try:
        if isinstance(section.get(key), list | dict):
            factors, mining = per_period(section, key, _FACTOR, periods), periods - section.document.tail
            if lapses_in_tail(path, holders[-1], mining):
                factors = factors[:mining]  # Stated for the tail, it would not lapse there.
            value = _by_period(value, factors, path, mining)
        else:
            value = _times(value, converted(section, key, section.get(key), _FACTOR), path)
    except _NotScalable as error:
        raise section.error(key, str(error)) from None
    for holder, name in zip(holders[::-1], path[::-1], strict=True):
        value = holder | {name: value}
    return dict(value)


class _NotScalable(Exception):
    pass


def _is_whole_table(path: KeyPath) -> bool:
    """Such as [mining], [products] or [products.X]; but [capital] holds nothing but money."""
    each = STUDY.nearest(path[:1]).each
    return bool(each.keys) if each else len(path) == 1


def _times(value: Any, factor: float, path: KeyPath) -> Any:
    if isinstance(value, dict) and path == ("horizon", "periods"):
        return value | {"count": _times(value.get("count", 1), factor, path)}
    if isinstance(value, dict):
        return {name: _times(inner, factor, (*path, name)) for name, inner in value.items()}
    if isinstance(value, list):
        if path[:2] == ("slope", "angle"):
            pairs = (pair if isinstance(pair, list) else [pair] for pair in value)
            return [[*pair[:1], *(_times(angle, factor, path) for angle in pair[1:])] for pair in pairs]
        return [_times(inner, factor, path) for inner in value]
    if (amount := _amount_times(value, factor)) is not None:
        return amount
    declared = STUDY.nearest(path)
    if not isinstance(value, str) or not declared.per_block or declared.form is CONDITION:
        raise _NotScalable("is not a quantity, so it cannot be scaled")
    return f"({value}) * {factor!r}" if _is_expression(value) else f"`{value}` * {factor!r}"


def _by_period(value: Any, factors: tuple[float, ...], path: KeyPath, mining_periods: int) -> Any:
    declared, is_capital = STUDY.nearest(path), path[0] == "capital"
    if not (declared.by_period or is_capital or isinstance(value, list)):
        raise _NotScalable(_ONE_FACTOR)
    if isinstance(value, dict) and not is_steps(value):
        return _under_names(
            value, declared.per_block, lambda inner: _by_period(inner, factors, path, mining_periods)
        )
    if is_steps(value):
        steps = {int(period) - 1: amount for period, amount in value.items()}
        value = []
        for period in range(len(factors)):
            # Capital is spent once. Any other step holds until the next.
            value.append(steps.get(period, 0 if is_capital or not value else value[-1]))
    elif not isinstance(value, list):
        value = [value] * len(factors)
    elif len(value) == mining_periods:
        value = value + value[-1:] * (len(factors) - mining_periods)
    if len(value) != len(factors):
        raise _NotScalable(_ONE_FACTOR)
    return [_times(entry, factor, path) for entry, factor in zip(value, factors, strict=True)]


def _under_names(table: dict[str, Any], by_category: bool, change: Callable[[Any], Any]) -> dict[str, Any]:
    """Categories stand one table further down, under their column, and may be numbers."""
    return {
        name: _under_names(inner, False, change) if by_category and isinstance(inner, dict) else change(inner)
        for name, inner in table.items()
    }


def _amount_times(value: Any, factor: float) -> float | str | None:
    """None unless it is a number, bare or with a unit."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _product(value, factor)
    amount = split_amount(value)
    if amount is None or (amount[1] and _is_expression(value)):
        return None
    return f"{_product(amount[0], factor):.12g} {amount[1]}".strip()


def _product(number: float, factor: float) -> float:
    """Rounded, so that 10 x 1.1 periods are 11."""
    return float(f"{number * factor:.12g}") if factor else 0.0


def _is_expression(text: str) -> bool:
    try:
        parse_expression(text)
    except ExpressionError:
        return False
    return True
