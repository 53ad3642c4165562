"""Improve a plan by letting HiGHS remake a few of its choices at a time."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_services.shovel.effort import Effort, unlimited
from pitwise_services.shovel.model import Allocation, AllocationModel
from pitwise_services.shovel.objectives import DIRECT, NOISE, PLANT, WASTE
from pitwise_services.shovel.site import RoutePattern

_FREE_TIMINGS = 40  # About as many as HiGHS settles within a second or two.


def neighbourhood(model: AllocationModel, allocation: Allocation, rng: np.random.Generator) -> BoolArray:
    """Free the moves and finishes of a run of slots by a slot either way, and at times one shovel's route."""
    pattern, slots = model.pattern(allocation.point), np.arange(len(model.site.slot_period))
    begun = model.begun[:, 1:]
    columns = np.concatenate([begun.reshape(-1, len(slots)), model.flows.done])
    turns = np.concatenate([pattern.begins[:, 1:].ravel(), pattern.finishes])[:, None]
    row, slot = np.nonzero(((slots == turns) | (slots == turns - 1)) & (columns >= 0))
    nearest = np.argsort(np.abs(slot - rng.uniform(-1, len(slots))), kind="stable")[:_FREE_TIMINGS]
    free = [columns[row[nearest], slot[nearest]], model.crew[:, :, np.unique(slot[nearest])]]
    if not len(nearest):
        free.append(model.crew)
    if rng.random() < 0.5:
        shovel = rng.integers(len(begun))
        free += [model.at[shovel], begun[shovel], model.crew[shovel]]
    return model.mask(*free)


def tidy(
    model: AllocationModel, plan: Allocation, ranked: list[int], caps: FloatArray, effort: Effort
) -> Allocation:
    """At no cost to the ranked objectives: hand back unused slack, dig more, and drop idle moves."""
    weights = np.zeros(len(caps))
    weights[ranked] = 1
    plan = model.settle(plan.point, caps, weights, unlimited(effort)) or plan
    caps = np.where(weights > 0, plan.values, caps)
    weights[[DIRECT, PLANT, WASTE]] = 0.1, 10, 1
    plan = model.settle(plan.point, caps, weights, unlimited(effort)) or plan
    for shovel, moves in enumerate(model.site.moves):
        for stint in range(moves, -1, -1):
            pattern = _without_stint(model, model.pattern(plan.point), shovel, stint)
            if pattern is None or effort.stop_reason():
                continue
            fewer_moves = model.settle(model.choices(pattern), caps, weights, effort)
            if fewer_moves and weights @ fewer_moves.values <= weights @ plan.values + NOISE:
                plan = fewer_moves
    return plan


def _without_stint(
    model: AllocationModel, pattern: RoutePattern, shovel: int, stint: int
) -> RoutePattern | None:
    """The shovel spends the stint where it was before; the first, where it goes next. None if it cannot."""
    if stint == 0 and (model.site.start[shovel] >= 0 or model.site.moves[shovel] == 0):
        return None
    sectors = pattern.sectors.copy()
    sectors[shovel, stint] = sectors[shovel, abs(stint - 1)]
    return None if (sectors == pattern.sectors).all() else replace(pattern, sectors=sectors)
