"""The objective, in as few attributes as the prices allow."""

from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import PerPeriod
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Amount, Term


def cash_terms(parcels: Parcels, valuation: Valuation) -> Iterator[Term]:
    """Streams of money that move in step over time share one amount."""
    tables: dict[PerPeriod, FloatArray] = {}
    for destination in range(parcels.admitted.shape[1]):
        to_pile = destination >= len(valuation.destinations)
        for cash in valuation.mining if to_pile else valuation.cash(destination):
            if scale := max(cash.per_period, key=abs):
                course = tuple(factor / scale for factor in cash.per_period)
                table = tables.setdefault(course, np.zeros(parcels.admitted.shape))
                table[:, destination] += scale * cash.amount[parcels.rows]
    for course, table in tables.items():
        amount = Amount.of(table * parcels.admitted)
        for period, discount in enumerate(parcels.study.horizon.discount_factors):
            yield Term(amount, period, discount * course[period])
