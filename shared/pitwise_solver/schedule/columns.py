"""Integer columns, such as trucks and options: the best for a plan, and others worth trying."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_solver import lp
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.entries import ValuedSchedule, totals_of

ROUNDING = 1e-6  # A total that overruns by no more than this share needs no further purchase.


def has_priced_integers(problem: Problem) -> bool:
    columns = problem.columns
    return bool((columns.integer & (columns.worth != 0) & (columns.lower < columns.upper)).any())


def has_choices(problem: Problem) -> bool:
    """Whether other integer columns are worth a search."""
    return has_priced_integers(problem) or bool(problem.backfills)


def with_best_columns(problem: Problem, plan: ValuedSchedule) -> ValuedSchedule:
    """The same flows at the least cost. The audit works the purchases out from the flows, and must agree."""
    if not has_priced_integers(problem):
        return plan
    rows, columns = problem.rows, problem.columns
    lower, upper = columns.lower.copy(), columns.upper.copy()
    if problem.piles:  # What is taken of an opening stock is a flow.
        taken = problem.piles.opening_column
        lower[taken] = upper[taken] = plan.columns[taken]
    matrix, totals = rows.on_columns.csr(), totals_of(problem, plan.schedule).ravel()
    used = rows.on_totals.csr() @ totals
    is_soft = abs(matrix) @ (~columns.integer & (lower < upper)) > 0
    room = ROUNDING * abs(used) * ~is_soft
    # Whatever the plan misses by rounding, it may go on missing.
    level = used + matrix @ plan.columns
    row_lower, row_upper = np.minimum(rows.lower - room, level), np.maximum(rows.upper + room, level)
    kept = abs(matrix) @ (lower < upper) > 0
    program = lp.Program(
        columns.worth,
        lower,
        upper,
        matrix[kept],
        (row_lower - used)[kept],
        (row_upper - used)[kept],
        columns.integer,
    )
    best = lp.solve(program, Control(), plan.columns, mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9).x
    if best is None:
        return plan
    best = np.where(columns.integer, np.rint(best), best)
    gain = float(columns.worth @ (best - plan.columns))
    return replace(plan, npv=plan.npv + gain, columns=best) if gain > 0 else plan


def roundings(problem: Problem, fractional: FloatArray, planned: FloatArray) -> Iterator[FloatArray]:
    """Other values for the integer columns: the relaxation's to the nearest and down, one more truck, and
    each backfill opened a period later or sooner."""
    columns = problem.columns
    tried, others = (
        [planned],
        [np.rint(fractional), np.floor(fractional + ROUNDING), planned + (columns.upper > 1)],
    )
    for run in (run for run in problem.backfill_columns if len(run) > 1):
        for shifted in (np.append(0, planned[run[:-1]]), np.append(planned[run[1:]], 1)):
            others.append(planned.copy())
            others[-1][run] = shifted
    for rounded in others:
        values = np.where(columns.integer, rounded.clip(columns.lower, columns.upper), planned)
        if not any(np.array_equal(values, other) for other in tried):
            tried.append(values)
            yield values


def with_integers(problem: Problem, values: FloatArray) -> Problem:
    """The problem with its integer columns fixed."""
    own = problem.columns
    lower, upper = (np.where(own.integer, values, side) for side in (own.lower, own.upper))
    return replace(problem, columns=replace(own, lower=lower, upper=upper))
