"""Trucks: their hours limit what is moved and may cost money, and more can be bought."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core.mine.model import BlockModel
from pitwise_core.study.spec import Fleet
from pitwise_solver.problem.haulage import least_hours_per_tonne, roads_from_piles, roads_from_pit
from pitwise_solver.problem.limits.options import most_added
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.problem import FLEET
from pitwise_solver.problem.rows import Amount, Column, Row, Term
from pitwise_solver.problem.units import Candidates


class FleetHours:
    """The hours that one fleet works."""

    def __init__(self, fleet: Fleet, parcels: Parcels, model: BlockModel, candidates: Candidates) -> None:
        """`model` has no opening stocks."""
        self._fleet, self._parcels, study = fleet, parcels, parcels.study
        self._use, rehandling = np.zeros(parcels.admitted.shape), None
        self._periods = study.horizon.mining_periods
        if fleet.truck is None:
            self._use += parcels.evaluate(fleet.use, np.ones(len(parcels.rows), bool))[:, None]
        else:
            rows = candidates.parcel_block  # Opening stocks follow them, and are on their piles already.
            if study.design and candidates.for_any_stages:
                use = least_hours_per_tonne(study, model, rows, fleet.truck)
            else:
                use = roads_from_pit(study, model, rows, candidates.design).hours_per_tonne(fleet.truck)
            self._use[: len(rows)] = use
            if study.stockpiles:
                rehandling = roads_from_piles(study).hours_per_tonne(fleet.truck)
                self._periods = study.horizon.periods
        self._use *= parcels.admitted
        self._hours = replace(Amount.of(parcels.tonnes[:, None] * self._use), rehandling=rehandling)

    def costs(self) -> Iterator[Term]:
        discount = self._parcels.study.horizon.discount_factors
        for t, cost in enumerate((self._fleet.cost or ())[: self._periods]):
            yield Term(self._hours, t, -cost * discount[t])

    def rows(self) -> Iterator[Row]:
        """In each period t: hours used <= hours[t] * (owned + bought[t]), and bought[t - 1] <= bought[t].

        bought[t] counts all purchases so far. A truck first needed in t is bought when it is cheapest up to
        t, and that cost is spread over the periods from t on.
        """
        fleet, discount = self._fleet, self._parcels.study.horizon.discount_factors
        name = FLEET + fleet.name
        cheapest = np.minimum.accumulate(np.multiply(fleet.price, discount)[: self._periods])
        worth = np.diff(cheapest, append=0.0)
        most = math.ceil(self._busiest() / min(fleet.hours)) if fleet.max is None else fleet.max
        before = None
        for t in range(self._periods):
            bought = Column(name, t, max(0, most - fleet.owned), float(worth[t]), integer=True)
            supply = fleet.hours[t] * fleet.owned
            yield Row(name, t, (Term(self._hours, t),), upper=supply, columns=((bought, -fleet.hours[t]),))
            if before:
                yield Row(f"{name}.kept", t, (), upper=0.0, columns=((before, 1.0), (bought, -1.0)))
            before = bought

    def _busiest(self) -> float:
        """The most hours that any period can need."""
        parcels, study, use = self._parcels, self._parcels.study, self._use.max(axis=1)
        tonnes = max((study.mining.tonnes.max or (math.inf,))[: study.horizon.mining_periods])
        tonnes += most_added(study, "mining.max")
        hours = min(float(parcels.tonnes @ use), tonnes * use.max(initial=0.0) if use.any() else 0.0)
        if (rehandling := self._hours.rehandling) is None:
            return hours
        for index, pile in enumerate(study.stockpiles):
            held = parcels.delivered(parcels.positions(pile.feeds)[0])[1]
            stock = held @ parcels.admitted[:, len(study.destinations) + index]
            rate = max(pile.max or (math.inf,)) + most_added(study, f"stockpiles.{pile.name}.max")
            hours += float(min(stock, rate) * rehandling[index].max())
        return hours
