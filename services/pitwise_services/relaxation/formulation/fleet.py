"""Trucks: their hours limit what is mined, and more can be bought."""

import math
from collections.abc import Iterator

import numpy as np

from pitwise._problem import FLEET
from pitwise_services.relaxation.formulation.parcels import Parcels
from pitwise_services.relaxation.formulation.rows import Column, Row, Term


def fleet_rows(parcels: Parcels) -> Iterator[Row]:
    """In each period t: hours used <= hours[t] * (owned + bought[t]), and bought[t - 1] <= bought[t].

    bought[t] counts all purchases so far. A truck first needed in t is bought when it is cheapest up to t,
    and that cost is spread over the periods from t on.
    """
    study = parcels.study
    periods = study.horizon.mining_periods
    for fleet in study.fleet:
        name = FLEET + fleet.name
        use = parcels.evaluate(fleet.use, np.ones(len(parcels.rows), bool))
        hours = parcels.sent(parcels.tonnes * use)
        cheapest = np.minimum.accumulate(np.multiply(fleet.price, study.horizon.discount_factors)[:periods])
        worth = np.diff(cheapest, append=0.0)
        tonnes = max((study.mining.tonnes.max or (math.inf,))[:periods])
        busiest = min(float(parcels.tonnes @ use), tonnes * use.max(initial=0.0) if use.any() else 0.0)
        most = math.ceil(busiest / min(fleet.hours)) if fleet.max is None else fleet.max
        before = None
        for t in range(periods):
            bought = Column(name, t, max(0, most - fleet.owned), float(worth[t]), integer=True)
            supply = fleet.hours[t] * fleet.owned
            yield Row(name, t, (Term(hours, t),), upper=supply, columns=((bought, -fleet.hours[t]),))
            if before:
                yield Row(f"{name}.kept", t, (), upper=0.0, columns=((before, 1.0), (bought, -1.0)))
            before = bought
