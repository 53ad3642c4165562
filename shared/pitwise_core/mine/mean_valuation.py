"""One valuation for all realisations, whose best value for each block is the mean that a plan can expect."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Cash, Routing, Valuation
from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study.simulations import planned_count, planned_models, routes_in_each
from pitwise_core.study.spec import PerPeriod, StudySpec


def mean_valuation(study: StudySpec, model: BlockModel) -> Valuation:
    """The estimate's own, unless the study plans for realisations."""
    count = planned_count(study, model)
    if not count:
        return value_blocks(study, model)
    valuations = (value_blocks(study, each) for each in planned_models(study, model))
    if not routes_in_each(study):
        return _scaled(reduce(_added, valuations), 1 / count)
    best = reduce(np.add, (each.best(0) for each in valuations)) / count
    return _worth_at_best(value_blocks(study, model), best)


def as_routed(
    study: StudySpec, model: BlockModel, valuation: Valuation
) -> Iterator[tuple[BlockModel, Valuation]]:
    """Each model that a plan is made for, and the values by which it is routed. `valuation` is the mean."""
    for each in planned_models(study, model):
        yield each, value_blocks(study, each) if routes_in_each(study) else valuation


def _added(one: Valuation, other: Valuation) -> Valuation:
    """With one routing for all, a destination admits only what it admits in every realisation."""

    def total(*streams: Cash) -> tuple[Cash, ...]:
        sums: dict[PerPeriod, FloatArray] = {}
        for cash in streams:
            sums[cash.per_period] = cash.amount + sums.get(cash.per_period, 0.0)
        return tuple(Cash(amount, per_period) for per_period, amount in sums.items())

    return Valuation(
        total(*one.mining, *other.mining),
        tuple(
            Routing(a.admitted & b.admitted, total(*a.revenue, *b.revenue), total(*a.other, *b.other))
            for a, b in zip(one.destinations, other.destinations, strict=True)
        ),
        one.with_openings and other.with_openings and _added(one.with_openings, other.with_openings),
    )


def _scaled(valuation: Valuation, factor: float) -> Valuation:
    def times(streams: tuple[Cash, ...], weight: FloatArray | float) -> tuple[Cash, ...]:
        return tuple(replace(cash, amount=cash.amount * weight) for cash in streams)

    return Valuation(
        times(valuation.mining, factor),
        tuple(
            Routing(r.admitted, times(r.revenue, factor * r.admitted), times(r.other, factor * r.admitted))
            for r in valuation.destinations
        ),
        valuation.with_openings and _scaled(valuation.with_openings, factor),
    )


def _worth_at_best(estimate: Valuation, best: FloatArray) -> Valuation:
    """The estimate's, with what choosing in each realisation adds to a block, wherever it goes.

    That serves pits, shells and stages. A schedule is stated from each realisation's own values.
    """
    has_home = np.isfinite(best)
    *others, last = estimate.destinations
    routings = (*others, replace(last, admitted=last.admitted | np.isinf(estimate.best(0))))
    placed = replace(estimate, destinations=routings)
    added = np.where(has_home, best - placed.best(0), 0.0)
    steady = (1.0,) * len(estimate.mining[0].per_period)

    def raised(routing: Routing) -> Routing:
        admitted = routing.admitted & has_home
        gain = Cash(added * admitted, steady)
        if routing.revenue:
            return Routing(admitted, (*routing.revenue, gain), routing.other)
        return Routing(admitted, (), (*routing.other, gain))

    return replace(placed, destinations=tuple(map(raised, routings)))
