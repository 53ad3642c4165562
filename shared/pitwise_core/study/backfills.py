"""The ground that a backfill waits for."""

import re

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import category_key
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.evaluation import categories
from pitwise_core.study.spec import Destination, StudySpec
from pitwise_core.wording import listed, quoted


def backfilled_ground(
    study: StudySpec, model: BlockModel, backfill: Destination, design: PushbackDesign | None
) -> BoolArray:
    """The rows of the pits and pushbacks that its `after` names.

    Where the schedule keeps to the `design`, a pit is its pushbacks. Otherwise only columns give names.
    """
    known = _named_ground(study, model, design if study.schedule.by == "bench-phase" else None)
    rows = {category_key(name): own for name, own in known.items()}
    for name in backfill.after:
        if category_key(name) not in rows:
            raise _unknown(study, model, backfill, name, list(known))
    return np.asarray(np.any([rows[category_key(name)] for name in backfill.after], axis=0))


def ground_in_columns(study: StudySpec, model: BlockModel, backfill: Destination) -> BoolArray:
    """As much of that ground as is known before the stages are designed. A name that none can have fails."""
    known, rules = _named_ground(study, model, None), study.pushbacks
    rows = {category_key(name): own for name, own in known.items()}
    ground = np.zeros(model.rows, bool)
    are_designed_later = study.schedule.by == "bench-phase" and not rules.column
    most = sum(rules.count.values()) if isinstance(rules.count, dict) else rules.count or np.inf
    for name in backfill.after:
        is_stage = re.fullmatch("[1-9][0-9]{0,3}", name) and int(name) <= most
        is_found_pit = not rules.pit and re.fullmatch("[A-Za-z][0-9]*", name)
        if category_key(name) in rows:
            ground |= rows[category_key(name)]
        elif not (are_designed_later and (is_stage or is_found_pit)):
            raise _unknown(study, model, backfill, name, list(known))
    return ground


def _named_ground(study: StudySpec, model: BlockModel, design: PushbackDesign | None) -> dict[str, BoolArray]:
    """Pits come last, so that a name which a pit and a pushback share means the pit."""
    ground: dict[str, BoolArray] = {}

    def add(name: str, rows: BoolArray) -> None:
        ground.pop(name, None)
        ground[name] = rows

    def add_column(column: str, key: str) -> None:
        labels = categories(column, model, key)
        for code, name in enumerate(labels.names):
            add(name, (labels.codes == code) & (design.of_block >= 0 if design else True))

    if design:
        for number, name in enumerate(design.names):
            add(name, design.of_block == number)
    elif study.pushbacks.column:
        add_column(study.pushbacks.column, "pushbacks.column")
    if study.pushbacks.pit:
        add_column(study.pushbacks.pit, "pushbacks.pit")
    if design:
        pits = design.pits or _pits_by_column(study, model, design)
        for pit in filter(None, dict.fromkeys(pits)):
            add(pit, np.isin(design.of_block, [n for n, own in enumerate(pits) if own == pit]))
    return ground


def _pits_by_column(study: StudySpec, model: BlockModel, design: PushbackDesign) -> tuple[str, ...]:
    """An automatic pushback that is read back from its files lies in the pit that has most of its blocks."""
    if study.pushbacks.column or not study.pushbacks.pit:
        return ()
    labels = categories(study.pushbacks.pit, model, "pushbacks.pit")
    codes = (labels.codes[(design.of_block == n) & (labels.codes >= 0)] for n in range(len(design.names)))
    return tuple(labels.names[np.bincount(own).argmax()] if len(own) else "" for own in codes)


def _unknown(
    study: StudySpec, model: BlockModel, backfill: Destination, name: str, known: list[str]
) -> InputError:
    key = f"destinations.{backfill.name}.after"
    holders = [c for c, own in model.labels.items() if category_key(name) in map(category_key, own.names)]
    if holders and not study.pushbacks.pit:
        advice = f"If the column {holders[0]} names the pits, give pushbacks.pit = {quoted(holders[0])}."
    elif known:
        advice = f"The names are: {listed(known)}."
    else:
        advice = "Name the pits with pushbacks.pit, or the pushbacks with pushbacks.column."
    message = f"{study.name}, {key}: there is no pit or pushback {quoted(name)}\n  {advice}"
    return InputError(message, "UNKNOWN_PUSHBACK", file=study.name, key=key)
