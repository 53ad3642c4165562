"""Stating a study or a MineLib instance as a `Problem`. Each kind of limit yields its own rows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation, fixed_money
from pitwise_core.study.openings import opened, with_openings
from pitwise_core.study.spec import Pushbacks, StudySpec
from pitwise_solver.problem.assembly import assemble
from pitwise_solver.problem.cash import cash_terms
from pitwise_solver.problem.limits.advance import advance_rows
from pitwise_solver.problem.limits.balancing import balance_rows
from pitwise_solver.problem.limits.blends import blend_rows
from pitwise_solver.problem.limits.capacities import capacity_rows
from pitwise_solver.problem.limits.closure import Closing
from pitwise_solver.problem.limits.custom import limit_rows
from pitwise_solver.problem.limits.dumps import backfilled, dump_rows
from pitwise_solver.problem.limits.fleet import FleetHours
from pitwise_solver.problem.limits.held_digging import held_rows
from pitwise_solver.problem.limits.min_rate import min_rate_rows
from pitwise_solver.problem.limits.open_pushbacks import open_pushback_rows
from pitwise_solver.problem.limits.options import Purchases
from pitwise_solver.problem.minelib import formulate_minelib
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.rows import Row
from pitwise_solver.problem.shared_rows import routed_alike, rows_of_all
from pitwise_solver.problem.stockpiles import assemble_with_stockpiles
from pitwise_solver.problem.units import Candidates

__all__ = ["formulate", "formulate_minelib"]

_KINDS_OF_LIMIT = (capacity_rows, blend_rows, limit_rows, balance_rows, dump_rows)
_KINDS_OF_PUSHBACK_LIMIT = (open_pushback_rows, advance_rows, min_rate_rows)


def formulate(
    study: StudySpec,
    model: BlockModel,
    valuation: Valuation,
    candidates: Candidates,
    realisations: Sequence[BlockModel] = (),
) -> Problem:
    """With `realisations`, one routing keeps the limits in each of them."""
    models = realisations or [model]
    blocks, awaited = candidates.parcel_block, backfilled(study, model, candidates)
    if candidates.held is not None:  # Its units are not pushbacks, whose rules the audit then checks.
        study = replace(study, pushbacks=Pushbacks())
    if opened(study) and valuation.with_openings:
        blocks = np.append(blocks, model.rows + np.arange(len(opened(study))))
        models = [with_openings(study, each)[1] for each in models]
        study, valuation = with_openings(study, model)[0], valuation.with_openings
    realised = routed_alike([Parcels(study, each, valuation, blocks, awaited) for each in models])
    parcels = realised[0]
    fleets = [[FleetHours(fleet, own, model, candidates) for fleet in study.fleet] for own in realised]
    rows = rows_of_all(list(map(_limits, realised, fleets)))
    rows += [row for kind in _KINDS_OF_PUSHBACK_LIMIT for row in kind(parcels, candidates)]
    rows += held_rows(parcels, candidates)
    purchases, closing = Purchases(study), Closing(parcels)

    def adjusted(limits: Iterable[Row]) -> list[Row]:
        """With the options that raise them, and the closing that ends them."""
        return closing.limited([purchases.added_to(row) for row in limits])

    rows = [*adjusted(rows), *purchases.rows(), *closing.rows([purchases.added_to(row) for row in rows])]
    constant = fixed_money(study) + closing.constant
    hourly = (term for own in fleets for fleet in own for term in fleet.costs())
    objective = [
        *cash_terms(parcels, valuation),
        *(replace(t, factor=t.factor / len(fleets)) for t in hourly),
    ]
    horizon = study.horizon
    if study.stockpiles or horizon.tail:
        problem = assemble_with_stockpiles(parcels, candidates, objective, rows, constant, adjusted)
    else:
        problem = assemble(candidates, horizon.periods, parcels.admitted, objective, rows, constant)
    return replace(
        problem, discount=np.array(horizon.discount_factors[: problem.periods]), backfills=tuple(awaited)
    )


def _limits(parcels: Parcels, fleets: Sequence[FleetHours]) -> list[Row]:
    rows = [row for kind in _KINDS_OF_LIMIT for row in kind(parcels)]
    return rows + [row for fleet in fleets for row in fleet.rows()]
