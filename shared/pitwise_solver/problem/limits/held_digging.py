"""A schedule that is held: each unit is dug in given shares."""

from collections.abc import Iterator

import numpy as np

from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Row, Term
from pitwise_solver.problem.units import Candidates

_ROUNDING = 1e-8  # Lets shares that just meet a limit still do so.


def held_rows(parcels: Parcels, candidates: Candidates) -> Iterator[Row]:
    """share dug[u, t] = held[u, t], for the units whose window does not say so already."""
    if candidates.held is None:
        return
    for unit in np.flatnonzero(candidates.earliest < candidates.latest):
        # A unit is mined evenly, so its first parcel tells how much of it is.
        dug = parcels.sent((np.arange(len(parcels.rows)) == candidates.parcel_start[unit]).astype(float))
        last = min(candidates.latest[unit], parcels.study.horizon.mining_periods - 1)
        for period in range(candidates.earliest[unit], last + 1):
            share = float(candidates.held[unit, period])
            room = _ROUNDING * (share > 0)
            yield Row("held schedule", period, (Term(dug, period),), share - room, share + room)
