"""A study's economics written out: its cut-off grades, and the sums behind one block's value."""

from collections.abc import Iterator

import numpy as np

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation, delivered_tonnes
from pitwise_core.mine.valuing import paid_share
from pitwise_core.study import evaluate
from pitwise_core.study.spec import Cost, PerBlock, StudySpec
from pitwise_core.wording import span


def figure(number: float) -> str:
    """Enough digits to reconcile by hand, and no exponent for large amounts."""
    if abs(number) < 100:
        return f"{number + 0.0:.4g}"
    return f"{number:,.0f}" if abs(number) >= 1e7 else f"{number:,.2f}".removesuffix(".00")


def cut_offs(study: StudySpec, model: BlockModel, valuation: Valuation) -> Iterator[str]:
    """The grades at which one product alone makes a plant as good as the best dump, and pays for mining."""
    dumps = [
        valuation.total(r.other, 0) + np.where(r.admitted, 0, -np.inf)
        for r in valuation.destinations
        if not r.revenue
    ]
    dumped = np.nan_to_num(np.max(dumps, axis=0), neginf=0.0) if dumps else 0.0
    mining = -valuation.total(valuation.mining, 0)
    for destination, routing in zip(study.destinations, valuation.destinations, strict=True):
        kept, _ = delivered_tonnes(study.mining, destination, model, routing.admitted)
        cost = -valuation.total(routing.other, 0)
        for product in study.products:
            if product.name not in destination.recovery:
                continue
            price = product.content * (product.price[0] - product.selling_cost[0])
            per_grade = kept * price * paid_share(product, destination, model, routing.admitted)
            pays = per_grade > 0
            if not pays.any():
                yield f"{destination.name}, {product.name}: earns nothing at any grade"
                continue
            marginal, break_even = (
                span(np.maximum(cost + more, 0)[pays] / per_grade[pays], figure) for more in (dumped, mining)
            )
            yield (
                f"{destination.name}, {product.name} alone: {marginal} {product.unit} to be worth "
                f"processing once mined, {break_even} to pay for its own mining too"
            )


def block_arithmetic(study: StudySpec, model: BlockModel, valuation: Valuation) -> Iterator[str]:
    """The block shown is the middle one of those that pay, or else the least bad."""
    best = valuation.best(0)
    paying = np.flatnonzero(best > 0)
    row = int(
        paying[np.argsort(best[paying], kind="stable")[len(paying) // 2]] if len(paying) else best.argmax()
    )
    only = np.arange(model.rows) == row
    tonnes = model.tonnes[row]

    def own(quantity: PerBlock) -> float:
        return float(evaluate(quantity, model, only)[row])

    def first_cost(cost: Cost) -> float:
        return sum(own(term.per_block) * term.per_period[0] for term in cost.terms)

    position = ", ".join(f"{axis[row] / model.metres_per_unit:.10g}" for axis in (model.x, model.y, model.z))
    name = model.ids(np.array([row]))[0]
    yield f"block {name}, line {model.line[row]}, at ({position}): {figure(tonnes)} t"
    rate = first_cost(study.mining.cost)
    yield f"mining: {figure(tonnes)} t x {figure(rate)} = {figure(tonnes * rate)}"
    for number, destination in enumerate(study.destinations):
        value = valuation.value(number, 0, np.array([row]))[0]
        if not np.isfinite(value):
            yield f"{destination.name}: not admitted"
            continue
        yield f"{destination.name}: {figure(value)} after mining{' (its best)' if value == best[row] else ''}"
        if destination.value is not None:
            yield f"  value given: {figure(own(destination.value))}"
            continue
        kept, feed = (tonnes[row] for tonnes in delivered_tonnes(study.mining, destination, model, only))
        if kept != tonnes or feed != tonnes:
            lost, added = (100 * own(share) for share in (study.mining.ore_loss, study.mining.dilution))
            yield (
                f"  feed: {figure(tonnes)} t less {figure(lost)}% lost = {figure(kept)} t, "
                f"plus {figure(added)}% dilution = {figure(feed)} t"
            )
        for product in study.products:
            if product.name in destination.recovery:
                metal = kept * own(product.grade) * product.content
                recovery, payable, royalty = map(
                    own, (destination.recovery[product.name], product.payable, product.royalty)
                )
                revenue = (
                    metal * recovery * payable * (product.price[0] - product.selling_cost[0]) * (1 - royalty)
                )
                yield (
                    f"  {product.name}: {figure(kept)} t at {figure(own(product.grade))} {product.unit} = "
                    f"{figure(metal)} {product.sold_by}; x {figure(recovery)} recovered x {figure(payable)} "
                    f"payable x ({figure(product.price[0])} - {figure(product.selling_cost[0])}) x "
                    f"(1 - {figure(royalty)} royalty) = {figure(revenue)}"
                )
        if rate := first_cost(destination.cost):
            yield f"  cost: {figure(feed)} t x {figure(rate)} = {figure(feed * rate)}"
