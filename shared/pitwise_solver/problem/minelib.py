"""MineLib's CPIT and PCPSP problems."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.mine.model import MineLibInstance
from pitwise_solver.problem.assembly import assemble
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.rows import Amount, Row, Term
from pitwise_solver.problem.units import Candidates

# MineLib bars a destination with a loss that dwarfs the value of the whole deposit.
_BARRED = 1e6


def formulate_minelib(instance: MineLibInstance, candidates: Candidates) -> Problem:
    blocks = candidates.parcel_block
    value = instance.value[blocks]
    best = value.max(axis=1, keepdims=True)
    admitted = value >= best - _BARRED * max(1.0, float(np.abs(best).sum()))
    cash = Amount.of(np.where(admitted, value, 0))
    objective = [Term(cash, t, (1 + instance.discount_rate) ** -t) for t in range(instance.periods)]
    rows = [*_resource_rows(instance, blocks), *_side_rows(instance, blocks)]
    problem = assemble(candidates, instance.periods, admitted, objective, rows)
    return replace(problem, discount=np.array([term.factor for term in objective]))


def _resource_rows(instance: MineLibInstance, blocks: IntArray) -> Iterator[Row]:
    for resource, (floors, ceilings) in enumerate(
        zip(instance.resource_min, instance.resource_max, strict=True)
    ):
        amount = Amount.of(instance.use[blocks, :, resource])
        if (amount.value >= 0).all():
            floors = np.where(floors > 0, floors, -np.inf)
        for t in np.flatnonzero(np.isfinite(floors) | np.isfinite(ceilings)).tolist():
            yield Row(f"resource.{resource}", t, (Term(amount, t),), floors[t], ceilings[t])


def _side_rows(instance: MineLibInstance, blocks: IntArray) -> Iterator[Row]:
    general = instance.general
    count, destinations = instance.value.shape
    parcel_of_block = np.full(count, -1)
    parcel_of_block[blocks] = np.arange(len(blocks))
    for row, (floor, ceiling) in enumerate(zip(instance.general_min, instance.general_max, strict=True)):
        entries = slice(general.start[row], general.start[row + 1])
        block, destination, period = np.unravel_index(
            general.index[entries], (count, destinations, instance.periods)
        )
        parcel, periods = parcel_of_block[block], np.unique(period).tolist()
        terms = []
        for t in periods:
            own = (period == t) & (parcel >= 0)
            terms.append(
                Term(Amount((parcel * destinations + destination)[own], general.value[entries][own]), t)
            )
        yield Row(f"side.{row}", periods[0] if len(periods) == 1 else -1, tuple(terms), floor, ceiling)
