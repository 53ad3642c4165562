"""The whole problem as one mixed-integer programme, of which any part can be held fixed.

A shovel works stints 0..moves, each in one sector. The shovels of a sector pool their hours for its ordinary
sources, so that tonnes are kept by shovel only where it matters who digs.
"""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_services.shovel.effort import Effort, unlimited
from pitwise_services.shovel.flows import add_flows
from pitwise_services.shovel.objectives import NOISE, OVERRUN_PENALTY, TRAVEL_COST, TRAVEL_TIME, PriorityLevel
from pitwise_services.shovel.programme import ABSENT, Minimum, ProgramBuilder, earlier
from pitwise_services.shovel.site import RoutePattern, ShovelSite


@dataclass(frozen=True)
class Allocation:
    """A solution of the model."""

    point: FloatArray  # By column.
    values: FloatArray  # By objective.


class AllocationModel:
    """Attributes that are arrays hold column numbers."""

    def __init__(self, site: ShovelSite) -> None:
        self.site = site
        self.programme = ProgramBuilder()
        self.flows = add_flows(self.programme, site)
        self._add_routes()
        self._add_loading()
        # Each objective is its capped part plus an overrun, which only repairs may use.
        shape = self.flows.objectives.shape
        self._capped, self._overrun = self.programme.columns(shape), self.programme.columns(shape)
        parts = (1, self._capped), (1, self._overrun)
        self.programme.rows(shape, *parts, (-1, self.flows.objectives), lower=0, upper=0)

    def _add_routes(self) -> None:
        """at[p,i,s]: stint i is in sector s. begun[p,i,k]: it has begun by the end of slot k."""
        site, columns, rows = self.site, self.programme.columns, self.programme.rows
        (shovels, slots), sectors, stints = site.available.shape, site.travel.shape[1], site.moves.max() + 1
        exists = np.arange(stints) <= site.moves[:, None]
        allowed = np.repeat(exists[:, :, None], sectors, axis=2)
        allowed[:, 0] = (site.start[:, None] < 0) | (site.start[:, None] == np.arange(sectors))
        at = self.at = columns(allowed.shape, allowed, integer=True)
        begun = self.begun = columns((shovels, stints, slots), exists[:, :, None], integer=True)
        next_begun = np.concatenate([begun[:, 1:], np.full((shovels, 1, slots), ABSENT)], axis=1)
        rows(exists.shape, (1, at), lower=exists, upper=exists)
        rows((shovels, slots), (1, begun[:, 0]), lower=1)
        rows(begun.shape, (1, begun), (-1, next_begun), lower=0)

        hours = site.available[:, None, :]
        shape = (shovels, stints, slots, sectors)
        self.loading = columns(shape, hours[..., None] * allowed[:, :, None, :])
        rows(shape, (1, self.loading), (-hours[..., None], at[:, :, None, :]), upper=0)
        rows(begun.shape, (1, self.loading), (-hours, begun), (hours, earlier(next_begun)), upper=0)

        moving, arrived = exists[:, 1:], begun[:, 1:]
        travel = columns(arrived.shape, hours * moving[:, :, None])
        trip = columns((*moving.shape, sectors, sectors), allowed[:, :-1, :, None] & allowed[:, 1:, None, :])
        rows(arrived.shape, (1, arrived), (-1, earlier(arrived)), lower=0)
        rows(arrived.shape, (1, travel), (-hours, arrived), (hours, earlier(arrived)), upper=0)
        rows(trip.shape[:3], (1, trip), (-1.0 * moving[:, :, None], at[:, :-1]), lower=0, upper=0)
        rows(trip.shape[:3], (1, trip.swapaxes(2, 3)), (-1, at[:, 1:]), lower=0, upper=0)
        rows(moving.shape, (1, travel), (-site.travel[:, None], trip), lower=0, upper=0)
        rows(
            (shovels, slots),
            (1, self.loading.swapaxes(1, 2)),
            (1, travel.swapaxes(1, 2)),
            upper=site.available,
        )
        for objective, price in ((TRAVEL_TIME, 1), (TRAVEL_COST, site.travel_cost[:, None, None])):
            rows((), (-1, self.flows.objectives[objective]), (price, travel), upper=0)

    def _add_loading(self) -> None:
        """A sector's hours cover own[p,f,k], the kt of its special sources, and a pool for the rest."""
        site, columns, rows = self.site, self.programme.columns, self.programme.rows
        shovels, slots = site.available.shape
        most = site.rate_at[:, :, None] * site.available[:, None, :] * site.special[:, None]
        most = np.minimum(most, np.where(site.pile < 0, site.tonnes, np.inf)[:, None])
        self.own = columns(most.shape, most)
        limited = site.crew_limit < shovels
        self.crew = columns(most.shape, (most > 0) & limited[:, None], integer=True)
        own, crew = self.own[:, site.special].transpose(1, 2, 0), self.crew[:, limited]
        rows(own.shape[:2], (1, own), (-1, self.flows.sent[site.special]), lower=0, upper=0)
        rows(crew.shape, (1, self.own[:, limited]), (-most[:, limited], crew), upper=0)
        rows(crew.shape[1:], (1, crew.transpose(1, 2, 0)), upper=site.crew_limit[limited, None])
        for sector in np.unique(site.sector):
            here = site.sector == sector
            pooled = self.loading[..., sector].swapaxes(1, 2)
            if (apart := here & site.special).any():
                present, pooled = pooled, columns((shovels, slots, 1), site.available[:, :, None])
                pace = 1 / np.where(site.rate_at > 0, site.rate_at, np.inf)[:, None, apart]
                rows(
                    (shovels, slots),
                    (pace, self.own[:, apart].swapaxes(1, 2)),
                    (1, pooled),
                    (-1, present),
                    upper=0,
                )
            ordinary = self.flows.sent[here & ~site.special].swapaxes(0, 1)
            rows((slots,), (1, ordinary), (-site.rate[:, None], pooled.swapaxes(0, 1)), upper=0)

    def choices(self, pattern: RoutePattern) -> FloatArray:
        """A point whose integer columns follow the pattern."""
        point = np.zeros(len(self.programme.upper) + 1)
        slots = np.arange(len(self.site.slot_period))
        point[self.at] = pattern.sectors[:, :, None] == np.arange(self.at.shape[2])
        point[self.begun] = pattern.begins[:, :, None] <= slots
        point[self.flows.done] = pattern.finishes[:, None] <= slots
        point[self.crew] = pattern.crews
        point[ABSENT] = 0
        return point

    def pattern(self, point: FloatArray) -> RoutePattern:
        return RoutePattern(
            sectors=point[self.at].argmax(axis=2),
            begins=(point[self.begun] < 0.5).sum(axis=2),
            finishes=(point[self.flows.done] < 0.5).sum(axis=1),
            crews=point[self.crew] > 0.5,
        )

    def mask(self, *groups: IntArray) -> BoolArray:
        """By column: whether it is in one of the groups."""
        chosen = np.zeros(len(self.programme.upper) + 1, dtype=bool)
        for group in groups:
            chosen[group] = True
        return chosen[:-1]

    def complete(
        self, point: FloatArray, level: PriorityLevel, effort: Effort, repair: bool = False
    ) -> Allocation | None:
        """The best tonnes for the point's whole-number choices. A repair may overrun the caps, at a price."""
        cost, lower, upper = self._limits(level, point, self.programme.is_integer, repair)
        return self._allocation(self.programme.minimise(cost, lower, upper, effort))

    def search(
        self,
        start: Allocation,
        free: BoolArray,
        level: PriorityLevel,
        effort: Effort,
        enough: float = np.inf,
    ) -> tuple[Allocation | None, float]:
        """The best found by changing only the free choices, and a bound on what they allow."""
        repair = level.overrun(start.values) > 0
        cost, lower, upper = self._limits(level, start.point, self.programme.is_integer & ~free, repair)
        point = start.point.copy()
        point[self.flows.objectives] = start.values
        point[self._capped] = np.minimum(start.values, upper[self._capped])
        point[self._overrun] = start.values - point[self._capped]
        answer = self.programme.minimise(cost, lower, upper, effort, point, enough)
        if answer.point is None or cost @ answer.point[:-1] > cost @ point[:-1] - NOISE:
            return None, answer.bound
        # A binary that is off by the solver's tolerance lets tonnes through, so they are worked out again.
        return self.complete(answer.point, level, unlimited(effort), repair), answer.bound

    def settle(
        self, point: FloatArray, caps: FloatArray, weights: FloatArray, effort: Effort
    ) -> Allocation | None:
        """The tonnes that minimise a weighted sum of objectives, for the point's choices and the caps."""
        cost, lower, upper = self._limits(
            PriorityLevel(0, caps), point, self.programme.is_integer, repair=False
        )
        cost[self.flows.objectives] = weights
        return self._allocation(self.programme.minimise(cost, lower, upper, effort))

    def _limits(
        self, level: PriorityLevel, point: FloatArray, fixed: BoolArray, repair: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        choices = np.round(point[:-1])
        lower, upper = np.where(fixed, choices, 0), np.where(fixed, choices, self.programme.upper)
        upper[self._capped] = level.caps + NOISE / 10
        upper[self._overrun] = np.inf if repair else 0
        cost = np.zeros(len(lower))
        cost[self.flows.objectives[level.objective]] = 1
        cost[self._overrun] = OVERRUN_PENALTY
        return cost, lower, upper

    def _allocation(self, answer: Minimum) -> Allocation | None:
        if answer.point is None:
            return None
        return Allocation(answer.point, np.maximum(answer.point[self.flows.objectives], 0))
