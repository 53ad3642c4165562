"""Whole shovels on their routes, in a form whose linear relaxation is tight enough to branch on.

A move within a slot is a mixture of moves at the slot's two edges. So a route is a flow: shares of a shovel
leave one stint and enter the next at the edges, and are on the road in between. Every shovel digs a sector
at its best rate there and faces take any number of shovels; but for that, the model is exact.
"""

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_services.shovel.flows import add_flows, add_implied_limits
from pitwise_services.shovel.objectives import TRAVEL_COST, TRAVEL_TIME
from pitwise_services.shovel.programme import ProgramBuilder, earlier
from pitwise_services.shovel.site import RoutePattern, ShovelSite


class RouteModel:
    """Attributes that are arrays hold column numbers; `at` and `begun` are as in the whole model."""

    def __init__(self, site: ShovelSite) -> None:
        self.programme = ProgramBuilder()
        self.flows = add_flows(self.programme, site)
        add_implied_limits(self.programme, site, self.flows)
        columns, rows = self.programme.columns, self.programme.rows
        shovels, slots = site.available.shape
        allowed = _allowed_sectors(site)
        exists = np.asarray(allowed.any(axis=2))
        moving = exists[:, 1:]
        at = self.at = columns(allowed.shape, allowed, integer=True)
        rows(exists.shape, (1, at), lower=exists, upper=exists)

        # By [shovel, move, sector, edge]. Edge k opens slot k, and `passed` is by [slot, edge].
        origins, ends = allowed[:, :-1] & moving[:, :, None], allowed[:, 1:]
        leaves = columns((*origins.shape, slots + 1), origins[..., None])
        enters = columns((*ends.shape, slots + 1), ends[..., None])
        passed = np.tri(slots, slots + 1)
        rows(origins.shape, (1, leaves), (-1.0 * origins, at[:, :-1]), lower=0, upper=0)
        rows(ends.shape, (1, enters), (-1, at[:, 1:]), lower=0, upper=0)
        between = (passed, enters[:, :-1, :, None]), (-passed, leaves[:, 1:, :, None])
        rows((*enters[:, :-1].shape[:3], slots), *between, lower=0)

        shape = (*moving.shape, slots + 1)
        left, entered = columns(shape, moving[..., None]), columns(shape, moving[..., None])
        for total, part in ((left, leaves), (entered, enters)):
            rows(shape, (1, total), (-1, earlier(total)), (-1, part.swapaxes(2, 3)), lower=0, upper=0)
        rows(shape, (1, left), (-1, entered), lower=0)
        trip = columns((*origins.shape, origins.shape[2]), origins[..., None] & ends[:, :, None])
        rows(origins.shape, (1, trip), (-1.0 * origins, at[:, :-1]), lower=0, upper=0)
        rows(ends.shape, (1, trip.swapaxes(2, 3)), (-1, at[:, 1:]), lower=0, upper=0)
        hours = site.travel[:, None]
        on_road = (site.available[:, None], left[..., :-1]), (-site.available[:, None], entered[..., :-1])
        rows(moving.shape, *on_road, (-hours, trip), lower=0, upper=0)
        for objective, price in ((TRAVEL_TIME, 1), (TRAVEL_COST, site.travel_cost[:, None, None, None])):
            rows((), (-1, self.flows.objectives[objective]), (price * hours, trip), upper=0)

        # No share of a shovel leaves before the slot of its move, and all have arrived by that slot's end.
        begun = self.begun = columns((*moving.shape, slots), moving[:, :, None], integer=True)
        rows(begun.shape, (1, begun), (-1, left[..., :-1]), lower=0)
        rows(begun.shape, (1, begun), (-1, entered[..., 1:]), upper=0)

        for sector in np.unique(site.sector):
            here = site.sector == sector
            kt = (site.rate_at[:, here].max(axis=1)[:, None] * site.available).T
            by_edge = kt[:, :, None, None] * passed[:, None, None]
            rows(
                (slots,),
                (1, self.flows.sent[here].swapaxes(0, 1)),
                (-kt, at[None, :, 0, sector]),
                (by_edge, leaves[None, :, :, sector]),
                (-by_edge, enters[None, :, :, sector]),
                upper=0,
            )

        # To branch on how many shovels are in a sector rules out all their permutations at once.
        self.counts = columns((2, at.shape[2]), shovels, integer=True)  # At the start, and at the end.
        outer = np.array([at[:, 0].T, at[np.arange(shovels), site.moves].T])
        rows(self.counts.shape, (1, outer), (-1, self.counts), lower=0, upper=0)
        mined = site.pile < 0
        visits = at.transpose(2, 0, 1)[site.sector[mined]]
        rows(
            (mined.sum(),), (1, self.flows.dug[mined, -1]), (-site.tonnes[mined, None, None], visits), upper=0
        )

    def pattern(self, columns: IntArray, values: FloatArray) -> RoutePattern:
        """From the values of the integer columns. It lets no shovel dig a face that limits their number."""
        chosen = np.zeros(len(self.programme.upper) + 1, dtype=bool)
        chosen[columns] = values > 0.5
        begun = np.logical_or.accumulate(chosen[self.begun], axis=2)
        shovels, sources = len(self.at), self.flows.done.shape
        return RoutePattern(
            sectors=chosen[self.at].argmax(axis=2),
            begins=np.column_stack([np.zeros(shovels, int), (~begun).sum(axis=2)]),
            finishes=(~chosen[self.flows.done]).sum(axis=1),
            crews=np.zeros((shovels, *sources), dtype=bool),
        )


def _allowed_sectors(site: ShovelSite) -> BoolArray:
    """[shovel, stint, sector]. No route gains by choosing to start or end where there is nothing to load."""
    stints, sectors = np.arange(site.moves.max() + 1)[:, None], np.arange(site.travel.shape[1])
    moves, start = site.moves[:, None, None], site.start[:, None, None]
    is_worked = np.isin(sectors, site.sector)
    allowed = (stints <= moves) & (is_worked | (sectors == start) | ((stints > 0) & (stints < moves)))
    return np.asarray(allowed & ((stints > 0) | (start < 0) | (sectors == start)))
