"""A quick, greedy run through the horizon, which turns a policy into a workable plan and scores it.

In each slot the open sources are worked in order of priority with the hours that their sector has. Ore goes
to a plant, else to a pile, alone or mixed with one other source so as to keep within the grade limits. Every
plan made here is feasible in the model, plant minimums apart, which can then only improve on its tonnes.
"""

from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_services.shovel.objectives import (
    DIRECT,
    FIRST_GRADE,
    PLANT,
    SHORTFALL,
    TRAVEL_COST,
    TRAVEL_TIME,
    UNUSED,
    WASTE,
)
from pitwise_services.shovel.site import ShovelSite
from pitwise_solver.kernel import inline, kernel

TRACE = 1e-9  # Fewer kt than this are nothing.


class DispatchPolicy(NamedTuple):
    """What the search varies. The arrays are views of `parameters`, so that one copy saves them all."""

    parameters: FloatArray
    sector: FloatArray  # [shovel, stint]
    departure: FloatArray  # [shovel, stint] a slot plus the share of it that is worked before the move.
    priority: FloatArray  # [source] lowest first.
    stocked: FloatArray  # [source] the share that may go to piles.
    throttle: FloatArray  # [plant, period] the share of capacity to fill.
    latitude: FloatArray  # [grade] the share of the range around the target that the feed may use.


def policy_from(site: ShovelSite, parameters: FloatArray | None = None) -> DispatchPolicy:
    routes = (len(site.moves), int(site.moves.max()) + 1)
    shapes = [routes, routes, site.tonnes.shape, site.tonnes.shape, site.capacity.shape, site.grade.shape[1:]]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    own = np.ones(ends[-1]) if parameters is None else parameters.copy()
    return DispatchPolicy(
        own, *(part.reshape(shape) for part, shape in zip(np.split(own, ends), shapes, strict=False))
    )


class Simulation(NamedTuple):
    """Working space, which holds the outcome after `simulate`."""

    values: FloatArray  # [objective]
    sectors: IntArray  # This and the next three make a RoutePattern.
    begins: IntArray
    finishes: IntArray
    crews: BoolArray
    due: IntArray  # [source] a slot, set by the caller.
    punctual: FloatArray  # [source] kt dug by the end of that slot.
    pool: FloatArray  # [slot, sector] kt that its shovels can still load.
    hours: FloatArray  # [slot, sector, shovel] the same in hours, kept only in sectors with a special source.
    by_shovel: BoolArray  # [sector] whether it is such a sector.
    manned: IntArray  # [source] the slot for which its crew was last chosen.
    left: FloatArray  # [source] kt.
    stockable: FloatArray  # [source] kt.
    waits: IntArray  # [source] how many before it are not empty.
    all_waits: IntArray
    first_arc: IntArray  # [source] where its arcs start.
    opens: IntArray  # [source] slot.
    queue: IntArray  # The sources that wait for none and are not empty, by priority.
    room: FloatArray  # [destination] kt.
    received: FloatArray  # [destination] kt, in this period (plants) or slot (piles).
    metal: FloatArray  # [destination, grade] kt * %, likewise.
    lowest: FloatArray  # [as stated or as narrowed by the latitude, destination, grade]
    highest: FloatArray


def new_simulation(site: ShovelSite) -> Simulation:
    (shovels, slots), sources, sectors = site.available.shape, len(site.tonnes), site.travel.shape[1]
    routes, destinations = (shovels, site.moves.max() + 1), len(site.lowest)
    # A limit that no source breaks stands in for a missing one, so that every limit is finite.
    richest, poorest = (
        site.grade[~site.is_waste].max(0, initial=0),
        site.grade[~site.is_waste].min(0, initial=100),
    )
    return Simulation(
        values=np.zeros(FIRST_GRADE + site.grade.shape[1]),
        sectors=np.zeros(routes, np.int64),
        begins=np.zeros(routes, np.int64),
        finishes=np.zeros(sources, np.int64),
        crews=np.zeros((shovels, sources, slots), bool),
        due=np.zeros(sources, np.int64),
        punctual=np.zeros(sources),
        pool=np.zeros((slots, sectors)),
        hours=np.zeros((slots, sectors, shovels)),
        by_shovel=np.isin(np.arange(sectors), site.sector[site.special]),
        manned=np.zeros(sources, np.int64),
        left=np.zeros(sources),
        stockable=np.zeros(sources),
        waits=np.zeros(sources, np.int64),
        all_waits=np.bincount(site.arcs[:, 1], minlength=sources),
        first_arc=np.searchsorted(site.arcs[:, 0], np.arange(sources + 1)),
        opens=np.zeros(sources, np.int64),
        queue=np.zeros(sources, np.int64),
        room=np.zeros(destinations),
        received=np.zeros(destinations),
        metal=np.zeros(site.lowest.shape),
        lowest=np.stack([np.where(np.isfinite(site.lowest), site.lowest, poorest)] * 2),
        highest=np.stack([np.where(np.isfinite(site.highest), site.highest, richest)] * 2),
    )


@inline
def _follow_routes(site: ShovelSite, policy: DispatchPolicy, run: Simulation) -> None:
    """Share each shovel's hours among its sectors. A move waits for a slot that it fits."""
    shovels, slots = site.available.shape
    for k in range(slots):
        for s in range(run.pool.shape[1]):
            run.pool[k, s] = 0.0
            if run.by_shovel[s]:
                for p in range(shovels):
                    run.hours[k, s, p] = 0.0
    for p in range(shovels):
        stint, here = 0, int(policy.sector[p, 0])
        run.sectors[p, 0] = here
        for k in range(slots):
            free = site.available[p, k]
            while True:
                there, worked, trip, moves = here, free, 0.0, False
                if stint < site.moves[p] and policy.departure[p, stint + 1] < k + 1:
                    there = int(policy.sector[p, stint + 1])
                    trip = site.travel[p, here, there]
                    moves = trip <= free
                if moves:
                    due = (policy.departure[p, stint + 1] - k - 1) * site.available[p, k] + free
                    worked = min(max(due, 0.0), free - trip)
                run.pool[k, here] += worked * site.rate[p]
                if run.by_shovel[here]:
                    run.hours[k, here, p] += worked
                if not moves:
                    break
                stint, here, free = stint + 1, there, free - worked - trip
                run.sectors[p, stint], run.begins[p, stint] = here, k
                run.values[TRAVEL_TIME] += trip
                run.values[TRAVEL_COST] += trip * site.travel_cost[p]
        for unused in range(stint + 1, run.sectors.shape[1]):
            run.sectors[p, unused], run.begins[p, unused] = here, slots


@inline
def _loadable(site: ShovelSite, run: Simulation, f: int, k: int) -> float:
    """The kt that the shovels could still load at source f in slot k."""
    s = site.sector[f]
    if not run.by_shovel[s]:
        return float(run.pool[k, s])
    total, shovels = 0.0, len(site.rate)
    if run.manned[f] != k:
        run.manned[f] = k
        for p in range(shovels):
            output, stronger = run.hours[k, s, p] * site.rate_at[p, f], 0
            if output > 0 and site.crew_limit[f] < shovels:
                for other in range(shovels):
                    rival = run.hours[k, s, other] * site.rate_at[other, f]
                    stronger += rival > output or (rival == output and other < p)
            run.crews[p, f, k] = output > 0 and stronger < site.crew_limit[f]
    for p in range(shovels):
        total += run.crews[p, f, k] * run.hours[k, s, p] * site.rate_at[p, f]
    return total


@inline
def _load(site: ShovelSite, run: Simulation, f: int, k: int, kt: float) -> None:
    s = site.sector[f]
    if run.by_shovel[s]:
        kept = max(0.0, 1 - kt / max(_loadable(site, run, f, k), TRACE))
        for p in range(len(site.rate)):
            if run.crews[p, f, k]:
                run.hours[k, s, p] *= kept
    else:
        run.pool[k, s] -= kt
    run.left[f] -= kt
    if k <= run.due[f]:
        run.punctual[f] += kt


@inline
def _deliver(site: ShovelSite, run: Simulation, f: int, d: int, k: int, kt: float) -> None:
    _load(site, run, f, k, kt)
    run.room[d] -= kt
    run.received[d] += kt
    for g in range(site.grade.shape[1]):
        run.metal[d, g] += kt * site.grade[f, g]
    plants = len(site.capacity)
    if d >= plants:
        run.stockable[f] -= kt
        if not site.pile_lag:
            run.left[site.pile_source[d - plants]] += kt
        return
    run.values[PLANT] -= kt
    if site.pile[f] < 0:
        run.values[DIRECT] -= kt
    else:
        run.room[site.pile[f]] += kt


@inline
def _least_dilution(site: ShovelSite, run: Simulation, f: int, partner: int, d: int) -> float:
    """The fewest kt of the partner for each kt of f that make a mix which d accepts; inf if there is none."""
    least, most = 0.0, np.inf
    for g in range(site.grade.shape[1]):
        for side in range(2):
            sign, limit = (1.0, run.lowest[1, d, g]) if side else (-1.0, run.highest[1, d, g])
            own, other = sign * (site.grade[f, g] - limit), sign * (site.grade[partner, g] - limit)
            if other > 0:
                least = max(least, -own / other)
            elif own < 0:
                return np.inf
            elif other < 0:
                most = min(most, -own / other)
    return least if least <= most + TRACE else np.inf


@inline
def _send_ore(site: ShovelSite, run: Simulation, f: int, d: int, k: int, queued: int) -> None:
    """Send what can go from f to d: alone while the blend so far has a margin, then with each partner."""
    to_pile = d >= len(site.capacity)
    for place in range(-1, queued):
        loadable = _loadable(site, run, f, k)
        kt = min(run.left[f], loadable, run.room[d], run.stockable[f] if to_pile else np.inf)
        if kt <= TRACE:
            return
        partner, ratio = f, 0.0
        if place < 0:
            for g in range(site.grade.shape[1]):
                grade, low, high = site.grade[f, g], run.lowest[1, d, g], run.highest[1, d, g]
                if grade < low:
                    kt = min(kt, (run.metal[d, g] - low * run.received[d]) / (low - grade))
                if grade > high:
                    kt = min(kt, (high * run.received[d] - run.metal[d, g]) / (grade - high))
        else:
            partner = run.queue[place]
            if partner == f or not site.feeds[partner, d] or run.opens[partner] > k:
                continue
            theirs = _loadable(site, run, partner, k)
            ratio = _least_dilution(site, run, f, partner, d) if theirs > TRACE else np.inf
            if not 0 < ratio < np.inf:
                continue
            spare = min(run.left[partner], theirs, run.stockable[partner] if to_pile else np.inf)
            kt = min(kt, spare / ratio, run.room[d] / (1 + ratio))
            if site.sector[partner] == site.sector[f]:
                kt = min(kt, 1 / (1 / loadable + ratio / theirs))
        if kt > TRACE:
            for turn in range(2 if ratio else 1):
                _deliver(site, run, partner if turn else f, d, k, kt * ratio if turn else kt)


@inline
def _enqueue(policy: DispatchPolicy, run: Simulation, f: int, queued: int) -> int:
    """Put f into the queue, and return its place."""
    place = queued
    while place and policy.priority[run.queue[place - 1]] > policy.priority[f]:
        run.queue[place] = run.queue[place - 1]
        place -= 1
    run.queue[place] = f
    return place


@inline
def _work_slot(site: ShovelSite, policy: DispatchPolicy, run: Simulation, k: int, queued: int) -> int:
    """Work down the queue, going back for any better source that is uncovered. Returns its new length."""
    place = 0
    while place < queued:
        f = run.queue[place]
        place += 1
        if run.opens[f] > k:
            continue
        loadable = _loadable(site, run, f, k)
        if loadable > TRACE and site.is_waste[f]:
            kt = min(run.left[f], loadable)
            _load(site, run, f, k, kt)
            run.values[WASTE] -= kt
        elif loadable > TRACE:
            for d in range(len(run.room)):
                if site.feeds[f, d] and run.room[d] > TRACE:
                    _send_ore(site, run, f, d, k, queued)
        if run.left[f] > TRACE or site.pile[f] >= 0:
            continue
        run.finishes[f] = k
        place, queued = place - 1, queued - 1
        for later in range(place, queued):
            run.queue[later] = run.queue[later + 1]
        for arc in range(run.first_arc[f], run.first_arc[f + 1]):
            after = site.arcs[arc, 1]
            run.opens[after] = max(run.opens[after], k + site.arcs[arc, 2])
            run.waits[after] -= 1
            if run.waits[after] == 0:
                place = min(place, _enqueue(policy, run, after, queued))
                queued += 1
    return queued


@inline
def _close_slot(site: ShovelSite, policy: DispatchPolicy, run: Simulation, k: int) -> None:
    """Add deliveries to their piles; at the end of a period, score the plants and open the next."""
    (plants, periods), t = site.capacity.shape, site.slot_period[k]
    period_ends = k + 1 == len(site.slot_period) or site.slot_period[k + 1] != t
    for d in range(0 if period_ends else plants, len(run.room)):
        if d >= plants:
            run.left[site.pile_source[d - plants]] += site.pile_lag * run.received[d]
        else:
            run.values[SHORTFALL] += max(0.0, site.minimum[d, t] - run.received[d])
            run.values[UNUSED] = max(run.values[UNUSED], site.capacity[d, t] - run.received[d])
            if t + 1 < periods:
                run.room[d] = site.capacity[d, t + 1] * policy.throttle[d, t + 1]
        for g in range(site.grade.shape[1]):
            if d < plants and not np.isnan(site.target[d, g]):
                off_target = abs(run.metal[d, g] - site.target[d, g] * run.received[d]) / 100
                run.values[FIRST_GRADE + g] = max(run.values[FIRST_GRADE + g], off_target)
            run.metal[d, g] = 0.0
        run.received[d] = 0.0


@kernel
def simulate(site: ShovelSite, policy: DispatchPolicy, run: Simulation) -> None:
    slots, plants = len(site.slot_period), len(site.capacity)
    for objective in range(len(run.values)):
        run.values[objective] = 0.0
    run.values[DIRECT] = run.values[PLANT] = site.plant_target
    run.values[WASTE] = site.waste_target
    _follow_routes(site, policy, run)
    queued = 0
    for f in range(len(site.tonnes)):
        run.left[f], run.stockable[f] = site.tonnes[f], site.tonnes[f] * policy.stocked[f]
        run.waits[f], run.opens[f], run.finishes[f] = run.all_waits[f], 0, slots
        run.manned[f], run.punctual[f] = -1, 0.0
        if run.waits[f] == 0:
            _enqueue(policy, run, f, queued)
            queued += 1
    for d in range(plants, len(run.room)):
        run.room[d] = site.pile_capacity[d - plants] - site.tonnes[site.pile_source[d - plants]]
    for d in range(plants):
        run.room[d] = site.capacity[d, 0] * policy.throttle[d, 0]
        for g in range(site.grade.shape[1]):
            if not np.isnan(site.target[d, g]):
                low, high = run.lowest[0, d, g], run.highest[0, d, g]
                aim = min(max(site.target[d, g], low), high)
                run.lowest[1, d, g] = max(low, aim + policy.latitude[g] * (low - aim))
                run.highest[1, d, g] = min(high, aim + policy.latitude[g] * (high - aim))
    for k in range(slots):
        queued = _work_slot(site, policy, run, k, queued)
        _close_slot(site, policy, run, k)
    for objective in range(len(run.values)):
        run.values[objective] = max(0.0, run.values[objective])
