"""The rows about rock: precedence, piles, plants, blending and the objectives. Shovels add their own."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_services.shovel.objectives import DIRECT, FIRST_GRADE, NOISE, PLANT, SHORTFALL, UNUSED, WASTE
from pitwise_services.shovel.programme import ABSENT, ProgramBuilder, earlier
from pitwise_services.shovel.site import ShovelSite, ancestors


@dataclass(frozen=True)
class Flows:
    """Column numbers."""

    sent: IntArray  # [source, slot, destination] kt.
    dug: IntArray  # [source, slot] kt that have left it by the slot's end.
    done: IntArray  # [source, slot] 1 if it is empty by the slot's end; only where another waits for it.
    missed: IntArray  # [plant, period] kt below the minimum.
    objectives: IntArray


def add_flows(programme: ProgramBuilder, site: ShovelSite) -> Flows:
    sources, slots, plants = len(site.tonnes), len(site.slot_period), len(site.capacity)
    reach = _reach(site)
    is_open = np.ones((slots, site.feeds.shape[1]), dtype=bool)
    is_open[:, :plants] = site.capacity.T[site.slot_period] > 0
    possible = site.feeds[:, None, :] & is_open & (reach > 0)[:, :, None]
    awaited = np.isin(np.arange(sources), site.arcs[:, 0])[:, None]
    flows = Flows(
        sent=programme.columns(possible.shape, np.where(possible, np.inf, 0)),
        done=programme.columns(reach.shape, awaited & (reach >= site.tonnes[:, None] - NOISE), integer=True),
        dug=programme.columns(reach.shape, reach),
        missed=programme.columns(site.minimum.shape, site.minimum),
        objectives=programme.columns((FIRST_GRADE + site.grade.shape[1],)),
    )
    _add_precedence(programme, site, flows, reach)
    _add_piles(programme, site, flows)
    _add_plants(programme, site, flows)
    mined = site.pile < 0
    for objective, target, sent in (
        (DIRECT, site.plant_target, flows.sent[mined, :, :plants]),
        (PLANT, site.plant_target, flows.sent[:, :, :plants]),
        (WASTE, site.waste_target, flows.sent[site.is_waste]),
    ):
        programme.rows((), (1, flows.objectives[objective]), (1, sent), lower=target)
    return flows


def add_implied_limits(programme: ProgramBuilder, site: ShovelSite, flows: Flows) -> None:
    """Rows that every plan keeps, but not a relaxation that digs a thin slice of every bench at once."""
    needs, plants, fleet = ancestors(site), len(site.capacity), fleet_capacity(site)
    room = site.capacity[:, site.slot_period]
    slots, total = len(fleet), np.cumsum(fleet)
    for source in np.unique(site.arcs[:, 0]):
        done, below = flows.done[source], flows.sent[needs[:, source]].swapaxes(0, 1)
        programme.rows((slots,), (1, below[:, :, :plants]), (-room.sum(axis=0), done), upper=0)
        # If it is finished in slot k, all but what the fleet digs from slot j + 1 to k was gone by slot j.
        above = needs[source] | (np.arange(len(needs)) == source)
        gone = np.maximum(site.tonnes[above].sum() - np.maximum(total - total[:, None], 0), 0)
        steps = gone - np.append(gone[:, 1:], np.zeros((slots, 1)), axis=1)
        programme.rows((slots,), (1, flows.dug[above].T), (-steps, done[None]), lower=0)


def fleet_capacity(site: ShovelSite) -> FloatArray:
    """By slot: the kt that the fleet could load if every shovel were at its best face."""
    capacity: FloatArray = site.rate_at.max(axis=1) @ site.available
    return capacity


def _reach(site: ShovelSite) -> FloatArray:
    """[source, slot]: the most that can have left it by then, the fleet having first dug all before it."""
    reach = np.cumsum(fleet_capacity(site)) - (ancestors(site) @ site.tonnes)[:, None]
    return np.where(site.pile[:, None] < 0, np.clip(reach, 0, site.tonnes[:, None]), np.inf)


def _add_precedence(programme: ProgramBuilder, site: ShovelSite, flows: Flows, reach: FloatArray) -> None:
    """tonnes * done[f,k] <= dug[f,k] <= reach[f,k] * done[before,k-lag], dug being the running total."""
    shape, dug = reach.shape, flows.dug
    programme.rows(shape, (1, dug), (-1, earlier(dug)), (-1, flows.sent), lower=0, upper=0)
    programme.rows(shape, (1, dug), (-site.tonnes[:, None], flows.done), lower=0)
    programme.rows(shape, (1, flows.done), (-1, earlier(flows.done)), lower=0)
    for before, after, lag in site.arcs:
        programme.rows(shape[1:], (1, dug[after]), (-reach[after], earlier(flows.done[before], lag)), upper=0)


def _add_piles(programme: ProgramBuilder, site: ShovelSite, flows: Flows) -> None:
    """Stock balances and fits; with a lag, what a slot delivers is still there at its end."""
    shape = site.slot_period.shape
    for source, capacity in zip(site.pile_source, site.pile_capacity, strict=True):
        delivered = flows.sent[:, :, site.pile[source]].T
        stock = programme.columns(shape, capacity)
        opening = np.where(np.arange(shape[0]) == 0, site.tonnes[source], 0)
        change = (1, stock), (-1, earlier(stock)), (-1, delivered), (1, flows.sent[source])
        programme.rows(shape, *change, lower=opening, upper=opening)
        if site.pile_lag:
            programme.rows(shape, (1, stock), (-1, delivered), lower=0)
        _add_blend(programme, site, site.pile[source], delivered[:, None, :])


def _add_plants(programme: ProgramBuilder, site: ShovelSite, flows: Flows) -> None:
    shape = site.capacity.shape[1:]
    slots = np.bincount(site.slot_period)
    within = np.arange(len(site.slot_period)) - (np.cumsum(slots) - slots)[site.slot_period]
    for plant, capacity in enumerate(site.capacity):
        feed = np.full((*shape, slots.max(), len(site.tonnes)), ABSENT)
        feed[site.slot_period, within] = flows.sent[:, :, plant].T
        programme.rows(shape, (1, feed), (1, flows.missed[plant]), lower=site.minimum[plant], upper=capacity)
        programme.rows(shape, (1, feed), (site.span, flows.objectives[UNUSED]), lower=capacity)
        _add_blend(programme, site, plant, feed)
        for grade in np.flatnonzero(~np.isnan(site.target[plant])):
            metal = (site.grade[:, grade] - site.target[plant, grade]) / 100
            for sign in (1, -1):
                programme.rows(
                    shape, (sign * metal, feed), (site.span, flows.objectives[FIRST_GRADE + grade]), lower=0
                )
    programme.rows((), (1, flows.objectives[SHORTFALL]), (-1, flows.missed), lower=0)


def _add_blend(programme: ProgramBuilder, site: ShovelSite, destination: int, received: IntArray) -> None:
    """In each row of received[row, slot, source]: sum (grade - min) * kt >= 0 >= sum (grade - max) * kt."""
    for sign, limits in ((1, site.lowest[destination]), (-1, site.highest[destination])):
        for grade in np.flatnonzero(np.isfinite(limits)):
            margin = sign * (site.grade[:, grade] - limits[grade])
            programme.rows(received.shape[:1], (margin, received), lower=0)
