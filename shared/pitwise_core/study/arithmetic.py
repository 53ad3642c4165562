"""An expression's value for every block at once.

NaN stands for "unknown" and spreads through conditions too, unless the answer does not depend on it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.labels import as_labels, as_numbers, category_key, number_in
from pitwise_core.mine.model import Labels
from pitwise_core.study.expression import ColumnName, ExpressionError, Node, Operation
from pitwise_core.wording import quoted

Lookup = Callable[[str], FloatArray | Labels]

_ORDERINGS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": lambda base, power: np.where(np.isnan(base + power), np.nan, np.power(base, power)),
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "floor": np.floor,
    "ceil": np.ceil,
    "not": lambda a: _unless_unknown(a == 0, a),
    "and": lambda a, b: np.where((a == 0) | (b == 0), 0.0, _unless_unknown(True, a, b)),
    "or": lambda a, b: np.where((np.abs(a) > 0) | (np.abs(b) > 0), 1.0, _unless_unknown(False, a, b)),
    "if": lambda test, a, b: _unless_unknown(np.where(test != 0, a, b), test),
}


def compute(node: Node, lookup: Lookup) -> Any:
    """A float, or an array of them."""
    if isinstance(node, float):
        return node
    if isinstance(node, str):
        raise ExpressionError(f"the text {quoted(node)} can only be compared with a column, by ==, != or in")
    if isinstance(node, ColumnName):
        return as_numbers(lookup(node.name))
    if node.name in ("==", "!=", "in"):
        equal = _equals_any(node.operands[0], node.operands[1:], lookup)
        return 1 - equal if node.name == "!=" else equal
    if node.name == "missing":
        return _missing(node, lookup)
    values = [compute(operand, lookup) for operand in node.operands]
    if node.name in _ORDERINGS:
        return _unless_unknown(_ORDERINGS[node.name](*values), *values)
    return _FUNCTIONS[node.name](*values)


def _unless_unknown(result: Any, *operands: Any) -> Any:
    return np.where(functools.reduce(np.logical_or, map(np.isnan, operands)), np.nan, result)


def _missing(node: Operation, lookup: Lookup) -> Any:
    (operand,) = node.operands
    if isinstance(operand, ColumnName) and isinstance(column := lookup(operand.name), Labels):
        return (column.codes < 0).astype(float)
    return np.isnan(compute(operand, lookup)).astype(float)


def _equals_any(left: Node, options: tuple[Node, ...], lookup: Lookup) -> Any:
    if isinstance(left, str | float) and len(options) == 1 and isinstance(options[0], ColumnName):
        left, options = options[0], (left,)
    column = lookup(left.name) if isinstance(left, ColumnName) else None
    value = None if isinstance(column, Labels) else compute(left, lookup)
    result = 0.0
    for option in options:
        if isinstance(column, Labels):
            equal = _labels_equal(column, option, lookup)
        elif option == "":
            equal = np.isnan(np.asarray(value)).astype(float)
        else:
            spelt_number = isinstance(option, str) and not np.isnan(number_in(option))
            if isinstance(option, str) and isinstance(left, ColumnName) and not spelt_number:
                raise ExpressionError(
                    f"{quoted(left.name)} holds only numbers, so it is never {quoted(option)}"
                )
            other = number_in(str(option)) if spelt_number else compute(option, lookup)
            equal = _unless_unknown(value == other, value, other)
        result = _FUNCTIONS["or"](result, equal)
    return result


def _labels_equal(column: Labels, option: Node, lookup: Lookup) -> Any:
    keys = np.array([*map(category_key, column.names), ""])
    if isinstance(option, str):
        return (keys == category_key(option))[column.codes].astype(float)
    if isinstance(option, ColumnName):
        other = as_labels(lookup(option.name))
        other_keys = np.array([*map(category_key, other.names), ""])
        return (keys[column.codes] == other_keys[other.codes]).astype(float)
    numbers, wanted = as_numbers(column), compute(option, lookup)
    # Codes such as 1, 2 and "W" share a column; but "<0.01" is a number gone wrong, and stays unknown.
    is_code = np.array([not key[:1] or key[0].isalpha() for key in keys.tolist()])[column.codes]
    return np.where(is_code, 0.0, _unless_unknown(numbers == wanted, numbers, wanted))
