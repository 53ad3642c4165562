"""Stockpiles, as a problem in which each parcel is reclaimed at its own grade.

That is exact for a `by-block` pile. Any mixed pile's plan is one of its plans too, so its bound holds there.

Reclaiming moves a parcel from the pile to a destination, so it adds to any sum what the parcel counts for
at the destination, less what it counted for in the pile. No other kind of limit need know of reclaim.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_solver.problem.assembly import assemble, attributes_of
from pitwise_solver.problem.draws import with_draws
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.problem import Problem, Stockpiling
from pitwise_solver.problem.rows import Amount, Row, Term, stated
from pitwise_solver.problem.units import Candidates


def assemble_with_stockpiles(
    parcels: Parcels,
    candidates: Candidates,
    objective: Sequence[Term],
    rows: Sequence[Row],
    constant: float,
    adjusted: Callable[[Iterable[Row]], list[Row]],
) -> Problem:
    """`parcels` end with the opening stocks. The piles' own rows are `adjusted`, as `rows` have been."""
    piles = _Piles(parcels)
    objective = [*objective, *piles.reclaimed(objective), *piles.costs()]
    rows = [*(piles.with_reclaim(row) for row in rows), *adjusted(piles.reclaim_rows())]
    stock_rows, periods = adjusted(piles.stock_rows()), piles.periods * (1 + len(piles.outlets))
    admitted = parcels.admitted.copy()
    admitted[len(candidates.parcel_block) :, : piles.first] = False  # An opening stock is in its pile.
    if stock_rows:
        # Room that reclaim frees is no reason to stock a parcel, but would pass for one.
        admitted = _routed(assemble(candidates, periods, admitted, objective, rows + stock_rows), admitted)
    rows += [piles.with_reclaim(row) for row in stock_rows]
    # A term of nothing makes each pile's tonnes an attribute.
    objective += [Term(amount, 0, 0.0) for amount in piles.tonnes]
    attribute = list(attributes_of(objective, rows))
    study = parcels.study
    layout = Stockpiling(
        periods=piles.periods,
        first_pile=piles.first,
        mixed=np.array([pile.mixed for pile in study.stockpiles], bool),
        opening=np.array([pile.opening.tonnes if pile.opening else 0.0 for pile in study.stockpiles]),
        tonnes=np.array([attribute.index(amount.key) for amount in piles.tonnes], np.int64),
        outlet_pile=np.array([pile for pile, _ in piles.outlets], np.int64),
        outlet_destination=np.array([destination for _, destination in piles.outlets], np.int64),
    )
    problem = assemble(candidates, periods, admitted, objective, rows, constant)
    names = [f"stockpiles.{pile.name}.opening" for pile in study.stockpiles]
    return with_draws(problem, layout, study.horizon.mining_periods, names)


def _routed(problem: Problem, admitted: BoolArray) -> BoolArray:
    routed = np.zeros_like(admitted)
    routed[problem.route_parcel, problem.route_destination] = True
    return routed & admitted


class _Piles:
    """A term in the period `periods + draw` says what an amount counts for when that draw reclaims it."""

    def __init__(self, parcels: Parcels) -> None:
        self._parcels, self._piles = parcels, parcels.study.stockpiles
        self.periods, self.first = parcels.study.horizon.periods, len(parcels.study.destinations)
        fed = [parcels.positions(pile.feeds) for pile in self._piles]
        self.outlets = [(pile, destination) for pile, own in enumerate(fed) for destination in own]
        self._held = [parcels.delivered(own[0])[1] for own in fed]
        self.tonnes = [self._in_pile(pile, held) for pile, held in enumerate(self._held)]
        self._moved: dict[bytes, list[Amount]] = {}

    def _in_pile(self, pile: int, per_parcel: FloatArray) -> Amount:
        return self._parcels.sent(per_parcel, [self.first + pile])

    def _drawn(self, amount: Amount, outlet: int, period: int, factor: float = 1.0) -> Term:
        return Term(amount, self.periods * (1 + outlet) + period, factor)

    def reclaimed(self, terms: Sequence[Term]) -> Iterator[Term]:
        for term in terms:
            if (rehandling := term.amount.rehandling) is not None:
                for outlet, (pile, destination) in enumerate(self.outlets):
                    factor = term.factor * float(rehandling[pile, destination])
                    yield from [self._drawn(self.tonnes[pile], outlet, term.period, factor)] * bool(factor)
                continue
            if term.amount.key not in self._moved:
                table = np.zeros(self._parcels.admitted.shape)
                table.ravel()[term.amount.slot] = term.amount.value
                self._moved[term.amount.key] = [
                    self._in_pile(pile, table[:, destination] - table[:, self.first + pile])
                    for pile, destination in self.outlets
                ]
            for outlet, amount in enumerate(self._moved[term.amount.key]):
                if len(amount.slot):
                    yield self._drawn(amount, outlet, term.period, term.factor)

    def with_reclaim(self, row: Row) -> Row:
        return replace(row, terms=(*row.terms, *self.reclaimed(row.terms)))

    def costs(self) -> Iterator[Term]:
        parcels = self._parcels
        for outlet, (pile, _) in enumerate(self.outlets):
            for cost in self._piles[pile].cost.terms:
                per_tonne = parcels.evaluate(cost.per_block, parcels.admitted[:, self.first + pile])
                amount = self._in_pile(pile, self._held[pile] * per_tonne)
                for period, discount in enumerate(parcels.study.horizon.discount_factors):
                    yield self._drawn(amount, outlet, period, -discount * cost.per_period[period])

    def reclaim_rows(self) -> Iterator[Row]:
        """In each period: the tonnes reclaimed to all destinations <= max."""
        for index, pile in enumerate(self._piles):
            outlets = [outlet for outlet, (own, _) in enumerate(self.outlets) if own == index]
            for period, ceiling in stated(pile.max):
                terms = tuple(self._drawn(self.tonnes[index], outlet, period) for outlet in outlets)
                yield Row(f"stockpiles.{pile.name}.max", period, terms, upper=ceiling)

    def stock_rows(self) -> Iterator[Row]:
        """At the end of each period: the opening stock + all that was added since <= capacity."""
        for pile, tonnes in zip(self._piles, self.tonnes, strict=True):
            for period, ceiling in stated(pile.capacity):
                terms = tuple(Term(tonnes, t) for t in range(period + 1))
                room = ceiling - (pile.opening.tonnes if pile.opening else 0.0)
                yield Row(f"stockpiles.{pile.name}.capacity", period, terms, upper=room)
