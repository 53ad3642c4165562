"""The restricted language of per-block expressions, parsed to a tree.

Python's own parser would not do: planners have columns called `as` and `class`.
"""

import re
from dataclasses import dataclass
from typing import TypeAlias

from pitwise_core.input_limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from pitwise_core.wording import listed, quoted


class ExpressionError(ValueError):
    """What is wrong with an expression; the caller knows where it stands."""


@dataclass(frozen=True)
class ColumnName:
    name: str


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Node", ...]


Node: TypeAlias = float | str | ColumnName | Operation

# The fewest and most arguments of each function.
FUNCTIONS = {
    "min": (2, 99),
    "max": (2, 99),
    "if": (3, 3),
    **dict.fromkeys(("abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "missing"), (1, 1)),
}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_BINDING = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys((*COMPARISONS, "in", "not"), _COMPARE),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    "**": _POWER,
}
_SPELLINGS = {"=": "==", "<>": "!=", "^": "**", "[": "(", "]": ")"}
_TYPOGRAPHY = str.maketrans(
    "\u2013\u2212\u00d7\u2018\u2019\u201c\u201d", "--*''\"\""
)  # From word processors.
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | `(?P<column>[^`]+)`
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<symbol>\*\*|[=!<>]=|<>|[-+*/^<>=(),\[\]])
    )""",
    re.VERBOSE,
)


def parse_expression(text: str) -> Node:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ExpressionError(f"it is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters")
    parser = _Parser(_tokens(text))
    tree = parser.expression(0, 0)
    parser.expect("end")
    level = [tree]
    for _ in range(4 * MAX_EXPRESSION_DEPTH):  # A long sum is a deep tree with no brackets.
        level = [child for node in level if isinstance(node, Operation) for child in node.operands]
    if level:
        raise ExpressionError(f"it chains more than the limit of {4 * MAX_EXPRESSION_DEPTH} operations")
    return tree


def column_names(node: Node) -> list[str]:
    if isinstance(node, Operation):
        return [name for operand in node.operands for name in column_names(operand)]
    return [node.name] if isinstance(node, ColumnName) else []


def _tokens(text: str) -> list[tuple[str, str]]:
    """(kind, text) pairs; an operator is its own kind."""
    tokens = []
    text, position = text.strip().translate(_TYPOGRAPHY), 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.lastgroup is None:
            raise ExpressionError(f"cannot read {quoted(text[position:].strip())}")
        kind, found = match.lastgroup, match[match.lastgroup]
        if kind == "symbol":
            kind = _SPELLINGS.get(found, found)
        elif kind == "word" and found.lower() in _BINDING:
            kind = found.lower()
        tokens.append((kind, found))
        position = match.end()
    return [*tokens, ("end", "")]


class _Parser:
    def __init__(self, tokens: list[tuple[str, str]]) -> None:
        self._left = tokens[::-1]

    @property
    def _next(self) -> str:
        return self._left[-1][0]

    def expect(self, kind: str) -> None:
        if self._next != kind:
            raise self._unexpected("an operator" if kind == "end" else f'"{kind}"')
        self._left.pop()

    def _unexpected(self, wanted: str) -> ExpressionError:
        found = "the end" if self._next == "end" else quoted(self._left[-1][1])
        return ExpressionError(f"expected {wanted}, found {found}")

    def expression(self, binding: int, depth: int) -> Node:
        """Read on while the operators bind tighter than `binding`."""
        if depth > MAX_EXPRESSION_DEPTH:
            raise ExpressionError(f"it is nested deeper than the limit of {MAX_EXPRESSION_DEPTH}")
        left = self._operand(depth + 1)
        compared: Node | None = None
        while (strength := _BINDING.get(self._next, 0)) > binding:
            operator = self._left.pop()[0]
            if operator in ("in", "not"):
                if operator == "not":
                    self.expect("in")
                left = Operation("in", (left, *self._arguments(depth + 1)))
                left, compared = (Operation("not", (left,)) if operator == "not" else left), None
                continue
            right = self.expression(_SIGN - 1 if operator == "**" else strength, depth + 1)
            if operator in COMPARISONS and compared is not None:  # 1 < x < 2
                left = Operation("and", (left, Operation(operator, (compared, right))))
            else:
                left = Operation(operator, (left, right))
            # Only a plain operand may be shared, or nested chains would double in size at each level.
            if operator in COMPARISONS and self._next in COMPARISONS and _compares(right):
                raise ExpressionError("a chain of comparisons holds another comparison; join them with and")
            compared = right if operator in COMPARISONS else None
        return left

    def _operand(self, depth: int) -> Node:
        if self._next not in ("number", "text", "column", "word", "not", "-", "+", "("):
            raise self._unexpected("a number or a column")
        kind, found = self._left.pop()
        if kind == "number":
            return float(found)
        if kind == "text":
            return found[1:-1]
        if kind == "not":
            return Operation("not", (self.expression(_NOT, depth),))
        if kind in ("-", "+"):
            signed = self.expression(_SIGN, depth)
            if isinstance(signed, float):
                return -signed if kind == "-" else signed
            return Operation(kind, (0.0, signed))
        if kind == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if kind == "word" and self._next == "(":
            return self._call(found.lower(), depth)
        return ColumnName(found)

    def _call(self, name: str, depth: int) -> Node:
        if name not in FUNCTIONS:
            raise ExpressionError(f"{quoted(name)} is not a function; the functions are {listed(FUNCTIONS)}")
        arguments = self._arguments(depth)
        fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            wanted = str(fewest) if fewest == most else f"{fewest} to {most}"
            raise ExpressionError(f"{name} takes {wanted} arguments, not {len(arguments)}")
        return Operation(name, arguments)

    def _arguments(self, depth: int) -> tuple[Node, ...]:
        self.expect("(")
        arguments = [self.expression(0, depth)]
        while self._next == ",":
            self._left.pop()
            if self._next != ")":
                arguments.append(self.expression(0, depth))
        self.expect(")")
        return tuple(arguments)


def _compares(node: Node) -> bool:
    return isinstance(node, Operation) and (node.name in COMPARISONS or any(map(_compares, node.operands)))
