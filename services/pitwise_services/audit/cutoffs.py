"""The cut-off grades that a plan works to, read back from where it sends the rock that it mines."""

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import holds, known_values
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit import classes
from pitwise_services.audit.classes import MOST_ROCK_TYPES, Classes
from pitwise_services.audit.ledger import Moves, totals
from pitwise_services.audit.movements import Movements, split_by
from pitwise_services.audit.sequence import SHARE_TOLERANCE
from pitwise_services.audit.study_ledger import study_ledger


def cutoffs_table(study: StudySpec, model: BlockModel, moves: Movements) -> pa.Table:
    """A row for each period, plant and rock type in which rock that the plant admits is mined.

    Tonnes and grades are in place. A cut-off is blank where the plant is sent none of that rock.
    """
    rocks = _rock_types(study, model, moves)
    split, (period, rock) = split_by(moves, moves.period, rocks.position)
    grades = {each.name: known_values(each.grade, moves.model)[moves.block] for each in study.products}
    dug = np.flatnonzero((moves.mined > 0) & (moves.share > SHARE_TOLERANCE))
    dug = dug[np.argsort(split.position[dug], kind="stable")]
    rows = []
    for index, plant in enumerate(study.destinations):
        if not plant.processes:
            continue
        offered = dug[holds(plant.where, model)[moves.block[dug]]]
        measures = {f"{name}_cutoff": grades[name][offered] for name in plant.recovery}
        if len(plant.recovery) > 1:
            there = Moves(moves.block[offered], moves.period[offered], np.full(len(offered), index))
            measures["nsr_cutoff"] = study_ledger(study, model, there).revenue / model.tonnes[there.block]
        sent = moves.mined[offered] * (moves.place[offered] == index)
        away = moves.mined[offered] - sent
        groups, starts, sizes = np.unique(split.position[offered], return_index=True, return_counts=True)
        for group, start, size in zip(groups, starts, sizes, strict=True):
            own = slice(start, start + size)
            row = {
                "period": period[group] + 1,
                "plant": plant.name,
                "rock_type": rocks.names[rock[group]].as_py(),
            }
            row |= {name: _cutoff(values[own], sent[own], away[own]) for name, values in measures.items()}
            rows.append(row | {"sent_tonnes": sent[own].sum(), "turned_away_tonnes": away[own].sum()})
    figures = [f"{name}_cutoff" for name in grades]
    figures += ["nsr_cutoff"] * any(len(plant.recovery) > 1 for plant in study.destinations)
    types = {"period": pa.int64(), "plant": pa.string(), "rock_type": pa.string()}
    types |= dict.fromkeys([*figures, "sent_tonnes", "turned_away_tonnes"], pa.float64())
    return pa.Table.from_pylist(sorted(rows, key=lambda row: row["period"]), pa.schema(types))


def _cutoff(grade: FloatArray, sent: FloatArray, away: FloatArray) -> float | None:
    """The grade, in the poorer half of what is sent, that leaves the fewest tonnes on the wrong side of it.

    Where the plan keeps to a cut-off strictly, this is the lowest grade sent. Where a blend or a second
    product blurs it, a stray block does not set the figure.
    """
    levels, position = np.unique(grade, return_inverse=True)
    sent, away = (totals(position, tonnes, len(levels)) for tonnes in (sent, away))
    if not sent.any():
        return None
    # Richer rock may go to a better plant, which is no reason to raise this one's cut-off.
    is_low = sent.cumsum() - sent <= sent.sum() / 2
    # A level that is split between the plant and elsewhere is on the right side, if it is the cut-off.
    misplaced = (sent.cumsum() - sent) + (away.sum() - away.cumsum())
    return float(levels[np.where((sent > 0) & is_low, misplaced, np.inf).argmin()])


def _rock_types(study: StudySpec, model: BlockModel, moves: Movements) -> Classes:
    """The categories by which the plants' costs and recoveries differ; else those of a rock code."""
    plants = [each for each in study.destinations if each.processes]
    stated = classes.category_columns(tuple((plant.cost, plant.recovery) for plant in plants))
    columns = list({column.lower(): column for column in stated}.values())
    splits = [classes.by_column(moves, column, column) for column in columns]
    if not splits:
        coded = (c for c in classes.rock_code_columns(model) if not c.lower().startswith("class"))
        guesses = (classes.by_column(moves, column, column) for column in coded)
        splits = [each for each in guesses if len(each.names) <= MOST_ROCK_TYPES + 1][:1]
    split, keys = split_by(moves, *(each.position for each in splits))
    parts = [each.names.take(key).to_pylist() for each, key in zip(splits, keys, strict=True)]
    return Classes(
        split.position, pa.array([" / ".join(names) for names in zip(*parts, strict=True)] or ["all"])
    )
