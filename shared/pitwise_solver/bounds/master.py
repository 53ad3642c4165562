"""The master: the relaxation with one variable per part."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.bounds.partition import Partition
from pitwise_solver.lp import Program, differences, picker, solve
from pitwise_solver.problem.problem import Problem


@dataclass(frozen=True)
class MasterOptimum:
    value: float  # -inf if no fractional plan over these parts meets the rows.
    duals: FloatArray
    columns: FloatArray
    work: int


def solve_master(problem: Problem, partition: Partition, control: Control) -> MasterOptimum | None:
    """Also sets the partition's shares. None if interrupted."""
    rows, columns = problem.rows, problem.columns
    totals, smaller, larger = partition.describe(problem)
    group, smaller, larger = _simplified(len(partition), smaller, larger)
    parts = group.max(initial=-1) + 1
    totals = totals @ picker(group, parts)
    lower, upper = np.zeros(parts), np.ones(parts)
    lower[group[partition.lower > 0]], upper[group[partition.upper < 1]] = 1.0, 0.0
    order = differences(smaller, larger, parts + len(columns.worth))
    program = Program(
        worth=np.concatenate([problem.worth.ravel() @ totals, columns.worth]),
        lower=np.concatenate([lower, columns.lower]),
        upper=np.concatenate([upper, columns.upper]),
        matrix=sparse.vstack([sparse.hstack([rows.on_totals.csr() @ totals, rows.on_columns.csr()]), order]),
        row_lower=np.concatenate([rows.lower, np.full(len(smaller), -np.inf)]),
        row_upper=np.concatenate([rows.upper, np.zeros(len(smaller))]),
    )
    answer = solve(program, control)
    work = answer.work + partition.work_per_pass
    if not answer.finished:
        return None
    if answer.x is None:
        return MasterOptimum(-np.inf, np.zeros(len(rows.lower)), columns.lower, work)
    partition.share = np.clip(answer.x[group], 0.0, 1.0)
    duals = answer.duals[: len(rows.lower)]
    # A dual of the wrong sign, however small, would price an infinite limit.
    duals = np.where(np.isfinite(np.where(duals > 0, rows.upper, rows.lower)), duals, 0.0)
    return MasterOptimum(answer.value + problem.constant, duals, answer.x[parts:], work)


def _simplified(parts: int, smaller: IntArray, larger: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """Group the parts on a cycle, which must be equal, and drop the pairs that two others imply.

    That leaves about a quarter of the pairs, and of the master's time.
    """
    graph = sparse.csr_array((np.ones(len(smaller)), (smaller, larger)), shape=(parts, parts))
    groups, group = connected_components(graph, connection="strong")
    apart = group[smaller] != group[larger]
    pairs = (group[smaller[apart]], group[larger[apart]])
    graph = sparse.csr_array((np.ones(apart.sum(), np.bool_), pairs), shape=(groups, groups))
    smaller, larger = (graph > graph @ graph).nonzero()
    return group, smaller, larger
