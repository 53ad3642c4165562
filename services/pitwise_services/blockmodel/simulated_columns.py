"""Finding the columns that [simulations] names, and refusing those that are missing or uneven."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import folded
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study import StudySpec, columns_used
from pitwise_core.study.simulations import NUMBER
from pitwise_core.study.spec import Blocks, Simulations
from pitwise_core.tables.table import blanks
from pitwise_core.wording import listed, quoted, row_error, suggestion
from pitwise_services.blockmodel.named_categories import quantities

_KEY = "simulations.columns"


def columns_read(study: StudySpec) -> list[str]:
    return [name for quantity in quantities(study) for name in columns_used(quantity)]


def simulation_settings(study: StudySpec) -> object:
    """All that importing the realisations takes from a study."""
    rules = study.simulations
    return rules and (rules.columns, rules.held_out, _read_by_name(study, rules))


def _read_by_name(study: StudySpec, simulations: Simulations) -> list[str]:
    read = [*columns_read(study), *study.report.by]
    return sorted({name for each in simulations.columns.values() for name in _numbered(each, read).values()})


def refuse_unusable(study: StudySpec) -> None:
    """One digging sequence serves all realisations, so nothing that shapes it may differ between them."""
    if study.simulations is None:
        return
    simulated = set(map(folded, study.simulations.columns))
    for key, column, cause in _same_in_all(study, study.simulations):
        if folded(column) in simulated:
            raise _refusal(study, column, f"{key} reads it, and {cause}", "NOT_SIMULATED")
    used = set(map(folded, columns_read(study)))
    for name in study.simulations.columns:
        if folded(name) not in used:
            advice = suggestion(name, sorted(used), "columns that it reads")
            raise _refusal(study, name, f"the study reads no such column{advice}", "UNKNOWN_COLUMN")


def _same_in_all(study: StudySpec, simulations: Simulations) -> Iterator[tuple[str, str, str]]:
    """A key, a column that it reads, and why that cannot be simulated."""
    ground = "the ground and its weight must be the same in all realisations"
    parts: dict[str, object] = {ground: (study.blocks, study.slope, study.areas, study.design)}
    if simulations.routing == "fixed" and study.stockpiles:
        held = (study.mining.ore_loss, study.mining.dilution, *(pile.cost for pile in study.stockpiles))
        parts['with routing = "fixed" a pile\'s tonnes and cost must be the same in all'] = held
    for cause, part in parts.items():
        yield from ((each.key, name, cause) for each in quantities(part) for name in columns_used(each))
    for key, name in (("column", study.pushbacks.column), ("pit", study.pushbacks.pit)):
        yield f"pushbacks.{key}", name or "", ground
    yield "the block's weight", "tonnes", ground


def with_simulated_fill(study: StudySpec, names: Collection[str]) -> Blocks:
    """What fills the blanks of a simulated column fills those of its realisations."""
    patterns = (
        {folded(name): each for name, each in study.simulations.columns.items()} if study.simulations else {}
    )
    fill: dict[str, float | str] = {}
    for name, value in study.blocks.fill.items():
        if pattern := patterns.get(folded(name)):
            fill |= dict.fromkeys(_numbered(pattern, names).values(), value)
    present = set(map(folded, names))
    stated = {n: v for n, v in study.blocks.fill.items() if folded(n) in present or folded(n) not in patterns}
    return replace(study.blocks, fill=fill | stated)


def with_realisations(study: StudySpec, model: BlockModel) -> BlockModel:
    """The realisations leave the model's columns, unless the study reads them by name."""
    if study.simulations is None:
        return model
    columns: dict[str, FloatArray | Labels] = {**model.columns, **model.labels}
    found = _complete_sets(study, study.simulations, model.source, columns)
    count, notes = len(next(iter(found.values()))), list(model.notes)
    if study.simulations.held_out >= count:
        key = "simulations.held_out"
        message = f"{study.name}, {key}: leaves none of the {count} realisations to plan with"
        raise InputError(message, "OUT_OF_RANGE", file=study.name, key=key)
    realisations = tuple({name: columns[own[n]] for name, own in found.items()} for n in range(count))
    for name, own in found.items():
        _refuse_uneven_rows(model, {each: columns[each] for each in own})
        notes.append(f"{_KEY}: {count} realisations of {quoted(name)}, {quoted(own[0])} to {quoted(own[-1])}")
        if folded(name) not in map(folded, columns):
            if own[0] in model.labels:
                cause = "its realisations are text, so the file needs a column of this name as the estimate"
                raise _refusal(study, name, cause, "UNKNOWN_COLUMN")
            columns[name] = np.mean([model.columns[each] for each in own], axis=0)
            notes.append(f"{model.source} has no column {quoted(name)}, so the estimate is their mean")
    gone = {folded(each) for own in found.values() for each in own}
    gone -= set(map(folded, _read_by_name(study, study.simulations)))
    columns = {name: column for name, column in columns.items() if folded(name) not in gone}
    return replace(
        model,
        columns={name: column for name, column in columns.items() if not isinstance(column, Labels)},
        labels={name: column for name, column in columns.items() if isinstance(column, Labels)},
        realisations=realisations,
        notes=tuple(notes),
    )


def _numbered(pattern: str, names: Collection[str]) -> dict[int, str]:
    before, after = (re.escape(folded(part)) for part in pattern.split(NUMBER))
    matches = ((re.fullmatch(f"{before}([0-9]{{1,6}}){after}", folded(name)), name) for name in names)
    return {int(match[1]): name for match, name in matches if match}


def _complete_sets(
    study: StudySpec, simulations: Simulations, source: str, names: Collection[str]
) -> dict[str, list[str]]:
    """By simulated column: its realisations in order. They count from 1, or all from 0."""
    found = {name: _numbered(pattern, names) for name, pattern in simulations.columns.items()}
    numbers = {1}.union(*found.values())
    if all(own.keys() == {0} for own in found.values()):
        numbers = {0}
    wanted = range(min(numbers), max(numbers) + 1)
    for name, pattern in simulations.columns.items():
        if missing := [pattern.replace(NUMBER, str(n)) for n in wanted if n not in found[name]]:
            cause = f"{source} has no column {listed([quoted(each) for each in missing])}"
            advice = (
                f"\n  Each simulated column needs every realisation from {wanted[0]} to {wanted[-1]}."
                if found[name]
                else suggestion(missing[0], names, "columns")
            )
            raise _refusal(study, name, cause + advice, "MISSING_REALISATION")
    return {name: [own[n] for n in wanted] for name, own in found.items()}


def _refuse_uneven_rows(model: BlockModel, columns: dict[str, FloatArray | Labels]) -> None:
    is_text = {name: isinstance(column, Labels) for name, column in columns.items()}
    if any(is_text.values()) and not all(is_text.values()):
        text = quoted(next(name for name in columns if is_text[name]))
        raise InputError(
            f"{model.source}: column {text} holds text, and other realisations only numbers\n"
            "  If the text marks a missing value, list it in blocks.missing.",
            "NOT_A_NUMBER",
            file=model.source,
        )
    known = np.logical_or.reduce([~blanks(column) for column in columns.values()])
    for name, column in columns.items():
        if (uneven := known & blanks(column)).any():
            cause = "has no value, though other realisations have one"
            advice = "Correct the export, or say what to use in blocks.fill."
            raise row_error(model.source, model.line[uneven], name, cause, "UNEVEN_REALISATIONS", advice)


def _refusal(study: StudySpec, column: str, cause: str, reason: str) -> InputError:
    key = f"{_KEY}.{column}"
    return InputError(f"{study.name}, {key}: {cause}", reason, file=study.name, key=key)
