"""A bound from a fleet that can be divided at will, and travels in no time.

The fleet is a mass, measured in kt per calendar hour. Mass passes from stint to stint as shovels do, so the
move limit still binds, and each sector starts and ends with the mass of a whole number of shovels.
"""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_services.shovel.effort import Effort
from pitwise_services.shovel.flows import add_flows, fleet_capacity
from pitwise_services.shovel.objectives import NOISE, PriorityLevel
from pitwise_services.shovel.programme import ABSENT, Minimum, ProgramBuilder, earlier
from pitwise_services.shovel.site import ShovelSite


class MergedFleet:
    def __init__(self, site: ShovelSite, most_slots: int | None = None) -> None:
        """With more slots than `most_slots`, it plans on fewer and longer ones."""
        self._slots = len(site.slot_period)
        self._last_slots = np.arange(self._slots)
        if most_slots and self._slots > most_slots:
            site, self._last_slots = _coarsened(site, most_slots)
        programme = self._programme = ProgramBuilder()
        self._flows = add_flows(programme, site)
        hours = np.diff(site.slot_edges)
        mass = site.rate_at.max(axis=1) * (site.available / hours).max(axis=1)
        stints, sectors, slots = site.moves.max() + 1, site.travel.shape[1], len(hours)
        shape, stint = (stints, sectors, slots), np.arange(stints)[:, None, None]

        # Mass enters stint 0 in the first slot, and each later stint as it leaves the one before.
        enters = programme.columns(shape, np.where((stint > 0) | (np.arange(slots) == 0), np.inf, 0))
        leaves = programme.columns(shape, np.where(stint < stints - 1, np.inf, 0))
        stays = programme.columns(shape)
        programme.rows(shape, (1, stays), (-1, earlier(stays)), (-1, enters), (1, leaves), lower=0, upper=0)
        passing = (1, enters[1:].swapaxes(1, 2)), (-1, leaves[:-1].swapaxes(1, 2))
        programme.rows((stints - 1, slots), *passing, lower=0, upper=0)
        programme.rows((stints,), (1, enters), upper=(site.moves >= stint[:, 0]) @ mass)
        placed = (site.start == np.arange(sectors)[:, None]) @ mass
        programme.rows((sectors,), (1, enters[0]), lower=placed)
        _add_whole_shovels(programme, enters[:1, :, 0].T, mass)
        _add_whole_shovels(programme, stays[:, :, -1].T, mass)

        # A sector has the use of the mass that was there in the slot; mass that moves shares its hours.
        works = programme.columns(shape)
        programme.rows(shape, (1, works), (-1, stays), (-1, leaves), upper=0)
        dug = np.full((sectors, slots, *self._flows.sent.shape[::2]), ABSENT)
        dug[site.sector, :, np.arange(len(site.sector))] = self._flows.sent
        programme.rows((sectors, slots), (1, dug), (-hours[:, None], works.transpose(1, 2, 0)), upper=0)
        programme.rows((slots,), (1, dug.swapaxes(0, 1)), upper=fleet_capacity(site))
        programme.rows((slots,), (1, works.transpose(2, 0, 1)), upper=mass.sum())
        # Mass that neither enters nor leaves has no hours to lend to another sector.
        programme.rows(shape, (1, works), (-1, earlier(stays)), (1, leaves), lower=0)

    def solve(
        self, level: PriorityLevel, effort: Effort, enough: float = np.inf, relaxed: bool = False
    ) -> Minimum:
        upper = self._programme.upper.copy()
        upper[self._flows.objectives] = level.caps + NOISE / 10
        cost = np.zeros(len(upper))
        cost[self._flows.objectives[level.objective]] = 1
        return self._programme.minimise(cost, np.zeros(len(upper)), upper, effort, None, enough, relaxed)

    def sent(self, point: FloatArray) -> FloatArray:
        """[source, slot, destination] kt. What a long slot sends stands in the last slot that it covers."""
        own = point[self._flows.sent]
        sent = np.zeros((own.shape[0], self._slots, own.shape[2]))
        sent[:, self._last_slots] = own
        return sent


def _coarsened(site: ShovelSite, count: int) -> tuple[ShovelSite, IntArray]:
    """Runs of periods made one slot each, with no lags: any plan, summed over each run, is still a plan."""
    first_periods = np.unique(np.linspace(0, len(site.span), count, endpoint=False).astype(int))
    first_slots = np.searchsorted(site.slot_period, first_periods)
    ends = np.append(first_slots[1:], len(site.slot_period))
    return site._replace(
        slot_edges=site.slot_edges[[0, *ends]],
        slot_period=np.arange(len(ends)),
        available=np.add.reduceat(site.available, first_slots, axis=1),
        arcs=site.arcs * np.array([1, 1, 0]),
        pile_lag=0,
        capacity=np.add.reduceat(site.capacity, first_periods, axis=1),
        minimum=np.add.reduceat(site.minimum, first_periods, axis=1),
        span=np.add.reduceat(site.span, first_periods),
    ), ends - 1


def _add_whole_shovels(programme: ProgramBuilder, held: IntArray, mass: FloatArray) -> None:
    """A sector with n shovels holds between the n lightest and the n heaviest; held is [sector, part]."""
    sectors, shovels = len(held), len(mass)
    count = programme.columns((sectors,), shovels, integer=True)
    programme.rows((), (1, count), lower=shovels, upper=shovels)
    programme.rows((), (1, held), lower=mass.sum(), upper=mass.sum())
    for sign, ordered in ((1, np.sort(mass)), (-1, np.sort(mass)[::-1])):
        # The total of the first n is convex (or concave) in n, so it is the envelope of its chords.
        intercept = np.cumsum(ordered) - ordered * np.arange(1, shovels + 1)
        terms = (sign, held[:, None, :]), (-sign * ordered, count[:, None])
        programme.rows((sectors, shovels), *terms, lower=sign * intercept)
