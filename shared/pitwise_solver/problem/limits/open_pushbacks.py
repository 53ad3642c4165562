"""The most pushbacks that may be open at once."""

from collections.abc import Iterator

import numpy as np

from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Column, Row, Term
from pitwise_solver.problem.units import Candidates


def open_pushback_rows(parcels: Parcels, candidates: Candidates) -> Iterator[Row]:
    """In each period t: the sum over pushbacks of started[t] - complete[t - 1] <= the most allowed.

    A pushback's top increment is always its furthest advanced and its bottom one the least, so `started`
    need only be at least the share dug of the first, and `complete` at most that of the last.
    """
    most, periods = parcels.study.pushbacks.max_open, parcels.study.horizon.periods
    if most is None or candidates.pushback is None or len(np.unique(candidates.pushback)) <= most:
        return
    open_in: list[list[tuple[Column, float]]] = [[] for _ in range(periods)]
    for pushback in np.unique(candidates.pushback):
        top, bottom = (
            parcels.sent(parcels.marking(candidates, unit))
            for unit in np.flatnonzero(candidates.pushback == pushback)[[0, -1], None]
        )
        for period in range(periods):
            started = Column("pushbacks.started", period, upper=1, integer=True)
            dug = tuple(Term(top, t) for t in range(period + 1))
            yield Row(started.name, period, dug, upper=0.0, columns=((started, -1.0),))
            open_in[period].append((started, 1.0))
            if period + 1 < periods:
                complete = Column("pushbacks.complete", period, upper=1, integer=True)
                dug = tuple(Term(bottom, t) for t in range(period + 1))
                yield Row(complete.name, period, dug, lower=0.0, columns=((complete, -1.0),))
                open_in[period + 1].append((complete, -1.0))
    for period, columns in enumerate(open_in):
        yield Row("pushbacks.max_open", period, (), upper=most, columns=tuple(columns))
