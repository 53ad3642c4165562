"""What a plan comes to in one realisation."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.labels import folded
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import columns_used, holds
from pitwise_core.study.spec import PerBlock, StudySpec
from pitwise_services.audit.cashflow import cashflow_table, periods_worked
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.jobs import with_reclaim_and_purchases
from pitwise_services.audit.ledger import Gauge
from pitwise_services.audit.movements import Movements, movements_of
from pitwise_services.audit.routing import UNSTATED, choose_destinations
from pitwise_services.audit.sources import ledger_of, place_names
from pitwise_services.audit.stockpiles import replay_stockpiles
from pitwise_services.audit.tables import periods_table

WHOLE = np.array([1.0, 0.0])  # The shares at which a summed gauge is read.


@dataclass(frozen=True)
class RealisedPlan:
    """Before options and penalties, which depend on the other realisations."""

    tables: dict[str, pa.Table]
    gauges: list[Gauge]  # Summed.
    worked: int  # As in `periods_worked`.
    found: Findings


def realised_plan(
    study: StudySpec, model: BlockModel, plan: Schedule, design: PushbackDesign | None
) -> tuple[RealisedPlan, Movements]:
    """Rock that goes where this realisation would not admit it is a breach, and counts there all the same."""
    found, places = Findings(model, study.horizon.periods), place_names(study)
    refused = ~_admitted(study, model, plan) & (plan.fraction > 0)
    for index, name in enumerate(places):
        own = refused & (plan.destination == index)
        key = f"{'destinations' if index < len(study.destinations) else 'stockpiles'}.{name}.where"
        words = f"goes to {name}, which does not take it"
        found.add_blocks(key, plan.block[own], plan.period[own], words, plan.fraction[own])
    study = replace(_admitting_any_grade(study), options=())
    flows, pile, ledger, tables = with_reclaim_and_purchases(
        study, model, plan, ledger_of(study, model, plan), found, design
    )
    tables |= {
        "periods": periods_table(flows, ledger, places),
        "cashflow": cashflow_table(flows, ledger, np.zeros(ledger.periods)),
    }
    gauges = [_summed(gauge, flows.fraction) for gauge in ledger.gauges]
    outcome = RealisedPlan(tables, gauges, periods_worked(flows, ledger), found)
    return outcome, movements_of(study, model, flows, ledger, pile)


def routed_anew(
    study: StudySpec, model: BlockModel, plan: Schedule, design: PushbackDesign | None
) -> Schedule:
    """The same digging with the best destinations. Piles get and give what was planned, where they can."""
    stocked = (plan.destination >= len(study.destinations)) & _admitted(study, model, plan)
    free = replace(plan, destination=np.where(stocked, plan.destination, UNSTATED)).merged()
    if study.stockpiles and (reclaim := plan.reclaim):
        there = (reclaim.block < 0) | np.isin(reclaim.block, plan.block[stocked])
        free = replace(free, reclaim=(reclaim := replace(reclaim, tonnes=reclaim.tonnes * there)))
        replay = replay_stockpiles(
            study, model, replace(plan.only(stocked), reclaim=reclaim), Findings(model, study.horizon.periods)
        )
        given = replay.tables["stockpiles"]["reclaimed"].to_numpy()
        draw = reclaim.pile * study.horizon.periods + reclaim.period
        asked = np.bincount(draw, reclaim.tonnes, len(given))
        share = np.divide(given, asked, out=np.ones(len(given)), where=asked > given)
        free = replace(free, reclaim=replace(reclaim, tonnes=reclaim.tonnes * share[draw]))
    return choose_destinations(study, model, free, design)


def _admitted(study: StudySpec, model: BlockModel, plan: Schedule) -> BoolArray:
    takes = {each.name: holds(each.where, model) for each in study.destinations}
    piles = [
        np.logical_and.reduce([holds(pile.where, model), *(takes[name] for name in pile.feeds)])
        for pile in study.stockpiles
    ]
    return np.asarray(np.array([*takes.values(), *piles])[plan.destination, plan.block])


def _admitting_any_grade(study: StudySpec) -> StudySpec:
    simulated = set(map(folded, study.simulations.columns if study.simulations else ()))

    def kept(where: PerBlock | None) -> PerBlock | None:
        return where if where and simulated.isdisjoint(map(folded, columns_used(where))) else None

    return replace(
        study,
        destinations=tuple(replace(each, where=kept(each.where)) for each in study.destinations),
        stockpiles=tuple(replace(each, where=kept(each.where)) for each in study.stockpiles),
    )


def _summed(gauge: Gauge, shares: FloatArray) -> Gauge:
    """With two moves: all of the plan's together, and one that is not made and keeps their tolerance."""
    total = gauge.amount @ shares
    amount = np.column_stack([total, np.maximum(abs(gauge.amount).sum(axis=1) - abs(total), 0)])
    per = None if gauge.per is None else sparse.csr_array(np.outer(gauge.per @ shares, WHOLE))
    return replace(gauge, amount=sparse.csr_array(amount), per=per)
