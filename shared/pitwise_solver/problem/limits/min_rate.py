"""The least that a pushback moves in each period from its first to the one before its last."""

from collections.abc import Iterator

import numpy as np

from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Column, Row, Term
from pitwise_solver.problem.units import Candidates


def min_rate_rows(parcels: Parcels, candidates: Candidates) -> Iterator[Row]:
    """For each pushback and period t: tonnes moved in t >= min_rate[t] * (begun[t] - ended[t]).

    begun[t] is at least the share of its top increment dug by t. With ended[t], none of it is dug after t.
    """
    rates, periods = parcels.study.pushbacks.min_rate, parcels.study.horizon.mining_periods
    if rates is None or candidates.pushback is None:
        return
    for pushback in np.unique(candidates.pushback):
        units = np.flatnonzero(candidates.pushback == pushback)
        own = np.zeros(len(parcels.rows))
        own[candidates.parcel_start[units[0]] : candidates.parcel_start[units[-1] + 1]] = 1
        tonnes, total = parcels.sent(own * parcels.tonnes), float(own @ parcels.tonnes)
        top = parcels.sent(parcels.marking(candidates, units[:1]))
        for period in np.flatnonzero(rates[: periods - 1]).tolist():
            begun = Column("pushbacks.begun", period, upper=1, integer=True)
            ended = Column("pushbacks.ended", period, upper=1, integer=True)
            so_far = tuple(Term(top, t) for t in range(period + 1))
            later = tuple(Term(tonnes, t, 1 / total) for t in range(period + 1, periods))
            at_work = ((begun, -rates[period]), (ended, rates[period]))
            yield Row(begun.name, period, so_far, upper=0.0, columns=((begun, -1.0),))
            yield Row(ended.name, period, later, upper=1.0, columns=((ended, 1.0),))
            yield Row("pushbacks.min_rate", period, (Term(tonnes, period),), lower=0.0, columns=at_work)
