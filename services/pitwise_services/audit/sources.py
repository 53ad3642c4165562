"""What the audit asks of a study and of a MineLib instance alike."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.results import Basis, InstanceOutline
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.ledger import Ledger, Moves
from pitwise_services.audit.minelib_ledger import minelib_ledger
from pitwise_services.audit.study_ledger import study_ledger

Source: TypeAlias = StudySpec | MineLibInstance


def basis_of(source: Source, model: BlockModel) -> Basis:
    rules = source if isinstance(source, StudySpec) else _outline(source)
    return Basis(rules, model.source, model.rows, float(model.tonnes.sum()), model.grid)


def _outline(instance: MineLibInstance) -> InstanceOutline:
    return InstanceOutline(
        instance.name,
        instance.kind,
        len(instance.arcs.needs),
        instance.periods,
        instance.discount_rate,
        instance.resource_min,
        instance.resource_max,
    )


def period_count(source: Source) -> int:
    return source.horizon.periods if isinstance(source, StudySpec) else source.periods


def destination_names(source: Source) -> list[str]:
    if isinstance(source, StudySpec):
        return [destination.name for destination in source.destinations]
    return [str(index) for index in range(source.value.shape[1])]


def place_names(source: Source) -> list[str]:
    """Wherever a plan may send a block: the destinations, and then the stockpiles."""
    piles = source.stockpiles if isinstance(source, StudySpec) else ()
    return destination_names(source) + [pile.name for pile in piles]


def ledger_of(source: Source, model: BlockModel, plan: Moves | Schedule) -> Ledger:
    moves = Moves(plan.block, plan.period, plan.destination)
    if isinstance(source, StudySpec):
        return study_ledger(source, model, moves)
    return minelib_ledger(source, moves)


def at_best(source: Source, model: BlockModel, rows: IntArray, among: Sequence[int] = ()) -> Schedule:
    """These blocks, each at its most valuable destination in the first period, whatever the limits."""
    first = np.zeros(len(rows), np.int32)
    best, chosen = np.full(len(rows), -np.inf), first + (among[-1] if among else 0)
    valued = rows
    if isinstance(source, StudySpec) and 0 < len(rows) < model.rows / 2:  # Spares reading all the rest.
        model, valued = model.only(rows), np.arange(len(rows))
    for index in among or range(len(destination_names(source))):
        ledger = ledger_of(source, model, Moves(valued, first, first + index))
        # On a tie the later one wins: dumps are usually listed last.
        better = ledger.admitted & (ledger.cash >= best)
        best[better], chosen[better] = ledger.cash[better], index
    return Schedule(rows, first, chosen, np.ones(len(rows)))
