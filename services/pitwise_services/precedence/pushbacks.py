"""Shells and pushbacks, for a study or a MineLib instance."""

from dataclasses import replace

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._closure import max_closure
from pitwise._control import Control
from pitwise._model import BlockModel, MineLibInstance
from pitwise._pushbacks import PushbackDesign, Shells
from pitwise._study.spec import Pushbacks, StudySpec
from pitwise._valuation import Valuation
from pitwise_services.precedence.boundaries import BoundarySearch, Choice
from pitwise_services.precedence.candidates import sinking_benches
from pitwise_services.precedence.designed import chain, designed_pushbacks
from pitwise_services.precedence.foresight import Foresight
from pitwise_services.precedence.graphs import among
from pitwise_services.precedence.ground import Ground
from pitwise_services.precedence.shells import (
    NET_VALUES_NOTE,
    FactoredValues,
    NestedShells,
    even_boundaries,
    first_shells,
)


def design_pushbacks(
    study: StudySpec,
    model: BlockModel,
    valuation: Valuation,
    control: Control | None = None,
    plain: bool = False,
) -> PushbackDesign:
    """A `plain` design has even tonnages. Otherwise better boundaries are sought until interrupted."""
    control = control or Control()
    ground = Ground(study, model, valuation)
    values = FactoredValues.of(valuation)
    nested = NestedShells(ground, values, study.pushbacks.factors)
    if study.pushbacks.column:
        design = designed_pushbacks(study, ground, nested.shells)
    elif not nested.shells.factors:
        design = _automatic(nested.shells, nested.shells.of_block, model.tonnes, study.pushbacks.count)
    else:
        rows = np.flatnonzero(nested.shells.of_block >= 0)
        limited = study.mining.tonnes.max or any(destination.feed.max for destination in study.destinations)
        foresight = None
        if study.horizon.stated and limited and not plain and not control.interrupted_by:
            foresight = Foresight(study, model, valuation, rows, sinking_benches(study, model))
        search = BoundarySearch(ground, nested.cells, nested.arcs, study.pushbacks.width, foresight)
        pays = ground.summed(values.at(study.pushbacks.factors[-1]))[nested.cells] > 0
        count = min(study.pushbacks.count, len(nested.shells.factors))
        choice = search.choose(nested.of_unit, pays | ground.forced[nested.cells], count, control, plain)
        design = _automatic(
            nested.shells, nested.per_row(choice.pushback), model.tonnes, study.pushbacks.count
        )
        design = replace(
            design, warnings=(*design.warnings, *_flaws(choice, int(ground.rock[nested.cells].sum())))
        )
    if study.pushbacks.lead_max and study.pushbacks.max_open == 1:
        capped = "pushbacks.lead.max caps the depth, since with max_open = 1 the next pushback cannot follow"
        design = replace(design, warnings=(*design.warnings, capped))
    return replace(design, notes=(*design.notes, NET_VALUES_NOTE)) if values.from_net_values else design


def minelib_pushbacks(model: BlockModel, instance: MineLibInstance) -> PushbackDesign:
    """MineLib gives no block sizes, so these are unions of shells with even numbers of blocks."""
    defaults, values = Pushbacks(), FactoredValues.of_net(instance.value.T)
    blocks = np.flatnonzero(max_closure(instance.value.max(axis=1), instance.arcs))
    of_block, pushback = np.full((2, model.rows), -1, np.int32)
    of_block[blocks], factors = first_shells(
        among(instance.arcs, blocks),
        lambda factor, units: values.at(factor, blocks[units]),
        defaults.factors,
        forced=np.zeros(len(blocks), bool),
    )
    if factors:
        ends = even_boundaries(of_block[blocks], model.tonnes[blocks], defaults.count)
        pushback[blocks] = np.searchsorted(ends, of_block[blocks])
    design = _automatic(Shells(of_block, factors), pushback, model.tonnes, defaults.count)
    return replace(design, notes=(NET_VALUES_NOTE,))


def _automatic(shells: Shells, of_block: IntArray, tonnes: FloatArray, asked: int) -> PushbackDesign:
    sizes = np.bincount(of_block + 1, tonnes)[1:]
    warnings = []
    if len(shells.factors) < asked:
        warnings.append(
            f"{asked} pushbacks were asked for, but the revenue factors give only {len(shells.factors)} "
            f"distinct shells, so there are {len(sizes)}"
        )
    elif len(sizes) < asked:
        warnings.append(f"{asked} pushbacks were asked for, but the pit has room for only {len(sizes)}")
    names = tuple(str(number + 1) for number in range(len(sizes)))
    notes = (f"pushbacks of {', '.join(f'{size:,.0f} t' for size in sizes)}",) if len(sizes) else ()
    return PushbackDesign(shells, of_block, names, chain(len(names)), False, tuple(warnings), notes)


def _flaws(choice: Choice, blocks: int) -> list[str]:
    flaws = []
    if choice.narrow:
        flaws.append(
            f"{choice.narrow:,} of the {blocks:,} blocks ({choice.narrow / blocks:.1%}) lie where their "
            "pushback is narrower than pushbacks.width; the final pit's own teeth are not widened"
        )
    if choice.detached:
        flaws.append(f"{choice.detached:,} blocks share no face with the main body of their pushback")
    return flaws
