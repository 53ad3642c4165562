"""Stating a study or a MineLib instance as a `Problem`. Each kind of limit yields its own rows."""

import numpy as np

from pitwise._model import BlockModel
from pitwise._pit import Candidates
from pitwise._problem import Problem
from pitwise._study.openings import opened, with_openings
from pitwise._study.spec import StudySpec
from pitwise._valuation import Valuation, fixed_money
from pitwise_services.relaxation.formulation.assembly import assemble
from pitwise_services.relaxation.formulation.balancing import balance_rows
from pitwise_services.relaxation.formulation.blends import blend_rows
from pitwise_services.relaxation.formulation.capacities import capacity_rows
from pitwise_services.relaxation.formulation.cash import cash_terms
from pitwise_services.relaxation.formulation.fleet import fleet_rows
from pitwise_services.relaxation.formulation.limits import limit_rows
from pitwise_services.relaxation.formulation.minelib import formulate_minelib
from pitwise_services.relaxation.formulation.open_pushbacks import open_pushback_rows
from pitwise_services.relaxation.formulation.parcels import Parcels
from pitwise_services.relaxation.formulation.stockpiles import assemble_with_stockpiles

__all__ = ["formulate", "formulate_minelib"]

_KINDS_OF_LIMIT = (capacity_rows, blend_rows, limit_rows, balance_rows, fleet_rows)


def formulate(study: StudySpec, model: BlockModel, valuation: Valuation, candidates: Candidates) -> Problem:
    blocks = candidates.parcel_block
    if opened(study) and valuation.with_openings:
        blocks = np.append(blocks, model.rows + np.arange(len(opened(study))))
        (study, model), valuation = with_openings(study, model), valuation.with_openings
    parcels = Parcels(study, model, valuation, blocks)
    rows = [row for kind in _KINDS_OF_LIMIT for row in kind(parcels)]
    rows += open_pushback_rows(parcels, candidates)
    objective = list(cash_terms(parcels, valuation))
    if study.stockpiles or study.horizon.tail:
        return assemble_with_stockpiles(parcels, candidates, objective, rows, fixed_money(study))
    return assemble(candidates, study.horizon.periods, parcels.admitted, objective, rows, fixed_money(study))
