"""What each block earns at each destination, before discounting. `_study.spec` states the arithmetic."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import evaluate, holds
from pitwise_core.study.spec import Destination, Mining, PerPeriod, Stockpile, StudySpec


@dataclass(frozen=True)
class Cash:
    """Model row b brings amount[b] * per_period[t] if it is mined in period t."""

    amount: FloatArray
    per_period: PerPeriod

    @property
    def steady(self) -> bool:
        return len(set(self.per_period)) == 1


@dataclass(frozen=True)
class Routing:
    """The money of sending each row to one destination; zero for rows that it does not admit."""

    admitted: BoolArray
    revenue: tuple[Cash, ...]  # From products: what a revenue factor scales.
    other: tuple[Cash, ...]  # Its cost, which is negative, or the value given.


@dataclass(frozen=True)
class Valuation:
    mining: tuple[Cash, ...]  # At least one. Negative, and the same wherever the row goes.
    destinations: tuple[Routing, ...]
    with_openings: "Valuation | None" = None  # The same with a row for each opening stock, if there is any.

    def cash(self, destination: int) -> tuple[Cash, ...]:
        routing = self.destinations[destination]
        return (*self.mining, *routing.revenue, *routing.other)

    @property
    def distinct_periods(self) -> list[int]:
        """The first period, and each later one whose prices or costs are new."""
        streams = [cash.per_period for d in range(len(self.destinations)) for cash in self.cash(d)]
        return sorted(np.unique(np.array(streams), axis=1, return_index=True)[1].tolist())

    def total(self, streams: Iterable[Cash], period: int, rows: IntArray | slice = slice(None)) -> FloatArray:
        total = np.zeros_like(self.mining[0].amount[rows])
        for cash in streams:
            factor = cash.per_period[period]
            total += cash.amount[rows] if factor == 1 else cash.amount[rows] * factor
        return total

    def value(self, destination: int, period: int, rows: IntArray | slice = slice(None)) -> FloatArray:
        """Money per row, and -inf where the destination does not admit it."""
        value = self.total(self.cash(destination), period, rows)
        value[~self.destinations[destination].admitted[rows]] = -np.inf
        return value

    def best(self, period: int) -> FloatArray:
        best = self.value(0, period)
        for destination in range(1, len(self.destinations)):
            np.maximum(best, self.value(destination, period), out=best)
        return best

    def best_only(self) -> "Valuation":
        """As if there were one destination, each row's best. Prices that change in time are kept whole."""
        if len(self.distinct_periods) > 1:
            return self
        best = self.best(0)
        admitted = best > -np.inf
        best[~admitted] = 0
        return Valuation((Cash(best, (1.0,)),), (Routing(admitted, (), ()),))


def stockable(study: StudySpec, pile: Stockpile, model: BlockModel, valuation: Valuation) -> BoolArray:
    """The rows that the pile and all that it feeds admit."""
    rows = holds(pile.where, model) & (model.tonnes > 0)
    for destination, routing in zip(study.destinations, valuation.destinations, strict=True):
        if destination.name in pile.feeds:
            rows = rows & routing.admitted
    return rows


def delivered_tonnes(
    mining: Mining, destination: Destination, model: BlockModel, admitted: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Per row: the tonnes that keep their grade, and the tonnes of feed. Zero where not admitted."""
    tonnes = model.tonnes if admitted.all() else model.tonnes * admitted
    if not destination.processes or mining.ore_loss.rule == mining.dilution.rule == 0:
        return tonnes, tonnes
    kept = tonnes * (1 - evaluate(mining.ore_loss, model, admitted))
    return kept, kept * (1 + evaluate(mining.dilution, model, admitted))


def fixed_money(study: StudySpec) -> float:
    """The discounted fixed cost, capital and closure of a mine that is open to the end. They are negative."""
    spent = np.sum([study.horizon.fixed_cost, *study.capital.values()], axis=0)
    discount = _discounts_and_next(study)
    return 0.0 - float(spent @ discount[:-1] + study.finance.closure * discount[-1])


def worth_of_staying_open(study: StudySpec) -> FloatArray:
    """Per period: the discounted gain from putting off closure to the next, less the period's fixed cost."""
    discount = _discounts_and_next(study)
    return np.asarray(-study.finance.closure * np.diff(discount) - discount[:-1] * study.horizon.fixed_cost)


def _discounts_and_next(study: StudySpec) -> FloatArray:
    """The discount factors, and that of one more period as long as the last."""
    horizon = study.horizon
    factors = horizon.discount_factors
    return np.append(factors, factors[-1] * (1 + horizon.discount_rate) ** -horizon.lengths[-1])
