"""A study as the terms on which the annealer schedules stages."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import PerPeriod, StudySpec
from pitwise_solver.problem.problem import FLEET
from pitwise_solver.problem.sinking import benches_by_period
from pitwise_solver.stages.annealing.layout import LOTS, ORE_CLASSES, UNLIMITED, ScheduleTerms
from pitwise_solver.stages.draft import Draft
from pitwise_solver.stages.piles import piled_plants
from pitwise_solver.stages.prices import RoutingPrices, StepLimit
from pitwise_solver.stages.site import Resolution, Site


class StudyTerms:
    def __init__(self, study: StudySpec, valuation: Valuation, site: Site) -> None:
        self._study, self._valuation, self._site = study, valuation, site
        self._model = site.ground.model
        self._tonnes = self._model.tonnes[site.rows]
        self.prices = RoutingPrices(study, self._model, valuation, site.rows)

    def at(self, resolution: Resolution) -> ScheduleTerms:
        """With the sets of prices as they stand, and no limit on the advance."""
        study, prices, ground = self._study, self.prices, self._site.ground
        areas = [(area, cells) for area, cells in ground.areas if area.earliest or area.latest is not None]
        plants = piled_plants(study, self._model, self._valuation, prices)
        uses, resources = self._resources()
        cell = self._model.cell[self._site.rows]

        def per_row() -> Iterator[np.ndarray]:
            yield from (
                self._tonnes * (prices.values(*prices.sets[0]) > 0),
                *uses,
                *(cells[cell] for _, cells in areas),
            )
            for plant, ore_class in itertools.product(plants, range(ORE_CLASSES)):
                for amount in (plant.feed, plant.gain):
                    yield np.bincount(plant.ore, amount * (plant.ore_class == ore_class), len(cell))
            yield from itertools.starmap(prices.values, prices.sets)

        count = 2 + len(uses) + len(areas) + 2 * ORE_CLASSES * len(plants) + len(prices.sets)
        features = np.ones((len(resolution.cells), count), np.float32)
        for column, amount in enumerate(per_row(), 1):
            features[:, column] = resolution.summed(amount)
        step_of = np.append(prices.step_of, prices.steps)
        windows = [
            (
                step_of[min(area.earliest or 0, len(step_of) - 1)],
                step_of[-1 if area.latest is None else area.latest],
            )
            for area, _ in areas
        ]
        sinking = benches_by_period(study, self._model)
        rules = study.pushbacks
        return ScheduleTerms(
            features=features,
            discount=prices.discount,
            capacity_worth=np.column_stack([prices.capacity_worth(*priced) for priced in prices.sets]),
            resources=resources,
            windows=np.array(windows, np.int64).reshape(-1, 2),
            ore_classes=np.array([plant.classes for plant in plants]).reshape(-1, ORE_CLASSES, 5),
            pile_limits=np.array([plant.limits for plant in plants]).reshape(-1, prices.steps, 4),
            opening=np.array([plant.opening for plant in plants]).reshape(-1, LOTS, 2),
            sinking=self._per_step((*sinking, *[0] * study.horizon.tail) if sinking else None),
            advance=np.zeros((prices.steps, 0)),
            min_rate=self._per_step(rules.min_rate or np.zeros(study.horizon.periods)),
            lead=(float(rules.lead_min or 0), float(rules.lead_max or UNLIMITED)),
            max_open=rules.max_open or 2**30,
        )

    @property
    def are_complete(self) -> bool:
        """Whether the annealer's schedule is the study's own, so that its NPV needs no second opinion."""
        study, prices = self._study, self.prices
        rules = study.stockpiles or study.schedule.balance or study.horizon.close
        only_ceilings = all(limit.use.min() >= 0 for limit in prices.limits)
        is_plain = not rules and study.schedule.variant == "full" and not len(prices.problem.columns.name)
        return is_plain and only_ceilings and prices.steps == study.horizon.periods and len(prices.cash) == 1

    def depths(self, draft: Draft) -> FloatArray:
        """Stages x periods: how deep a draft's schedule gets, in benches from the top of the model."""
        assert draft.progress is not None
        step_of = self.prices.step_of
        ends = (
            step_of
            + (np.arange(len(step_of)) + 1 - np.searchsorted(step_of, step_of))
            / np.bincount(step_of)[step_of]
        )
        depths = np.array([np.interp(ends, np.arange(len(own)), own) for own in draft.progress.T])
        above = self._model.grid.shape[2] - self._site.box[0].stop
        return np.asarray((depths.round(9) - 1) * draft.resolution.factor + above)

    def advance(self, pits: Sequence[str]) -> FloatArray:
        """Steps x stages, in benches, for stages in these pits."""
        advance, height = self._study.pushbacks.advance, self._model.grid.size[2]
        metres = [advance.of(str(stage + 1), pit) if advance else None for stage, pit in enumerate(pits)]
        return np.column_stack([self._per_step(each) / height for each in metres])

    def _per_step(self, ceilings: PerPeriod | FloatArray | None) -> FloatArray:
        if ceilings is None:
            return np.full(self.prices.steps, UNLIMITED)
        return np.minimum(self.prices.per_step(ceilings), UNLIMITED)

    def _resources(self) -> tuple[list[FloatArray], FloatArray]:
        """What each parcel uses of each, and the limits on them. Tonnes come first, limited or not."""
        prices, first_route = self.prices, self.prices.problem.route_start[:-1]
        nothing = np.zeros(prices.steps)
        mining = [limit for limit in prices.resources if limit.name == "mining.max"]
        mining = mining or [StepLimit("", nothing, nothing + np.inf, nothing, nothing)]
        others = [limit for limit in prices.resources if limit.name != "mining.max"]
        tables = [
            (limit.bound + limit.spare, limit.bound, limit.price, nothing + limit.name.startswith(FLEET))
            for limit in (mining[0], *others)
        ]
        resources = np.minimum(np.array(tables).transpose(2, 0, 1), UNLIMITED)
        resources[:, 0, 0] = np.minimum(resources[:, 0, 0], 2 * self._tonnes.sum())
        resources[prices.step_of[self._study.horizon.mining_periods :], 0, 0] = 0
        return [self._tonnes, *(limit.use[first_route] for limit in others)], np.ascontiguousarray(resources)
