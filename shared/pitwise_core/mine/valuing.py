"""From grades, prices and costs to money per block and destination."""

from collections.abc import Iterable
from dataclasses import replace

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Cash, Routing, Valuation, delivered_tonnes
from pitwise_core.study import evaluate, holds
from pitwise_core.study.openings import opened, with_openings
from pitwise_core.study.spec import Cost, Destination, PerBlock, Product, StudySpec


def value_blocks(study: StudySpec, model: BlockModel) -> Valuation:
    stocked = _valued(*with_openings(study, model)) if opened(study) else None
    return replace(_valued(study, model), with_openings=stocked)


def _valued(study: StudySpec, model: BlockModel) -> Valuation:
    return Valuation(
        mining=_spent(study.mining.cost, model.tonnes, model, None),
        destinations=tuple(_routing(study, model, destination) for destination in study.destinations),
    )


def paid_share(
    product: Product, destination: Destination, model: BlockModel, rows: BoolArray
) -> FloatArray | float:
    """The share of the metal fed whose net price the mine keeps."""
    recovery, payable, royalty = (
        _number_or_column(quantity, model, rows)
        for quantity in (destination.recovery[product.name], product.payable, product.royalty)
    )
    return recovery * (payable * (1 - royalty))


def _routing(study: StudySpec, model: BlockModel, destination: Destination) -> Routing:
    admitted = holds(destination.where, model)
    if destination.value is not None:
        given = Cash(evaluate(destination.value, model, admitted), (1.0,) * study.horizon.periods)
        return Routing(admitted, (), (given,))
    kept, feed = delivered_tonnes(study.mining, destination, model, admitted)
    revenue = []
    for product in study.products:
        if product.name in destination.recovery:
            sold = kept * evaluate(product.grade, model, admitted)
            sold *= paid_share(product, destination, model, admitted)
            prices = zip(product.price, product.selling_cost, strict=True)
            revenue.append(Cash(sold, tuple(product.content * (price - cost) for price, cost in prices)))
    return Routing(admitted, _merged(revenue), _merged(_spent(destination.cost, feed, model, admitted)))


def _spent(cost: Cost, tonnes: FloatArray, model: BlockModel, rows: BoolArray | None) -> tuple[Cash, ...]:
    return tuple(
        Cash(tonnes * -_number_or_column(term.per_block, model, rows), term.per_period) for term in cost.terms
    )


def _number_or_column(quantity: PerBlock, model: BlockModel, rows: BoolArray | None) -> FloatArray | float:
    return quantity.rule if isinstance(quantity.rule, float) else evaluate(quantity, model, rows)


def _merged(streams: Iterable[Cash]) -> tuple[Cash, ...]:
    """The same money in fewer arrays: empty streams go, and the steady ones become one."""
    streams = [cash for cash in streams if any(cash.per_period) and cash.amount.any()]
    steady = [cash for cash in streams if cash.steady]
    if len(steady) < 2:
        return tuple(streams)
    amount = steady[0].amount * steady[0].per_period[0]
    for cash in steady[1:]:
        amount += cash.amount * cash.per_period[0]
    return (Cash(amount, (1.0,) * len(steady[0].per_period)), *(cash for cash in streams if not cash.steady))
