"""Ceilings and floors on the tonnes mined and on each destination's feed."""

from collections.abc import Iterator

from pitwise_core.study.spec import Range
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Amount, Row, Term, stated


def capacity_rows(parcels: Parcels) -> Iterator[Row]:
    yield from sum_rows("mining", parcels.mined, parcels.study.mining.tonnes)
    for position, destination in enumerate(parcels.study.destinations):
        if destination.feed.min or destination.feed.max:
            yield from sum_rows(f"destinations.{destination.name}", parcels.feed(position), destination.feed)


def sum_rows(name: str, amount: Amount, bounds: Range) -> Iterator[Row]:
    """In each period t: min[t] <= total of the amount <= max[t]."""
    for period, ceiling in stated(bounds.max):
        yield Row(f"{name}.max", period, (Term(amount, period),), upper=ceiling)
    signed = (amount.value < 0).any()
    for period, floor in stated(bounds.min):
        if floor > 0 or signed:
            yield Row(f"{name}.min", period, (Term(amount, period),), lower=floor)
