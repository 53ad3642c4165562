"""Between schedules that name a realisation for each entry, and the numbering of `Recourse`."""

from dataclasses import replace

import numpy as np

from pitwise_core.mine.plans import Reclaim, Schedule, Start
from pitwise_solver.problem.problem import Problem


def by_realisation(problem: Problem, plan: Schedule) -> Schedule:
    """A solver's schedule, with the rows of the block model and the piles of the study."""
    recourse = problem.recourse
    if recourse is None:
        return plan
    first, end = (np.searchsorted(recourse.pooled_with, plan.block, side) for side in ("left", "right"))
    entry = np.repeat(np.arange(len(first)), end - first)
    pooled = np.arange(len(entry)) + (end - np.cumsum(end - first))[entry]
    realisation, block = np.divmod(np.append(plan.block, recourse.pooled_block[pooled]), recourse.blocks)
    destination = np.append(plan.destination, recourse.pooled_destination[pooled])
    reclaim = plan.reclaim
    if problem.piles and reclaim:
        piles = len(problem.piles.mixed) // recourse.realisations
        destination = destination - (destination >= problem.piles.first_pile) * realisation * piles
        own, pile = np.divmod(reclaim.pile, piles)
        picked = np.where(reclaim.block < 0, -1, reclaim.block % recourse.blocks)
        reclaim = replace(reclaim, pile=pile, block=picked, realisation=own)
    return Schedule(
        block.astype(np.int32),
        np.append(plan.period, plan.period[entry]).astype(np.int32),
        destination.astype(np.int32),
        np.append(plan.fraction, plan.fraction[entry]),
        reclaim,
        realisation.astype(np.int32),
    )


def numbered_for(problem: Problem, start: Start | None) -> Start | None:
    """A start from any number of realisations, or none. Those that it lacks follow one that it has."""
    if start is None:
        return None
    plans, recourse = start.schedule.by_realisation(), problem.recourse
    if recourse is None:
        return replace(start, schedule=plans[0])
    piles = len(problem.piles.mixed) // recourse.realisations if problem.piles else 0
    first_pile = problem.piles.first_pile if problem.piles else 0
    entries, reclaims = [], []
    for n in range(recourse.realisations):
        own, offset = plans[n % len(plans)], np.int64(n * recourse.blocks)
        destination = own.destination + (own.destination >= first_pile) * n * piles
        entries.append((own.block + offset, own.period, destination, own.fraction))
        if taken := own.reclaim:
            block = np.where(taken.block < 0, -1, taken.block + offset)
            reclaims.append((taken.period, taken.pile + n * piles, taken.destination, taken.tonnes, block))
    reclaim = Reclaim(*map(np.concatenate, zip(*reclaims, strict=True))) if reclaims else None
    block, period, destination, fraction = map(np.concatenate, zip(*entries, strict=True))
    plan = Schedule(block, period, destination, fraction).only(np.isin(block, problem.parcel_block))
    return replace(start, schedule=replace(plan, reclaim=reclaim))
