"""Shells and pushbacks, for a study or a MineLib instance."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import Pushbacks, StudySpec
from pitwise_solver.graph.arcs import among
from pitwise_solver.graph.closure import max_closure
from pitwise_solver.graph.ground import Ground
from pitwise_solver.stages.designed import chain, designed_pushbacks
from pitwise_solver.stages.dumps import with_dumps_priced
from pitwise_solver.stages.rules import DEFAULT_COUNT, NO_ROOM
from pitwise_solver.stages.shells import (
    NET_VALUES_NOTE,
    FactoredValues,
    NestedShells,
    even_boundaries,
    first_shells,
)

if TYPE_CHECKING:
    from pitwise_solver.stages.designer import SavedDraft

_TINY = 300  # Cells of the largest shell. So few have no shape to design.


def design_pushbacks(
    study: StudySpec,
    model: BlockModel,
    valuation: Valuation,
    control: Control | None = None,
    plain: bool = False,
    saved: "SavedDraft | None" = None,
) -> PushbackDesign:
    """A `plain` design is unions of shells with even tonnages. Any other is designed until interrupted."""
    ground = Ground(study, model, valuation)
    values = FactoredValues.of(valuation)
    shells = NestedShells(ground, values, study.pushbacks.factors).shells
    if study.pushbacks.column:
        design = designed_pushbacks(study, ground, shells)
    elif plain or not shells.factors:
        design = _of_shells(shells, model.tonnes, _count(study))
    else:
        design = _automatic(study, ground, valuation, shells, control or Control(), saved)
    if not design.designed and design.names:
        sizes = ", ".join(f"{size:,.0f} t" for size in np.bincount(design.of_block + 1, model.tonnes)[1:])
        design = replace(design, notes=(f"pushbacks of {sizes}", *design.notes))
    if study.pushbacks.lead_max and study.pushbacks.max_open == 1:
        capped = "pushbacks.lead.max caps the depth, since with max_open = 1 the next pushback cannot follow"
        design = replace(design, warnings=(*design.warnings, capped))
    return replace(design, notes=(*design.notes, NET_VALUES_NOTE)) if values.from_net_values else design


def _automatic(
    study: StudySpec,
    ground: Ground,
    valuation: Valuation,
    shells: Shells,
    control: Control,
    saved: "SavedDraft | None",
) -> PushbackDesign:
    """A study that states no more than a count and a width, and is tiny or is not bound by its pushbacks,
    gets unions of shells where there is nothing to design or no room to."""
    from pitwise_solver.stages.automatic import AutomaticStages  # It loads the scheduler.

    rules, unions = study.pushbacks, _of_shells(shells, ground.model.tonnes, _count(study))
    tiny = ground.cells_of(shells.of_block >= 0).sum() <= _TINY
    shaped = rules.pit or rules.min_tonnes or rules.floor != rules.width or isinstance(rules.count, dict)
    if not shaped and not rules.width and (tiny or not study.horizon.stated):
        return unions
    study, valuation = with_dumps_priced(study, ground, valuation)
    try:
        return AutomaticStages(study, ground, valuation, shells, control).design(saved)
    except InputError as error:
        if shaped or error.reason != NO_ROOM or (study.schedule.by == "bench-phase" and not tiny):
            raise
        cause = " ".join(error.message.replace("\n", ".").split())
        return replace(unions, warnings=(f"{cause} The pushbacks are unions of shells.", *unions.warnings))


def minelib_pushbacks(model: BlockModel, instance: MineLibInstance) -> PushbackDesign:
    """MineLib gives no block sizes, so these are unions of shells with even numbers of blocks."""
    defaults, values = Pushbacks(), FactoredValues.of_net(instance.value.T)
    blocks = np.flatnonzero(max_closure(instance.value.max(axis=1), instance.arcs))
    of_block = np.full(model.rows, -1, np.int32)
    of_block[blocks], factors = first_shells(
        among(instance.arcs, blocks),
        lambda factor, units: values.at(factor, blocks[units]),
        defaults.factors,
        forced=np.zeros(len(blocks), bool),
    )
    design = _of_shells(Shells(of_block, factors), model.tonnes, DEFAULT_COUNT)
    return replace(design, notes=(NET_VALUES_NOTE,))


def _count(study: StudySpec) -> int:
    count = study.pushbacks.count
    return sum(count.values()) if isinstance(count, dict) else count or DEFAULT_COUNT


def _of_shells(shells: Shells, tonnes: FloatArray, asked: int) -> PushbackDesign:
    inside = shells.of_block >= 0
    ends = even_boundaries(shells.of_block[inside], tonnes[inside], asked) if shells.factors else []
    of_block = np.where(inside, np.searchsorted(ends, shells.of_block), -1).astype(np.int32)
    warnings = []
    if len(ends) < asked:
        warnings.append(
            f"{asked} pushbacks were asked for, but the revenue factors give only {len(shells.factors)} "
            f"distinct shells, so there are {len(ends)}"
        )
    names = tuple(str(number + 1) for number in range(len(ends)))
    return PushbackDesign(shells, of_block, names, chain(len(names)), False, tuple(warnings))
