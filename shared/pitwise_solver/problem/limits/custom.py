"""The study's own `limits.X`: any sum or ratio over chosen blocks and destinations, hard or at a penalty."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core.study import holds
from pitwise_solver.problem.limits.blends import ratio_rows
from pitwise_solver.problem.limits.capacities import sum_rows
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Column, Row


def limit_rows(parcels: Parcels) -> Iterator[Row]:
    discount = parcels.study.horizon.discount_factors
    for limit in parcels.study.limits:
        name = f"limits.{limit.name}"
        to = list(range(parcels.admitted.shape[1])) if limit.as_mined else parcels.positions(limit.to)
        counted = holds(limit.where, parcels.model)[parcels.rows] & parcels.admitted[:, to].any(axis=1)
        amount = parcels.sent(parcels.tonnes * parcels.evaluate(limit.sum, counted), to)
        if limit.per is None:
            rows = sum_rows(name, amount, limit.range)
        else:
            per = parcels.sent(parcels.tonnes * parcels.evaluate(limit.per, counted), to)
            rows = ratio_rows(name, amount, per, limit.range)
        for row in rows:
            yield (
                row
                if limit.penalty is None
                else _softened(row, limit.penalty[row.period] * discount[row.period])
            )


def _softened(row: Row, price: float) -> Row:
    """Let a one-sided row be missed at a price per unit, by as much as any plan could miss it."""
    sign, bound = (1.0, row.upper) if math.isfinite(row.upper) else (-1.0, row.lower)
    worst = sum(float(np.maximum(sign * term.factor * term.amount.value, 0).sum()) for term in row.terms)
    slack = Column(row.name, row.period, upper=max(0.0, worst - sign * bound), worth=-price)
    return replace(row, columns=((slack, -sign),))
