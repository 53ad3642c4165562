"""Pushbacks that a planner has designed, read from a column."""

from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import category_key
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_core.study import categories
from pitwise_core.study.spec import StudySpec
from pitwise_core.wording import listed, quoted, row_error
from pitwise_solver.graph.ground import Ground

_MOST_PUSHBACKS = 200


def chain(count: int) -> tuple[tuple[int, ...], ...]:
    return tuple((number - 1,) if number else () for number in range(count))


def precedes(waits_for: tuple[tuple[int, ...], ...]) -> BoolArray:
    """[a, b]: pushback b waits for a, directly or through others."""
    before = np.zeros((len(waits_for),) * 2, bool)
    for later, earlier in enumerate(waits_for):
        before[list(earlier), later] = True
    for via in range(len(before)):
        before |= before[:, via, None] & before[via]
    return before


def designed_pushbacks(study: StudySpec, ground: Ground, shells: Shells) -> PushbackDesign:
    model, column = ground.model, study.pushbacks.column or ""
    labels = categories(column, model, "pushbacks.column")
    if not 1 <= len(labels.names) <= _MOST_PUSHBACKS:
        raise InputError(
            f"{model.source}, column {quoted(column)}: names {len(labels.names):,} pushbacks, expected 1 to "
            f"{_MOST_PUSHBACKS}\n  Check that pushbacks.column is the column of phases.",
            "BAD_PUSHBACKS",
            file=model.source,
            column=column,
        )
    of_cell = np.full(model.grid.cells, -1, np.int32)
    np.maximum.at(of_cell, model.cell, labels.codes)
    overlapping = np.flatnonzero((labels.codes >= 0) & (labels.codes != of_cell[model.cell]))
    if len(overlapping):
        own, other = (
            labels.names[code] for code in (labels.codes[overlapping[0]], of_cell[model.cell[overlapping[0]]])
        )
        cause = f"pushbacks {quoted(own)} and {quoted(other)} overlap in one parent block"
        advice = "Sub-blocks are dug with their parent, so flag whole parents."
        raise row_error(model.source, model.line[overlapping], column, cause, "OVERLAPPING_PUSHBACKS", advice)
    warnings = []
    if barred := int(((of_cell >= 0) & ~ground.reachable).sum()):
        warnings.append(f"{barred:,} blocks in or under forbidden ground are left out of the pushbacks")
        of_cell[~ground.reachable] = -1
    if "0" in map(category_key, labels.names):
        warnings.append(f"0 in the column {quoted(column)} is a pushback; only a blank means never mined")
    waits_for = _waits_for(study, labels.names)
    # Drawing lays the walls back.
    hanging = [] if study.design else list(_hanging(ground, of_cell, labels.names, precedes(waits_for)))
    names, remarks = tuple(labels.names), (*warnings, *hanging)
    return PushbackDesign(shells, of_cell[model.cell], names, waits_for, True, remarks, hanging=bool(hanging))


def _waits_for(study: StudySpec, names: list[str]) -> tuple[tuple[int, ...], ...]:
    after = study.pushbacks.after
    if after is None:
        return chain(len(names))
    number = {category_key(name): position for position, name in enumerate(names)}
    for name in (name for later, earlier in after.items() for name in (later, *earlier)):
        if category_key(name) not in number:
            raise InputError(
                f"{study.name}, pushbacks.after: there is no pushback {quoted(name)}\n"
                f"  The pushbacks are: {listed(names)}.",
                "UNKNOWN_PUSHBACK",
                file=study.name,
                key="pushbacks.after",
            )
    named = {
        category_key(later): {number[category_key(name)] for name in earlier}
        for later, earlier in after.items()
    }
    return tuple(tuple(sorted(named.get(key, ()))) for key in number)


def _hanging(ground: Ground, of_cell: IntArray, names: list[str], before: BoolArray) -> Iterator[str]:
    tonnes = ground.summed(ground.model.tonnes)
    for number, name in enumerate(names):
        still_there = np.append(before[number], True)[of_cell]
        hanging = ground.with_cover(of_cell == number) & still_there
        if hanging.any():
            yield (
                f"pushback {name} is steeper than the slopes: it leaves {tonnes[hanging].sum():,.0f} t "
                f"hanging in {hanging.sum():,} blocks that are in a later pushback or in none"
            )
