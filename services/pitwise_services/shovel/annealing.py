"""Simulated annealing of one policy."""

from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_services.shovel.simulation import DispatchPolicy, Simulation, simulate
from pitwise_services.shovel.site import ShovelSite
from pitwise_solver.kernel import inline, kernel

# The kinds of annealing move.
RESECTOR, RETIME, NUDGE, TRADE, SWAP, FOLLOW, STAY, SPLICE, REORDER, RESTOCK, THROTTLE, NARROW = range(12)


class AnnealSettings(NamedTuple):
    """One anneal. Pairs hold the value at its start and at its end; it changes geometrically between."""

    steps: int
    temperature: tuple[float, float]
    penalty: tuple[float, float]  # Per unit of overrun of a cap.
    guidance: tuple[float, float]  # The weight of `reward`.
    weights: FloatArray  # [objective] of its value.
    scales: FloatArray  # [objective] the overrun that counts as 1.
    caps: FloatArray  # [objective]
    reward: FloatArray  # [source] the reward per kt dug when due, which leads across plateaus to buried ore.
    move_kinds: IntArray  # Kinds of annealing move, each as often as it should be tried.
    random: IntArray  # The state of the generator.


@inline
def _uniform(settings: AnnealSettings) -> float:
    """A 64-bit linear congruential generator: its state is in the open, so any thread gives the same run."""
    settings.random[0] = settings.random[0] * 6364136223846793005 + 1442695040888963407
    return float((settings.random[0] >> 11) & (2**53 - 1)) / 2**53


@inline
def _below(settings: AnnealSettings, count: int) -> int:
    return int(_uniform(settings) * count)


@inline
def _splice(site: ShovelSite, policy: DispatchPolicy, settings: AnnealSettings, p: int, move: int) -> None:
    """Put a new stint into shovel p's route, which loses its last; or take one out."""
    sector, departure, last, slots = (
        policy.sector[p],
        policy.departure[p],
        site.moves[p],
        len(site.slot_period),
    )
    if _uniform(settings) < 0.5:
        for stint in range(last, move, -1):
            sector[stint], departure[stint] = sector[stint - 1], departure[stint - 1]
        since = departure[move - 1] if move > 1 else 0.0
        sector[move] = site.sector[_below(settings, len(site.sector))]
        departure[move] = since + _uniform(settings) * (departure[move] - since)
    else:
        for stint in range(move, last):
            sector[stint], departure[stint] = sector[stint + 1], departure[stint + 1]
        departure[last] = slots


@inline
def _apply_move(site: ShovelSite, policy: DispatchPolicy, settings: AnnealSettings) -> None:
    (shovels, slots), sector, departure = site.available.shape, policy.sector, policy.departure
    kind = settings.move_kinds[_below(settings, len(settings.move_kinds))]
    p, q, f = _below(settings, shovels), _below(settings, shovels), _below(settings, len(site.tonnes))
    i, j = _below(settings, site.moves[p] + 1), _below(settings, site.moves[q] + 1)
    move, other_move = min(1 + _below(settings, site.moves[p]), site.moves[p]), min(max(j, 1), site.moves[q])
    draw = _uniform(settings)
    step = (2 * draw - 1) ** 3  # Mostly small, so that one kind of annealing move serves every temperature.
    if kind == RESECTOR:
        sector[p, i] = site.sector[f] if draw < 0.5 else _below(settings, site.travel.shape[1])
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
        departure[p, move] = _uniform(settings) * slots
    elif kind == SPLICE and move:
        _splice(site, policy, settings, p, move)
    elif kind == REORDER:
        policy.priority[f] = 3 * draw
    elif kind == RESTOCK:
        policy.stocked[f] = min(max(policy.stocked[f] + 3 * step, 0.0), 1.0)
    elif kind == THROTTLE:
        plant, period = _below(settings, len(site.capacity)), _below(settings, site.capacity.shape[1])
        policy.throttle[plant, period] = min(max(policy.throttle[plant, period] + step, 0.0), 1.0)
    elif kind == NARROW:
        grade = _below(settings, len(policy.latitude))
        policy.latitude[grade] = min(max(policy.latitude[grade] + step, 0.0), 1.0)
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
    site: ShovelSite,
    policy: DispatchPolicy,
    run: Simulation,
    settings: AnnealSettings,
    kept: FloatArray,
    best: FloatArray,
) -> None:
    """Leave in the policy the best parameters met, at the final penalty, and their outcome in `run`."""
    best_score = kept_value = np.inf
    kept_overrun = kept_reward = temperature = penalty = guidance = 0.0
    for step in range(settings.steps + 1):
        if step % 64 == 0:
            temperature = _between(settings.temperature, step / max(settings.steps, 1))
            penalty = _between(settings.penalty, step / max(settings.steps, 1))
            guidance = _between(settings.guidance, step / max(settings.steps, 1))
        if step:
            _apply_move(site, policy, settings)
            if _uniform(settings) < 0.25:
                _apply_move(site, policy, settings)
        simulate(site, policy, run)
        value = overrun = reward = 0.0
        for objective in range(len(run.values)):
            value += settings.weights[objective] * run.values[objective]
            overrun += max(0.0, run.values[objective] - settings.caps[objective]) / settings.scales[objective]
        for f in range(len(run.punctual)):
            reward += settings.reward[f] * run.punctual[f]
        if value + settings.penalty[1] * overrun < best_score:
            best_score = value + settings.penalty[1] * overrun
            _copy(policy.parameters, best)
        worse = value - kept_value + penalty * (overrun - kept_overrun) - guidance * (reward - kept_reward)
        if worse <= 0 or _uniform(settings) < np.exp(-worse / temperature):
            kept_value, kept_overrun, kept_reward = value, overrun, reward
            _copy(policy.parameters, kept)
        else:
            _copy(kept, policy.parameters)
    _copy(best, policy.parameters)
    simulate(site, policy, run)
