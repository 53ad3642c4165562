"""What a pit or a plan holds: by destination, bench, rock type and pushback, and above each cut-off."""

import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass

import numpy as np
import pyarrow as pa

from pitwise._arrays import FloatArray, IntArray
from pitwise._model import BlockModel, Labels
from pitwise._results import Layer
from pitwise._solution import Schedule
from pitwise._study import categories, evaluate, holds
from pitwise._study.spec import ByCategory, StudySpec
from pitwise_services.audit.ledger import Ledger, totals
from pitwise_services.audit.sources import Source, place_names
from pitwise_services.audit.tables import named, ratio

MOST_ROCK_TYPES = 30  # A column with more classes than this is no rock type.
MOST_ROCK_COLUMNS = 3
CUTOFFS = 40
_ROCK_CODE = re.compile(r"(rock|lith[a-z]*|zone|domain|class)_?(code|type)?", re.IGNORECASE)


def inventories(
    source: Source, model: BlockModel, plan: Schedule, ledger: Ledger, pushbacks: Layer | None
) -> dict[str, pa.Table]:
    destinations = place_names(source)
    classes = {"destination": (plan.destination, pa.array(destinations))}
    if pushbacks:
        pushback = np.full(model.rows, len(pushbacks.names))
        pushback[pushbacks.rows] = pushbacks.classes
        classes["pushback"] = (pushback[plan.block], pa.array([*pushbacks.names, "none"]))
    if not np.isnan(model.z[:1]).any():
        classes["bench"] = (benches_from_top(model, plan.block), pa.array(bench_elevations(model)))
    for column, labels in _rock_types(source, model).items():
        codes = labels.codes[plan.block] % (len(labels.names) + 1)
        classes.setdefault(column, (codes, pa.array([*labels.names, "(blank)"])))

    tables = {}
    for title, (position, names) in classes.items():
        present = np.flatnonzero(np.bincount(position, minlength=len(names)))
        columns = class_totals(position, len(names), plan, ledger)
        tables[f"by {title}"] = pa.table([names, *columns.values()], names=[title, *columns]).take(present)
    if isinstance(source, StudySpec) and source.products:
        tables["grade-tonnage"] = _grade_tonnage(source, model, plan, ledger)
    return tables


def benches_from_top(model: BlockModel, rows: IntArray) -> IntArray:
    columns, lines, benches = model.grid.shape
    return benches - 1 - model.cell[rows] // (columns * lines)


def bench_elevations(model: BlockModel) -> FloatArray:
    """Of the benches' middles, from the top."""
    grid = model.grid
    return (grid.origin[2] + (np.arange(grid.shape[2])[::-1] + 0.5) * grid.size[2]).round(6)


def class_totals(
    position: IntArray, classes: int, plan: Schedule, ledger: Ledger, running: bool = False
) -> dict[str, pa.Array]:
    """Columns with a value for each class, given each entry's class. `running` adds in the classes before."""

    def total(amount: FloatArray) -> FloatArray:
        each = totals(position, amount * plan.fraction, classes)
        return each.cumsum() if running else each

    rock = ledger.amounts[ledger.measure]
    ore, waste = total(rock * ledger.ore), total(rock * ~ledger.ore)
    columns = {ledger.measure: total(rock), "ore": ore, "waste": waste, "strip_ratio": ratio(waste, ore)}
    for name, contained in ledger.grades.items():
        read = ~np.isnan(contained)
        columns[name] = ratio(total(np.where(read, contained, 0)), total(ledger.amounts["feed"] * read))
    columns |= {name: total(ledger.amounts[name]) for name in ledger.amounts if name.endswith("_metal")}
    return columns | {"cash": total(ledger.cash)}


def _rock_types(source: Source, model: BlockModel) -> dict[str, Labels]:
    """The columns that the study sets anything by, then text columns and those named like a rock code."""
    coded = filter(_ROCK_CODE.fullmatch, model.columns)
    columns = [*_category_columns(source), *model.labels, *coded] if isinstance(source, StudySpec) else []
    found: dict[str, Labels] = {}
    for column in {column.lower(): column for column in columns}.values():
        if column in model.labels and len(model.labels[column].names) > MOST_ROCK_TYPES:
            continue
        labels = categories(column, model, column)
        if 1 < len(labels.names) <= MOST_ROCK_TYPES and len(found) < MOST_ROCK_COLUMNS:
            found[column] = labels
    return found


def _category_columns(part: object) -> Iterator[str]:
    if isinstance(part, ByCategory):
        yield part.column
    elif isinstance(part, tuple | dict):
        for item in part.values() if isinstance(part, dict) else part:
            yield from _category_columns(item)
    elif is_dataclass(part):
        for field in fields(part):
            if field.name != "blocks":
                yield from _category_columns(getattr(part, field.name))


def _grade_tonnage(study: StudySpec, model: BlockModel, plan: Schedule, ledger: Ledger) -> pa.Table:
    """In-place tonnes and mean grade above each cut-off, over the mined blocks that a plant would take."""
    tonnes = ledger.amounts["tonnes"] * plan.fraction
    mined = np.zeros(model.rows, bool)
    mined[plan.block] = True
    curves = []
    for product in study.products:
        # Only there must a block have a grade.
        graded = np.zeros(model.rows, bool)
        for destination in study.destinations:
            if product.name in destination.recovery:
                graded |= mined & holds(destination.where, model)
        grade = evaluate(product.grade, model, graded)[plan.block]
        top = float(np.quantile(grade[grade > 0], 0.995)) if (grade > 0).any() else 1.0
        step = float(f"{top / CUTOFFS:.1g}")
        cutoffs = (np.arange(int(top / step) + 1) * step).round(12)
        band = np.searchsorted(cutoffs, grade, side="right") - 1
        above, metal = (
            np.bincount(band, amount * graded[plan.block], len(cutoffs))[::-1].cumsum()[::-1]
            for amount in (tonnes, tonnes * grade)
        )
        names = named([product.name], np.zeros(len(cutoffs), np.int32))
        curves.append(
            pa.table({"product": names, "cutoff": cutoffs, "tonnes": above, "grade": ratio(metal, above)})
        )
    return pa.concat_tables(curves)
