"""The ledger of a study, worked out from its prices and costs with no help from the solver's valuation."""

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import evaluate, holds
from pitwise_core.study.spec import Balance, Cost, Destination, Limit, PerBlock, Range, Stockpile, StudySpec
from pitwise_services.audit.ledger import Gauge, Ledger, Moves, by_period


def study_ledger(study: StudySpec, model: BlockModel, moves: Moves) -> Ledger:
    books = _Books(study, model, moves)
    books.add_gauge("mining", "t", books.mined, study.mining.tonnes)
    for index, destination in enumerate(study.destinations):
        books.enter_destination(destination, moves.destination == index)
    for index, pile in enumerate(study.stockpiles):
        books.enter_stockpile(
            pile, moves.destination == len(study.destinations) + index, books.source == index
        )
    for limit in study.limits:
        books.enter_limit(limit)
    if study.schedule.balance:
        books.enter_balance(study.schedule.balance)

    periods = study.horizon.periods
    plants = np.array(
        [destination.processes for destination in study.destinations] + [True] * len(study.stockpiles)
    )
    reclaimed = {"reclaimed": books.feed * (books.source >= 0)} if study.stockpiles else {}
    metal = {f"{name}_metal": amount for name, amount in books.recovered.items()}
    return Ledger(
        admitted=books.admitted,
        ore=plants[moves.destination] | (books.revenue > 0),
        revenue=books.revenue,
        mining_cost=books.mined * books.cost(study.mining.cost, books.source < 0),
        processing_cost=books.processing_cost,
        discount=np.array(study.horizon.discount_factors),
        fixed_cost=np.array(study.horizon.fixed_cost, float),
        capital=np.array([[0.0] * periods, *study.capital.values()]).sum(axis=0),
        amounts={"tonnes": books.mined, **reclaimed, "feed": books.feed, **metal},
        gauges=books.gauges,
        grades={f"{name}_grade": amount for name, amount in books.contained.items()},
        units={
            "money": study.currency,
        }
        | dict.fromkeys(("tonnes", "reclaimed", "feed", "ore", "waste"), "t")
        | {f"{product.name}_grade": product.unit for product in study.products}
        | {f"{product.name}_metal": product.sold_by for product in study.products},
    )


class _Books:
    """Columns with one value per move, filled in destination by destination."""

    def __init__(self, study: StudySpec, model: BlockModel, moves: Moves) -> None:
        self.study, self.model, self.moves = study, model, moves
        count = len(moves.block)
        self.tonnes = model.tonnes[moves.block]
        self.source = np.full(count, -1) if moves.source is None else moves.source
        self.mined = self.tonnes * (self.source < 0)
        self.admitted = np.zeros(count, bool)
        self.feed = np.zeros(count)
        self.revenue = np.zeros(count)
        self.processing_cost = np.zeros(count)
        self.recovered = {product.name: np.zeros(count) for product in study.products}
        # Grade times tonnes fed; NaN at a destination that does not read that grade.
        self.contained: dict[str, FloatArray] = {}
        self.gauges: list[Gauge] = []

    def read(self, quantity: PerBlock, chosen: BoolArray) -> FloatArray:
        """The quantity on the chosen moves, and 0 on the rest, whose blocks may have none."""
        if isinstance(quantity.rule, float):
            return chosen * quantity.rule
        rows = np.zeros(self.model.rows, bool)
        rows[self.moves.block[chosen]] = True
        return np.where(chosen, evaluate(quantity, self.model, rows)[self.moves.block], 0.0)

    def cost(self, cost: Cost, chosen: BoolArray) -> FloatArray:
        per_tonne = np.zeros(len(chosen))
        for term in cost.terms:
            per_tonne += self.read(term.per_block, chosen) * np.array(term.per_period)[self.moves.period]
        return per_tonne

    def enter_destination(self, destination: Destination, sent: BoolArray) -> None:
        taken = sent & holds(destination.where, self.model)[self.moves.block]
        kept = feed = self.tonnes * sent
        if destination.processes:
            kept = kept * (1 - self.read(self.study.mining.ore_loss, taken))
            feed = kept * (1 + self.read(self.study.mining.dilution, taken))
        self.admitted |= taken
        self.feed += feed
        self.processing_cost += feed * self.cost(destination.cost, taken)
        if destination.value is not None:
            self.revenue += self.read(destination.value, taken)

        for product in self.study.products:
            if product.name in destination.recovery:
                contained = self._note_grade(product.name, kept * self.read(product.grade, taken), sent)
                metal = contained * product.content * self.read(destination.recovery[product.name], taken)
                net_price = np.subtract(product.price, product.selling_cost)[self.moves.period]
                paid = self.read(product.payable, taken) * (1 - self.read(product.royalty, taken))
                self.recovered[product.name] += metal
                self.revenue += metal * paid * net_price

        key = f"destinations.{destination.name}"
        self.add_gauge(key, "t", feed, destination.feed)
        units = {product.name: product.unit for product in self.study.products}
        for blend in destination.blends:
            contained = self._note_grade(blend.name, kept * self.read(blend.grade, taken), sent)
            self.add_gauge(
                f"{key}.grade.{blend.name}", units.get(blend.name, ""), contained, blend.range, feed
            )

    def enter_stockpile(self, pile: Stockpile, sent: BoolArray, reclaimed: BoolArray) -> None:
        fed = {each.name: each for each in self.study.destinations}
        for where in (pile.where, *(fed[name].where for name in pile.feeds)):
            sent = sent & holds(where, self.model)[self.moves.block]
        self.admitted |= sent
        held = self.tonnes
        if fed[pile.feeds[0]].processes:
            loss, dilution = self.study.mining.ore_loss, self.study.mining.dilution
            held = held * (1 - self.read(loss, reclaimed)) * (1 + self.read(dilution, reclaimed))
        self.processing_cost += held * self.cost(pile.cost, reclaimed)

    def _note_grade(self, name: str, contained: FloatArray, sent: BoolArray) -> FloatArray:
        self.contained.setdefault(name, np.full(len(sent), np.nan))[sent] = contained[sent]
        return contained

    def enter_limit(self, limit: Limit) -> None:
        to = [index for index, each in enumerate(self.study.destinations) if each.name in limit.to]
        counted = self.source < 0 if limit.as_mined else np.isin(self.moves.destination, to)
        chosen = counted & holds(limit.where, self.model)[self.moves.block] & self.admitted
        amount = self.tonnes * self.read(limit.sum, chosen)
        per = None if limit.per is None else self.tonnes * self.read(limit.per, chosen)
        unit = "t" if limit.sum.rule == 1 and per is None else ""
        penalty = None if limit.penalty is None else np.array(limit.penalty, float)
        self.add_gauge(f"limits.{limit.name}", unit, amount, limit.range, per, penalty)

    def enter_balance(self, balance: Balance) -> None:
        """Each period's tonnes a year, as a multiple of those of the period before."""
        periods = self.study.horizon.periods
        later = np.arange(balance.start + 1, self.study.horizon.mining_periods)
        lower = np.full(len(later), 1 - balance.down if balance.down < 1 else -np.inf)
        upper = np.full(len(later), np.inf if balance.up is None else 1 + balance.up)
        flows = {"schedule.balance": self.mined}
        for index, destination in enumerate(self.study.destinations):
            if destination.name in balance.destinations:
                flows[f"schedule.balance.{destination.name}"] = self.feed * (self.moves.destination == index)
        years = np.array(self.study.horizon.lengths)[self.moves.period] / max(self.study.horizon.lengths)
        for key, flow in flows.items():
            totals = by_period(flow / years, self.moves.period, periods).tocsr()
            unit = "times the period before"
            self.gauges.append(Gauge(key, unit, later, totals[later], lower, upper, totals[later - 1]))

    def add_gauge(
        self,
        name: str,
        unit: str,
        amount: FloatArray,
        allowed: Range,
        per: FloatArray | None = None,
        penalty: FloatArray | None = None,
    ) -> None:
        if allowed.min is None and allowed.max is None:
            return
        periods = self.study.horizon.periods
        lower = np.array(allowed.min or [-np.inf] * periods, float)
        upper = np.array(allowed.max or [np.inf] * periods, float)
        totals = by_period(amount, self.moves.period, periods)
        divisors = None if per is None else by_period(per, self.moves.period, periods)
        self.gauges.append(Gauge(name, unit, np.arange(periods), totals, lower, upper, divisors, penalty))
