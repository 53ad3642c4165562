"""Many short anneals, each scored by the model's best tonnes for its routes.

Ore lies under waste, so a plan gains nothing from a face until it has dug all of it in time, and blind
annealing stays on that plateau. Each anneal is therefore steered by a guide, which says by when to dig each
source. The best guides are solutions of the merged fleet; others come from good plans, or pick a face at
random.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_services.shovel import annealing
from pitwise_services.shovel.annealing import AnnealSettings, anneal
from pitwise_services.shovel.effort import Effort, charge, part_of, unlimited, work_left
from pitwise_services.shovel.model import Allocation, AllocationModel
from pitwise_services.shovel.objectives import (
    DIRECT,
    FIRST_GRADE,
    NOISE,
    PLANT,
    SHORTFALL,
    TRAVEL_COST,
    TRAVEL_TIME,
    UNUSED,
    WASTE,
    PriorityLevel,
)
from pitwise_services.shovel.simulation import DispatchPolicy, new_simulation, policy_from
from pitwise_services.shovel.site import RoutePattern, ShovelSite, ancestors

_ELITES = 8
_STEPS_PER_STINT = 1700
_LONGEST_ANNEAL = 1.5  # Units of work; also how long a cancel may wait.


@dataclass(frozen=True)
class _Elite:
    parameters: FloatArray
    allocation: Allocation
    routes: list[list[int]]  # Sorted, since it matters little which shovel takes which.


class RouteSearch:
    """Keeps its best policies from one level to the next."""

    def __init__(self, model: AllocationModel, rng: np.random.Generator) -> None:
        self._model, self._site, self._rng = model, model.site, rng
        self._run = new_simulation(model.site)
        self._scales = _scales(model.site)
        self._needs = ancestors(model.site) | np.eye(len(model.site.tonnes), dtype=bool)
        self._elites: list[_Elite] = []
        self._guides: list[IntArray] = []
        self._level = PriorityLevel(WASTE, np.full(len(self._scales), np.inf))
        self._work_per_step = _work_per_step(model.site)

    def first_plan(self, effort: Effort) -> Allocation:
        """Some plan, however little time there is."""
        allocation = self._attempt(part_of(effort, most_work=0.02), unlimited(effort))
        assert allocation, "the simulation makes only plans that the model allows"
        return allocation

    def begin(self, level: PriorityLevel, effort: Effort) -> None:
        self._level, self._guides = level, []
        elites, self._elites = self._elites, []
        for elite in elites:
            if not effort.stop_reason():
                self._keep(
                    elite.parameters, self._model.complete(elite.allocation.point, level, effort, repair=True)
                )

    def follow(self, sent: FloatArray) -> None:
        """Take these tonnes, by source, slot and destination, as a guide."""
        self._guides.append(_due_slots(sent))

    def plans(self, effort: Effort) -> Iterator[Allocation]:
        """Plans for as long as the time and work last. Some overrun the level's caps."""
        while not effort.stop_reason():
            if allocation := self._attempt(effort, effort):
                yield allocation

    @property
    def elites(self) -> list[Allocation]:
        return [elite.allocation for elite in self._elites]

    def _attempt(self, effort: Effort, scoring: Effort) -> Allocation | None:
        site, rng, run = self._site, self._rng, self._run
        work = max(0.0, min(_LONGEST_ANNEAL, work_left(effort), effort.control.seconds_left / 2))
        stints = int((site.moves + 1).sum())
        steps = int(min(_STEPS_PER_STINT * stints, work / self._work_per_step))
        if self._elites and rng.random() < (0.6 if stints <= 20 else 0.8):
            parent = self._elites[self._early(len(self._elites))]
            policy = policy_from(site, parent.parameters)
            temperature, penalty, guidance = (
                self._spread(3e-4, 0.03),
                self._spread(0.5, 20),
                self._spread(0.03, 10),
            )
        else:
            policy = self._random_policy()
            temperature, penalty, guidance = (
                self._spread(0.02, 0.3),
                self._spread(0.2, 2),
                self._spread(4, 30),
            )
        # The more stints there are, the less of the score hangs on each.
        fineness = min(1.0, 12 / stints) ** 1.5
        temperature *= fineness
        run.due[:] = self._pick_guide()
        # Plant feed, waste and travel break ties, so that no shovel idles or roams for want of a reason.
        weights = np.zeros(len(self._scales))
        weights[[PLANT, WASTE, TRAVEL_TIME]] = 1e-3, 3e-3, 1e-4
        weights[self._level.objective] = 1
        settings = AnnealSettings(
            steps=steps,
            temperature=(temperature, min(temperature / 10, fineness * self._spread(1e-4, 1e-3))),
            penalty=(penalty, 100.0),
            guidance=(guidance, guidance * self._spread(0.003, 0.2)),
            weights=weights / self._scales,
            scales=self._scales,
            caps=self._level.caps,
            reward=(site.pile < 0) / max(site.tonnes.sum(), NOISE),
            move_kinds=_move_kinds(site, self._level),
            random=rng.integers(2**62, size=1),
        )
        anneal(site, policy, run, settings, policy.parameters.copy(), policy.parameters.copy())
        charge(effort, 1e-3 + steps * self._work_per_step)
        point = self._model.choices(RoutePattern(run.sectors, run.begins, run.finishes, run.crews))
        allocation = self._model.complete(point, self._level, scoring, repair=True)
        self._keep(policy.parameters, allocation)
        return allocation

    def _keep(self, parameters: FloatArray, allocation: Allocation | None) -> None:
        """Of policies with one score only a few stay, the newest and each with other routes.

        They drift over the plateau, and give the next level several places to start from.
        """
        if allocation is None:
            return
        score, routes = self._level.score, sorted(self._model.pattern(allocation.point).sectors.tolist())
        kept, ties = [_Elite(parameters, allocation, routes)], 1
        for elite in self._elites:
            is_tie = abs(score(elite.allocation.values) - score(allocation.values)) <= 10 * NOISE
            if not is_tie or (elite.routes != routes and ties < _ELITES // 2):
                kept.append(elite)
                ties += is_tie
        self._elites = sorted(kept, key=lambda elite: round(score(elite.allocation.values), 5))[:_ELITES]

    def _pick_guide(self) -> IntArray:
        site, rng = self._site, self._rng
        draw, slots = rng.random(), len(site.slot_period)
        if self._guides and draw < 0.5:
            return self._guides[-1 - self._early(len(self._guides))]
        due = np.full(len(site.tonnes), -1)
        if self._elites:
            elite = self._elites[self._early(len(self._elites))]
            due = _due_slots(elite.allocation.point[self._model.flows.sent])
        if draw > 0.7:
            source = rng.integers(len(due))
            sooner = max(0, due[source] - 1) if due[source] >= 0 else rng.integers(slots // 2, slots)
            due = np.where(self._needs[source] & ((due < 0) | (due > sooner)), sooner, due)
        return due

    def _random_policy(self) -> DispatchPolicy:
        site, policy = self._site, policy_from(self._site)
        policy.sector[:] = self._rng.choice(np.unique(site.sector), policy.sector.shape)
        policy.sector[:, 0] = np.where(site.start < 0, policy.sector[:, 0], site.start)
        policy.departure[:] = np.sort(self._rng.uniform(0, len(site.slot_period), policy.sector.shape))
        policy.priority[:] = site.is_waste + 2 * (site.pile >= 0) + self._rng.random(len(site.tonnes))
        return policy

    def _early(self, count: int) -> int:
        """A place in a list, the first ones being likelier."""
        return int(self._rng.integers(count, size=2).min())

    def _spread(self, low: float, high: float) -> float:
        """No one setting suits every case, so each anneal draws its own."""
        return float(low * (high / low) ** self._rng.random())


def _work_per_step(site: ShovelSite) -> float:
    """Fitted so that a unit of work takes about a second."""
    shovels, sectors = site.travel.shape[:2]
    by_shovel = len(np.unique(site.sector[site.special]))
    breadth = shovels * (1 + 2 * by_shovel) + sectors * (1 + site.grade.shape[1])
    return float(1.5e-8 * len(site.slot_period) * breadth)


def _due_slots(sent: FloatArray) -> IntArray:
    """By source: the last slot in which it is dug, or -1."""
    slots: IntArray = np.where(sent.sum(axis=2) > NOISE, np.arange(sent.shape[1]), -1).max(axis=1)
    return slots


def _move_kinds(site: ShovelSite, level: PriorityLevel) -> IntArray:
    """Only annealing moves that can matter to this case and level."""
    counts = np.isfinite(level.caps) | (np.arange(len(level.caps)) == level.objective)
    kinds = [annealing.RESECTOR] * 3 + [annealing.SWAP] * 2 + [annealing.FOLLOW, annealing.REORDER]
    if site.moves.any():
        kinds += [annealing.NUDGE] * 3 + [annealing.TRADE] * 2 + [annealing.RETIME, annealing.STAY]
    if site.moves.max() > 1:
        kinds.append(annealing.SPLICE)
    if len(site.pile_source):
        kinds.append(annealing.RESTOCK)
    if counts[SHORTFALL] or counts[UNUSED] or counts[FIRST_GRADE:].any():
        kinds.append(annealing.THROTTLE)
    if counts[FIRST_GRADE:].any():
        kinds.append(annealing.NARROW)
    return np.array(kinds)


def _scales(site: ShovelSite) -> FloatArray:
    """The size of each objective in a poor plan, so that one temperature suits them all."""
    scales = np.ones(FIRST_GRADE + site.grade.shape[1])
    scales[[SHORTFALL, DIRECT, PLANT]] = max(site.minimum.sum(), min(site.plant_target, site.capacity.sum()))
    scales[WASTE] = site.tonnes[site.is_waste].sum()
    scales[UNUSED] = site.capacity.max()
    trips = site.travel.max(axis=(1, 2)) * site.moves
    scales[[TRAVEL_TIME, TRAVEL_COST]] = trips.sum(), trips @ site.travel_cost
    if not site.is_waste.all():
        scales[FIRST_GRADE:] = site.capacity.max() * np.ptp(site.grade[~site.is_waste], axis=0) / 100
    return np.where(scales > NOISE, scales, 1.0)
