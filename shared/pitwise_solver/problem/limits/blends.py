"""Bounds on the average grade of a destination's feed."""

from collections.abc import Iterator

from pitwise_core.study.spec import Range
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Amount, Row, Term, stated


def blend_rows(parcels: Parcels) -> Iterator[Row]:
    for position, destination in enumerate(parcels.study.destinations):
        for blend in destination.blends:
            grade = parcels.evaluate(blend.grade, parcels.admitted[:, position])
            metal = parcels.sent(parcels.delivered(position)[0] * grade, [position])
            name = f"destinations.{destination.name}.grade.{blend.name}"
            yield from ratio_rows(name, metal, parcels.feed(position), blend.range)


def ratio_rows(name: str, amount: Amount, per: Amount, bounds: Range) -> Iterator[Row]:
    """In each period t, as totals: amount - max[t] * per <= 0, and amount - min[t] * per >= 0."""
    for period, ceiling in stated(bounds.max):
        yield Row(f"{name}.max", period, (Term(amount, period), Term(per, period, -ceiling)), upper=0.0)
    for period, floor in stated(bounds.min):
        yield Row(f"{name}.min", period, (Term(amount, period), Term(per, period, -floor)), lower=0.0)
