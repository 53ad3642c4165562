"""Stockpiles as the annealer sees them: the ore of each plant that they feed, in a few classes.

Feed is measured in shares of a plant's capacity, and gains are over dumping.
"""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation, stockable
from pitwise_core.study import evaluate
from pitwise_core.study.spec import Stockpile, StudySpec
from pitwise_solver.stages.annealing.layout import LOTS, ORE_CLASSES, UNLIMITED
from pitwise_solver.stages.prices import RoutingPrices


@dataclass(frozen=True)
class PiledPlant:
    """The tables are those of `ScheduleTerms`."""

    ore: IntArray  # Parcels; and for each of them:
    ore_class: IntArray
    feed: FloatArray
    gain: FloatArray
    classes: FloatArray
    limits: FloatArray
    opening: FloatArray


def piled_plants(
    study: StudySpec, model: BlockModel, valuation: Valuation, prices: RoutingPrices
) -> list[PiledPlant]:
    """Those with a ceiling. Any other gains nothing by a stockpile."""
    found = []
    for plant, destination in enumerate(study.destinations):
        piles = [pile for pile in study.stockpiles if pile.feeds[0] == destination.name]
        if piles and (piled := _piled(study, model, valuation, prices, plant, piles)):
            found.append(piled)
    return found


def _piled(
    study: StudySpec,
    model: BlockModel,
    valuation: Valuation,
    prices: RoutingPrices,
    plant: int,
    piles: list[Stockpile],
) -> PiledPlant | None:
    problem, cash = prices.problem, prices.cash[0]
    own = problem.route_destination == plant
    plants = [number for number, each in enumerate(study.destinations) if each.processes and number != plant]
    elsewhere = np.isin(problem.route_destination, plants)

    def best(per_route: FloatArray, among: BoolArray) -> FloatArray:
        return np.asarray(np.maximum.reduceat(np.where(among, per_route, -np.inf), problem.route_start[:-1]))

    use, room = _capacity(prices, own)
    dumped = best(cash, ~own & ~elsewhere)
    ore = np.flatnonzero((best(use, own) > 0) & np.isfinite(dumped) & (best(cash, own) > dumped))
    if not len(ore):
        return None
    others = [_capacity(prices, problem.route_destination == other) for other in plants]
    rows, feed, gain = problem.parcel_block[ore], best(use, own)[ore], best(cash, own)[ore] - dumped[ore]
    other_gain = np.maximum(best(cash, elsewhere)[ore] - dumped[ore], 0)
    other_use = best(sum((use for use, _ in others), 0 * cash), elsewhere)[ore].clip(0)
    foregone = np.maximum(best(prices.route_values(0, prices.typical), elsewhere)[ore] - dumped[ore], 0)

    pile_of, rehandling = np.full(len(ore), -1), np.zeros(len(ore))
    for number, pile in reversed(list(enumerate(piles))):
        admitted = stockable(study, pile, model, valuation)
        rate = sum(evaluate(term.per_block, model, admitted) * term.per_period[0] for term in pile.cost.terms)
        cost = (rate * model.tonnes)[rows]
        taken = admitted[rows] & (cost < gain)
        pile_of[taken], rehandling[taken] = number, cost[taken]
    ore_class = _classes(2 * (pile_of + 1) + (other_gain > 0), (gain - foregone) / feed, feed)

    def per_feed(amount: FloatArray) -> FloatArray:
        return np.bincount(ore_class, amount, ORE_CLASSES) / (
            np.bincount(ore_class, feed, ORE_CLASSES) + 1e-12
        )

    pile_of_class = np.full(ORE_CLASSES, -1)
    pile_of_class[ore_class] = pile_of
    lot = _lots(pile_of_class, per_feed(gain), [pile.mixed for pile in piles])
    opening, per_tonne = np.zeros((LOTS, 2)), feed.sum() / model.tonnes[rows].sum()
    for number, pile in enumerate(piles):  # An opening stock is taken to be like the pile's other ore.
        if pile.opening and (held := pile_of == number).any():
            amounts = np.column_stack([feed, gain - rehandling])[held]
            np.add.at(
                opening, lot[ore_class[held]], amounts * per_tonne * pile.opening.tonnes / feed[held].sum()
            )
    unlimited, last = (np.inf,) * study.horizon.periods, np.cumsum(np.bincount(prices.step_of)) - 1
    limits = (
        room,
        sum((room for _, room in others), 0 * prices.discount),
        per_tonne * prices.per_step(np.sum([pile.max or unlimited for pile in piles], axis=0)),
        per_tonne * np.sum([pile.capacity or unlimited for pile in piles], axis=0)[last],
    )
    classes = np.column_stack([*map(per_feed, (foregone, other_gain, other_use, rehandling)), lot])
    return PiledPlant(
        ore, ore_class, feed, gain, classes, np.minimum(np.column_stack(limits), UNLIMITED), opening
    )


def _capacity(prices: RoutingPrices, routes: BoolArray) -> tuple[FloatArray, FloatArray]:
    """What each route takes of the ceilings that only these routes use, and what each step has.

    Several ceilings count as one, each by what it is usually worth.
    """
    use, room, total = np.zeros(len(routes)), np.zeros(prices.steps), 0.0
    is_open = np.ones(prices.steps, bool)
    for limit, price in zip(prices.limits, prices.typical, strict=True):
        usual = limit.bound[np.isfinite(limit.bound)].max(initial=0.0)
        if usual and limit.use.min() >= 0 and not limit.use[~routes].any():
            weight = price * usual + 1e-9
            use += weight * limit.use / usual
            room += weight * (limit.bound + limit.spare) / usual
            total += weight
            is_open &= limit.bound + limit.spare > 0
    return (use / total, np.where(is_open, room / total, 0)) if total else (use, room + np.inf)


def _classes(kind: IntArray, merit: FloatArray, feed: FloatArray) -> IntArray:
    """Split the most varied class at its mean until there are enough. They are numbered from the best."""
    own = np.unique(kind, return_inverse=True)[1].clip(max=ORE_CLASSES - 1)
    while True:
        mean = np.bincount(own, merit * feed) / np.bincount(own, feed)
        spread = np.bincount(own, np.abs(merit - mean[own]) * feed)
        split = (own == spread.argmax()) & (merit > mean[own] + 1e-9 * np.abs(mean[own]))
        if len(mean) == ORE_CLASSES or not split.any():
            return np.asarray(np.argsort(np.argsort(-mean))[own])
        own[split] = len(mean)


def _lots(pile_of_class: IntArray, gain: FloatArray, mixed: list[bool]) -> IntArray:
    """Per class: what it is reclaimed together with, from the richest; -1 if it is not stocked."""
    lot = np.full(ORE_CLASSES, -1)
    for pile, is_mixed in enumerate(mixed):
        own = np.flatnonzero(pile_of_class == pile)
        parts = 1 if is_mixed else max(LOTS // len(mixed), 1)
        lot[own[np.argsort(gain[own])]] = (
            lot.max() + 1 + np.arange(len(own)) * min(parts, len(own)) // max(len(own), 1)
        )
    stocked = lot >= 0
    mean = np.bincount(lot[stocked], gain[stocked]) / np.bincount(lot[stocked])
    lot[stocked] = np.argsort(np.argsort(-mean))[lot[stocked]].clip(max=LOTS - 1)
    return lot
