"""Categories that a study names but the model lacks: a slip there changes a plan without any error."""

import contextlib
import dataclasses
from collections.abc import Iterator

from pitwise_core.mine.labels import as_labels, category_key, folded
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import StudySpec
from pitwise_core.study.expression import ColumnName, ExpressionError, Node, Operation, parse_expression
from pitwise_core.study.spec import ByCategory, PerBlock, Rule
from pitwise_core.wording import listed, quoted

Named = tuple[str, str, str]  # The study key, the column and the category.


def named_categories(study: StudySpec) -> list[Named]:
    found = ((q.key, column, name) for q in quantities(study) for column, name in _in_rule(q.rule))
    return list(dict.fromkeys(found))


def absent_categories(study: StudySpec, model: BlockModel) -> list[str]:
    columns = {folded(name): column for name, column in (model.columns | model.labels).items()}
    warnings = []
    for key, column, name in named_categories(study):
        if name and folded(column) in columns:
            present = as_labels(columns[folded(column)]).names
            if category_key(name) not in map(category_key, present):
                warnings.append(
                    f"{key}: no block has {column} {quoted(name)}; they have {listed(present, 10)}"
                )
    return warnings


def quantities(part: object) -> Iterator[PerBlock]:
    if isinstance(part, PerBlock):
        yield part
    elif dataclasses.is_dataclass(part):
        yield from quantities(vars(part))
    elif isinstance(part, tuple | dict):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from quantities(inner)


def _in_rule(rule: Rule | None) -> Iterator[tuple[str, str]]:
    if isinstance(rule, ByCategory):
        if rule.other is not None:  # Otherwise the category that was meant is refused as unlisted.
            yield from ((rule.column, name) for name in rule.cases)
        for inner in (*rule.cases.values(), rule.other):
            yield from _in_rule(inner)
    elif isinstance(rule, str):
        with contextlib.suppress(ExpressionError):  # It may be a column with an odd name.
            yield from _in_expression(parse_expression(rule))


def _in_expression(node: Node) -> Iterator[tuple[str, str]]:
    if isinstance(node, Operation):
        columns = [operand.name for operand in node.operands if isinstance(operand, ColumnName)]
        for operand in node.operands:
            if isinstance(operand, str) and columns:
                yield columns[0], operand
            yield from _in_expression(operand)
