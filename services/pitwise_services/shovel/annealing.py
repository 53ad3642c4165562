"""Simulated annealing of one recipe."""

from typing import NamedTuple

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._kernel import inline, kernel
from pitwise_services.shovel.simulation import Recipe, Run, simulate
from pitwise_services.shovel.site import Site

# The kinds of change.
RESECTOR, RETIME, NUDGE, TRADE, SWAP, FOLLOW, STAY, SPLICE, REORDER, RESTOCK, THROTTLE, NARROW = range(12)


class Cooling(NamedTuple):
    """One anneal. Pairs hold the value at its start and at its end; it changes geometrically between."""

    steps: int
    temperature: tuple[float, float]
    strictness: tuple[float, float]  # The price of overrunning a cap.
    guidance: tuple[float, float]  # The weight of `lure`.
    weights: FloatArray  # [objective] of its value.
    scales: FloatArray  # [objective] the overrun that counts as 1.
    caps: FloatArray  # [objective]
    lure: FloatArray  # [source] the reward per kt dug when due, which leads across plateaus to buried ore.
    changes: IntArray  # Kinds of change, each as often as it should be tried.
    random: IntArray  # The state of the generator.


@inline
def _uniform(cooling: Cooling) -> float:
    """A 64-bit linear congruential generator: its state is in the open, so any thread gives the same run."""
    cooling.random[0] = cooling.random[0] * 6364136223846793005 + 1442695040888963407
    return float((cooling.random[0] >> 11) & (2**53 - 1)) / 2**53


@inline
def _below(cooling: Cooling, count: int) -> int:
    return int(_uniform(cooling) * count)


@inline
def _splice(site: Site, recipe: Recipe, cooling: Cooling, p: int, move: int) -> None:
    """Put a new stint into shovel p's route, which loses its last; or take one out."""
    sector, departure, last, slots = (
        recipe.sector[p],
        recipe.departure[p],
        site.moves[p],
        len(site.slot_period),
    )
    if _uniform(cooling) < 0.5:
        for stint in range(last, move, -1):
            sector[stint], departure[stint] = sector[stint - 1], departure[stint - 1]
        since = departure[move - 1] if move > 1 else 0.0
        sector[move] = site.sector[_below(cooling, len(site.sector))]
        departure[move] = since + _uniform(cooling) * (departure[move] - since)
    else:
        for stint in range(move, last):
            sector[stint], departure[stint] = sector[stint + 1], departure[stint + 1]
        departure[last] = slots


@inline
def _change(site: Site, recipe: Recipe, cooling: Cooling) -> None:
    (shovels, slots), sector, departure = site.available.shape, recipe.sector, recipe.departure
    kind = cooling.changes[_below(cooling, len(cooling.changes))]
    p, q, f = _below(cooling, shovels), _below(cooling, shovels), _below(cooling, len(site.tonnes))
    i, j = _below(cooling, site.moves[p] + 1), _below(cooling, site.moves[q] + 1)
    move, other_move = min(1 + _below(cooling, site.moves[p]), site.moves[p]), min(max(j, 1), site.moves[q])
    draw = _uniform(cooling)
    step = (2 * draw - 1) ** 3  # Mostly small, so that one kind of change serves every temperature.
    if kind == RESECTOR:
        sector[p, i] = site.sector[f] if draw < 0.5 else _below(cooling, site.travel.shape[1])
    elif kind == RETIME:
        departure[p, move] = draw * slots
    elif kind in (NUDGE, TRADE):
        departure[p, move] += 1.5 * step
        if kind == TRADE:
            departure[q, other_move] -= 1.5 * step
    elif kind == SWAP and draw < 0.5:
        sector[p, i], sector[q, j] = sector[q, j], sector[p, i]
    elif kind in (SWAP, FOLLOW):
        for stint in range(i if draw < 0.75 else 0, min(site.moves[p], site.moves[q]) + 1):
            own = sector[p, stint], departure[p, stint]
            sector[p, stint], departure[p, stint] = sector[q, stint], departure[q, stint]
            if kind == SWAP:
                sector[q, stint], departure[q, stint] = own
    elif kind == STAY:
        sector[p, move] = sector[p, max(move - 1, 0)] if draw < 0.5 else site.sector[f]
        departure[p, move] = _uniform(cooling) * slots
    elif kind == SPLICE and move:
        _splice(site, recipe, cooling, p, move)
    elif kind == REORDER:
        recipe.priority[f] = 3 * draw
    elif kind == RESTOCK:
        recipe.stocked[f] = min(max(recipe.stocked[f] + 3 * step, 0.0), 1.0)
    elif kind == THROTTLE:
        plant, period = _below(cooling, len(site.capacity)), _below(cooling, site.capacity.shape[1])
        recipe.throttle[plant, period] = min(max(recipe.throttle[plant, period] + step, 0.0), 1.0)
    elif kind == NARROW:
        grade = _below(cooling, len(recipe.latitude))
        recipe.latitude[grade] = min(max(recipe.latitude[grade] + step, 0.0), 1.0)
    for shovel in (p, q):
        if site.start[shovel] >= 0:
            sector[shovel, 0] = site.start[shovel]
        for stint in range(1, site.moves[shovel] + 1):
            departure[shovel, stint] = min(max(departure[shovel, stint], 0.0), slots)


@inline
def _copy(source: FloatArray, copy: FloatArray) -> None:
    for index in range(len(source)):
        copy[index] = source[index]


@inline
def _between(pair: tuple[float, float], share: float) -> float:
    value: float = pair[0] * (pair[1] / pair[0]) ** share
    return value


@kernel
def anneal(
    site: Site, recipe: Recipe, run: Run, cooling: Cooling, kept: FloatArray, best: FloatArray
) -> None:
    """Leave in the recipe the best genes met, at the final prices, and their outcome in `run`."""
    best_score = kept_value = np.inf
    kept_overrun = kept_reward = temperature = strictness = guidance = 0.0
    for step in range(cooling.steps + 1):
        if step % 64 == 0:
            temperature = _between(cooling.temperature, step / max(cooling.steps, 1))
            strictness = _between(cooling.strictness, step / max(cooling.steps, 1))
            guidance = _between(cooling.guidance, step / max(cooling.steps, 1))
        if step:
            _change(site, recipe, cooling)
            if _uniform(cooling) < 0.25:
                _change(site, recipe, cooling)
        simulate(site, recipe, run)
        value = overrun = reward = 0.0
        for objective in range(len(run.values)):
            value += cooling.weights[objective] * run.values[objective]
            overrun += max(0.0, run.values[objective] - cooling.caps[objective]) / cooling.scales[objective]
        for f in range(len(run.punctual)):
            reward += cooling.lure[f] * run.punctual[f]
        if value + cooling.strictness[1] * overrun < best_score:
            best_score = value + cooling.strictness[1] * overrun
            _copy(recipe.genes, best)
        worse = value - kept_value + strictness * (overrun - kept_overrun) - guidance * (reward - kept_reward)
        if worse <= 0 or _uniform(cooling) < np.exp(-worse / temperature):
            kept_value, kept_overrun, kept_reward = value, overrun, reward
            _copy(recipe.genes, kept)
        else:
            _copy(kept, recipe.genes)
    _copy(best, recipe.genes)
    simulate(site, recipe, run)
