"""A relaxation of a problem with realisations, in which each limit holds only for their mean.

Each realisation is still routed on its own grades. But there is one price for each limit and period, so the
master of the decomposition stays as small as without realisations.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.sparse import Sparse
from pitwise_solver.lp import picker
from pitwise_solver.problem.problem import Problem, Rows

# Rows x parcels, up to which the relaxation is solved with the rows of every realisation: by blocks, and by
# stages, whose master needs more policies for every row.
WORTH_AVERAGING = 15_000_000, 500_000


@dataclass(frozen=True)
class MeanRows:
    problem: Problem  # With the same units, routes and columns.
    row: IntArray  # Per stated row, the mean that it is part of.

    def stated_duals(self, duals: FloatArray) -> FloatArray:
        return np.asarray((duals / np.bincount(self.row))[self.row])

    def mean_duals(self, duals: FloatArray) -> FloatArray:
        return np.bincount(self.row, duals).astype(float)


def mean_rows(problem: Problem) -> MeanRows | None:
    """None where the problem is small enough as it is."""
    rows, largest = problem.rows, WORTH_AVERAGING[problem.pushback is not None]
    if problem.recourse is None or len(rows.name) * len(problem.parcel_block) <= largest:
        return None
    on_columns_alone = np.diff(rows.on_totals.start) == 0
    numbers: dict[tuple[object, ...], int] = {}
    keys = zip(
        rows.name,
        rows.period,
        rows.lower,
        rows.upper,
        np.cumsum(on_columns_alone) * on_columns_alone,
        strict=True,
    )
    row = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    if len(numbers) == len(row):
        return None
    first = np.unique(row, return_index=True)[1]
    mean = sparse.diags_array(1 / np.bincount(row)) @ picker(row, len(first)).T
    means = Rows(
        name=[rows.name[index] for index in first],
        period=rows.period[first],
        lower=rows.lower[first],
        upper=rows.upper[first],
        on_totals=Sparse.of(mean @ rows.on_totals.csr()),
        on_columns=Sparse.of(mean @ rows.on_columns.csr()),
    )
    return MeanRows(replace(problem, rows=means), row)
