"""The time windows of a problem, for every row of its block model."""

from dataclasses import dataclass

import numpy as np

from pitwise._arrays import IntArray
from pitwise._problem import Problem
from pitwise._windows import time_windows, variables_within
from pitwise._windows.resources import resources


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
    earliest[problem.parcel_block] = windows.earliest[problem.parcel_unit] + 1
    latest[problem.parcel_block] = windows.latest[problem.parcel_unit] + 1
    kept = variables_within(earliest - 1, latest - 1, periods)

    found = resources(problem)
    ceilings = sorted({r.name for r in found if np.isfinite(r.ceiling[0]) and r.least.any()})
    floors = sorted({r.name for r in found if r.floor.any()})
    notes = [
        f"bounding: {blocks - len(problem.parcel_block):,} of {blocks:,} blocks are never worth mining"
        + "".join(f", assuming that {restriction}" for restriction in problem.assumes),
        f"earliest periods follow from {', '.join(ceilings)}"
        if ceilings
        else "no ceiling gives an earliest period: there is none that a block must use wherever it goes",
        f"latest periods follow from the floors of {', '.join(name.rsplit('.', 1)[0] for name in floors)}"
        if floors
        else "no floor gives a latest period: without a hard one, any block may stay in the ground",
    ]
    if problem.arcs.lag.any():
        notes.append("the sinking rate gives earliest periods too")
    if len(windows.impossible):
        notes.append(
            f"{(earliest > latest).sum():,} blocks are due before they can be mined: there is no plan"
        )
    return BlockWindows(earliest, latest, blocks * periods, kept, tuple(notes))
