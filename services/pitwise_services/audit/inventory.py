"""What a pit or a plan holds: by destination, bench, rock type and pushback, and above each cut-off."""

import numpy as np
import pyarrow as pa

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import categories, known_values
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit import classes
from pitwise_services.audit.classes import MOST_ROCK_TYPES, Classes
from pitwise_services.audit.movements import Movements, Split
from pitwise_services.audit.sources import Source
from pitwise_services.audit.tables import named, ratio

MOST_ROCK_COLUMNS = 3
CUTOFFS = 40


def inventories(
    source: Source, model: BlockModel, moves: Movements, design: PushbackDesign | None
) -> dict[str, pa.Table]:
    """By destination, rock counts where it ends: a pile's row holds what is left on it."""
    splits = {"destination": Classes(moves.place, pa.array(moves.places))}
    if design:
        splits["pushback"] = classes.by_pushback(moves, design)
    if not np.isnan(model.z[:1]).any():
        splits["bench"] = classes.by_bench(moves)
    for column in _rock_types(source, model) if isinstance(source, StudySpec) else ():
        splits.setdefault(column, classes.by_column(moves, column, column))

    tables = {}
    for title, split in splits.items():
        present = np.flatnonzero(np.bincount(split.position, minlength=len(split.names)))
        columns = Split(moves, split.position, len(split.names)).inventory()
        table = pa.table([split.names, *columns.values()], names=[title, *columns])
        tables[f"by {title}"] = table.take(present)
    if moves.study and moves.study.products:
        tables["grade-tonnage"] = _grade_tonnage(moves.study, moves)
    return tables


def _rock_types(study: StudySpec, model: BlockModel) -> list[str]:
    """The columns that the study sets anything by, then text columns and those named like a rock code."""
    columns = [*classes.category_columns(study), *model.labels, *classes.rock_code_columns(model)]
    found: list[str] = []
    for column in {column.lower(): column for column in columns}.values():
        if column in model.labels and len(model.labels[column].names) > MOST_ROCK_TYPES:
            continue
        if (
            len(found) < MOST_ROCK_COLUMNS
            and 1 < len(categories(column, model, column).names) <= MOST_ROCK_TYPES
        ):
            found.append(column)
    return found


def _grade_tonnage(study: StudySpec, moves: Movements) -> pa.Table:
    """In-place tonnes and mean grade above each cut-off, over all the mined rock that has a grade."""
    curves = []
    for product in study.products:
        grade = known_values(product.grade, moves.model)[moves.block]
        counted = ~np.isnan(grade) & (moves.mined > 0)
        grade, tonnes = grade[counted], moves.mined[counted]
        top = float(np.quantile(grade[grade > 0], 0.995)) if (grade > 0).any() else 1.0
        step = float(f"{top / CUTOFFS:.1g}")
        cutoffs = (np.arange(int(top / step) + 1) * step).round(12)
        band = np.searchsorted(cutoffs, grade, side="right") - 1
        above, metal = (
            np.bincount(band, amount, len(cutoffs))[::-1].cumsum()[::-1].astype(float)
            for amount in (tonnes, tonnes * grade)
        )
        names = named([product.name], np.zeros(len(cutoffs), np.int32))
        curves.append(
            pa.table({"product": names, "cutoff": cutoffs, "tonnes": above, "grade": ratio(metal, above)})
        )
    return pa.concat_tables(curves)
