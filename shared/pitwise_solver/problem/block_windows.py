"""The time windows of a problem, for every row of its block model."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.resources import resources
from pitwise_solver.problem.windows import time_windows, variables_within


@dataclass(frozen=True)
class BlockWindows:
    earliest: IntArray  # From 1; the last period plus 1 means never.
    latest: IntArray  # From 1; the last period plus 1 means no deadline.
    variables: int  # Blocks x periods.
    variables_kept: int
    notes: tuple[str, ...]  # Which reductions applied, and why others did not.


def block_windows(problem: Problem, blocks: int) -> BlockWindows:
    windows, periods = time_windows(problem), problem.periods
    earliest, latest = np.full((2, blocks), periods + 1, np.int32)
    rows, unit = _rows_and_units(problem)
    earliest[rows] = windows.earliest[unit] + 1
    latest[rows] = windows.latest[unit] + 1
    kept = variables_within(earliest - 1, latest - 1, periods)

    found = resources(problem)
    ceilings = sorted({r.name for r in found if np.isfinite(r.ceiling[0]) and r.least.any()})
    floors = sorted({r.name for r in found if r.floor.any()})
    notes = [
        f"bounding: {blocks - len(rows):,} of {blocks:,} blocks are never worth mining"
        + "".join(f", assuming that {restriction}" for restriction in problem.assumes),
        f"earliest periods follow from {', '.join(ceilings)}"
        if ceilings
        else "no ceiling gives an earliest period: there is none that a block must use wherever it goes",
        f"latest periods follow from the floors of {', '.join(name.rsplit('.', 1)[0] for name in floors)}"
        if floors
        else "no floor gives a latest period: without a hard one, any block may stay in the ground",
    ]
    if problem.arcs.kinds.any():
        notes.append("the sinking rate gives earliest periods too")
    if len(windows.impossible):
        notes.append(
            f"{(earliest > latest).sum():,} blocks are due before they can be mined: there is no plan"
        )
    return BlockWindows(earliest, latest, blocks * periods, kept, tuple(notes))


def _rows_and_units(problem: Problem) -> tuple[IntArray, IntArray]:
    """The model's rows that the problem holds, and the unit of each."""
    rows, unit, recourse = problem.parcel_block, problem.parcel_unit, problem.recourse
    if recourse is None:
        return rows, unit
    order = np.argsort(rows)
    holder = order[np.searchsorted(rows, recourse.pooled_with, sorter=order)]
    rows, unit = np.append(rows, recourse.pooled_block), np.append(unit, unit[holder])
    return rows[rows < recourse.blocks], unit[rows < recourse.blocks]
