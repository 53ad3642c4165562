"""What a destination holds over the whole life, and when a backfill opens."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.study.backfills import backfilled_ground
from pitwise_core.study.spec import Destination, PerPeriod, StudySpec
from pitwise_solver.problem.limits.options import most_added
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.problem import AFTER, FINISHED, WHOLLY_MINED
from pitwise_solver.problem.rows import Amount, Column, Row, Term
from pitwise_solver.problem.units import Candidates


def backfilled(study: StudySpec, model: BlockModel, candidates: Candidates) -> dict[int, BoolArray]:
    """By destination, the rows that it waits for. With the stages still to choose, it waits for none."""
    if study.schedule.by == "bench-phase" and candidates.design is None:
        return {}
    backfills = ((n, each) for n, each in enumerate(study.destinations) if each.after)
    return {n: backfilled_ground(study, model, each, candidates.design) for n, each in backfills}


def dump_rows(parcels: Parcels) -> Iterator[Row]:
    """Over all periods: the total of a destination's feed, or of its swollen volume, <= capacity."""
    study = parcels.study
    for position, destination in enumerate(study.destinations):
        is_fed = any(destination.name in pile.feeds for pile in study.stockpiles)
        periods = study.horizon.periods if is_fed else study.horizon.mining_periods
        if destination.capacity is not None:
            filled = _summed(_filling(parcels, position, destination.capacity_unit), range(periods))
            name = f"destinations.{destination.name}.capacity"
            yield Row(name, periods - 1, filled, upper=destination.capacity)
        if (ground := parcels.backfilled.get(position)) is not None:
            yield from _opening_rows(parcels, position, ground, periods)
            yield from _hole_rows(parcels, position, ground, periods)


def _opening_rows(parcels: Parcels, position: int, ground: BoolArray, periods: int) -> Iterator[Row]:
    """With open[0] = 0 and open[t] <= open[t + 1], in each period t:

    feed[t] <= most * open[t], and the tonnes mined from the ground, in t or later, <= most * (1 - open[t]).
    """
    study, backfill = parcels.study, parcels.study.destinations[position]
    key = f"destinations.{backfill.name}"
    name, feed = key + AFTER, parcels.feed(position)
    filling = _filling(parcels, position, backfill.capacity_unit)
    tonnes = parcels.tonnes * ground[parcels.rows]
    dug, all_dug = parcels.sent(tonnes), float(tonnes.sum())
    opens = [Column(name, t, upper=float(t > 0), integer=True) for t in range(periods)]

    def ceiling(stated: PerPeriod | None, table: str, t: int) -> float:
        return stated[t] + most_added(study, f"{table}.max") if stated else math.inf

    for t, is_open in enumerate(opens):
        most = min(_most(backfill, feed, "t"), ceiling(backfill.feed.max, key, t))
        most_mined = ceiling(study.mining.tonnes.max, "mining", t)
        if not backfill.processes and not any(backfill.name in pile.feeds for pile in study.stockpiles):
            most = min(most, most_mined)
        yield Row(name, t, (Term(feed, t),), upper=0.0, columns=((is_open, -most),))
        if backfill.capacity and t:  # The same for whole plans, and far tighter for fractional ones.
            so_far = _summed(filling, range(t + 1))
            yield Row(f"{name}.held", t, so_far, upper=0.0, columns=((is_open, -backfill.capacity),))
        if t < study.horizon.mining_periods and all_dug:
            later = _summed(dug, range(t, study.horizon.mining_periods))
            yield Row(name + FINISHED, t, later, upper=all_dug, columns=((is_open, all_dug),))
            if 0 < most_mined < all_dug:  # So is this.
                yield Row(
                    f"{name}.idle", t, (Term(dug, t),), upper=most_mined, columns=((is_open, most_mined),)
                )
    for before, after in pairwise(opens):
        yield Row(f"{name}.kept", after.period, (), upper=0.0, columns=((before, 1.0), (after, -1.0)))


def _hole_rows(parcels: Parcels, position: int, ground: BoolArray, periods: int) -> Iterator[Row]:
    """Volume tipped - volume mined from the ground <= most * whole, where whole = 1 needs all of it mined."""
    study, backfill = parcels.study, parcels.study.destinations[position]
    key, inside = f"destinations.{backfill.name}", ground[parcels.rows]
    tipped, volumes = _filling(parcels, position, "m3"), parcels.model.volumes[parcels.rows] * inside
    mining = range(study.horizon.mining_periods)
    excess = (*_summed(tipped, range(periods)), *_summed(parcels.sent(volumes), mining, -1.0))
    most = _most(backfill, tipped, "m3") - float(volumes.sum())
    if most <= 0 or not 0 < inside.sum() == ground.sum():
        yield Row(f"{key}{AFTER}.hole", periods - 1, excess, upper=0.0)
        return
    whole, tonnes = Column(key + WHOLLY_MINED, periods - 1, upper=1, integer=True), parcels.tonnes * inside
    yield Row(f"{key}{AFTER}.hole", periods - 1, excess, upper=0.0, columns=((whole, -most),))
    dug = _summed(parcels.sent(tonnes), mining)
    yield Row(whole.name, periods - 1, dug, lower=0.0, columns=((whole, -float(tonnes.sum())),))


def _filling(parcels: Parcels, position: int, unit: str) -> Amount:
    if unit == "t":
        return parcels.feed(position)
    per_tonne = parcels.model.volumes[parcels.rows] / parcels.tonnes
    swell = parcels.study.destinations[position].swell
    return parcels.sent(parcels.delivered(position)[1] * per_tonne * swell, [position])


def _most(destination: Destination, amount: Amount, unit: str) -> float:
    """That it can ever take."""
    stated = destination.capacity if destination.capacity_unit == unit else None
    return float(np.minimum(amount.value.sum(), math.inf if stated is None else stated))


def _summed(amount: Amount, periods: range, factor: float = 1.0) -> tuple[Term, ...]:
    return tuple(Term(amount, period, factor) for period in periods)
