"""The runs of one timetable, and the tables that sum them up."""

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.shovel_case import ShovelCase, ShovelReplay
from pitwise_core.mine.shovel_risk import PERCENTILES, ShovelRisk
from pitwise_services.shovel.risk.disruptions import Disruptions
from pitwise_services.shovel.risk.events import run_timetable
from pitwise_services.shovel.risk.orders import (
    DIRECT,
    FIRST_GRADE,
    KT,
    WorkOrders,
    limited_grades,
    work_orders,
)

_KT_TOLERANCE, _METAL_TOLERANCE = 1e-4, 1e-3  # As the audit allows the timetable itself.


def _plant_feed(orders: WorkOrders, delivered: FloatArray) -> FloatArray:
    """Late ore for which a plant has no room is set down beside it, and blended into the next period's."""
    if (delivered[:, :, KT] <= orders.capacity + _KT_TOLERANCE).all():
        return delivered
    feed, waiting = np.zeros_like(delivered), np.zeros_like(delivered[:, 0])
    for period, capacity in enumerate(orders.capacity.T):
        waiting += delivered[:, period]
        feed[:, period] = waiting * np.minimum(1, capacity / np.maximum(waiting[:, KT], 1e-12))[:, None]
        waiting -= feed[:, period]
    return feed


class RiskTally:
    """Each figure is an array with a row for each run."""

    def __init__(self, case: ShovelCase, replay: ShovelReplay, most_runs: int) -> None:
        self._case, self._replay, self._runs = case, replay, 0
        self._orders = orders = work_orders(case, replay)
        self._is_load = orders.face >= 0
        self._is_waste = self._is_load & (orders.plant < 0) & (orders.to_pile < 0)
        self._is_mined_ore = self._is_load & ~self._is_waste & (orders.from_pile < 0)
        self._targets = {
            "waste": case.waste_target_kt,
            "plant": case.plant_target_kt,
            "direct": case.plant_target_kt,
            "mined_ore": case.ore_target_kt,
        }
        shovels, faces = len(case.shovels), len(case.faces)
        self._kt = {name: np.zeros(most_runs) for name in self._targets}
        self._availability, self._waited, self._shovel_short, self._regained = np.zeros(
            (4, most_runs, shovels)
        )
        self._face_short = np.zeros((most_runs, faces))
        self._held_up = np.zeros((most_runs, faces))
        self._feed = np.zeros((most_runs, *orders.capacity.shape))
        self._grades_met = np.zeros(self._feed.shape, bool)

    def add(self, disruptions: Disruptions) -> None:
        run, state = self._runs, run_timetable(self._orders, disruptions)
        dug, feed = self._orders.amount - state.left, _plant_feed(self._orders, state.delivered)
        self._kt["waste"][run] = dug[self._is_waste].sum()
        self._kt["mined_ore"][run] = dug[self._is_mined_ore].sum()
        self._kt["direct"][run] = feed[:, :, DIRECT].sum()
        # With `period` timing, a pile may have given up ore whose delivery then never came.
        self._kt["plant"][run] = max(0.0, feed[:, :, KT].sum() + np.minimum(state.stock, 0).sum())
        self._availability[run] = disruptions.availability(sum(self._case.period_hours))
        self._waited[run], self._held_up[run] = state.waited, state.held_up
        self._shovel_short[run], self._face_short[run] = self._by_shovel_and_face(state.left)
        self._feed[run], self._grades_met[run] = feed[:, :, KT], self._meets_grades(feed)
        short = state.left[self._is_load].sum()
        for index, shovel in enumerate(self._case.shovels):
            if shovel.is_uncertain:
                steady = run_timetable(self._orders, disruptions.with_steady(index, shovel))
                self._regained[run, index] = short - steady.left[self._is_load].sum()
        self._runs += 1

    def _by_shovel_and_face(self, amounts: FloatArray) -> tuple[FloatArray, FloatArray]:
        orders, loads = self._orders, self._is_load
        return (
            np.bincount(orders.shovel[loads], amounts[loads], len(self._case.shovels)).astype(float),
            np.bincount(orders.face[loads], amounts[loads], len(self._case.faces)).astype(float),
        )

    def _meets_grades(self, feed: FloatArray) -> BoolArray:
        met, grades = np.ones(self._orders.capacity.shape, bool), limited_grades(self._case)
        for index, plant in enumerate(self._case.plants):
            for name, limit in plant.grades.items():
                kt, metal = feed[index, :, KT], feed[index, :, FIRST_GRADE + grades.index(name)]
                if limit.min is not None:
                    met[index] &= limit.min * kt - metal <= _METAL_TOLERANCE
                if limit.max is not None:
                    met[index] &= metal - limit.max * kt <= _METAL_TOLERANCE
        return met

    def risk(self) -> ShovelRisk:
        runs = self._runs
        pct = {
            name: 100 * self._kt[name][:runs] / aim if aim else None for name, aim in self._targets.items()
        }
        compliance = {
            f"p{level}": {
                name: None if own is None else round(float(np.percentile(own, level)), 4)
                for name, own in pct.items()
            }
            for level in PERCENTILES
        }
        by_run = {"run": np.arange(1, runs + 1)} | {
            f"{name}_pct": pa.nulls(runs, pa.float64()) if own is None else own.round(4)
            for name, own in pct.items()
        }
        return ShovelRisk(compliance, pa.table(by_run), self._shovels(), self._faces(), self._plants())

    def _mean(self, figures: FloatArray | BoolArray) -> FloatArray:
        return np.asarray(figures[: self._runs].mean(axis=0).round(4) + 0.0).ravel()

    def _shortfall(self, planned: FloatArray, short: FloatArray) -> dict[str, FloatArray]:
        """A part's covariance with the total, over the total's variance: these shares add up to 100%."""
        short = short[: self._runs]
        total = short.sum(axis=1) - short.sum(axis=1).mean()
        shares = total @ short / (total @ total) if total.std() > _KT_TOLERANCE else np.zeros(len(planned))
        return {
            "planned_kt": planned.round(4),
            "short_kt": self._mean(short),
            "spread_pct": (100 * shares).round(2) + 0.0,
        }

    def _shovels(self) -> pa.Table:
        shovels, planned = self._case.shovels, self._by_shovel_and_face(self._orders.amount)[0]
        columns = {
            "shovel": [shovel.name for shovel in shovels],
            "expected_availability_pct": [round(100 * shovel.availability, 4) for shovel in shovels],
            "availability_pct": self._mean(100 * self._availability),
            **self._shortfall(planned, self._shovel_short),
            "waiting_h": self._mean(self._waited),
            "regained_if_steady_kt": self._mean(self._regained),
        }
        return pa.table(columns).sort_by([("regained_if_steady_kt", "descending")])

    def _faces(self) -> pa.Table:
        faces, planned = self._case.faces, self._by_shovel_and_face(self._orders.amount)[1]
        columns = {
            "face": [face.name for face in faces],
            "sector": [face.sector for face in faces],
            **self._shortfall(planned, self._face_short),
            "finished_pct": self._mean(100.0 * (self._face_short == 0)),
            "held_up_h": self._mean(self._held_up),
        }
        worked = pa.table(columns).filter((planned > 0) | (self._mean(self._held_up) > 0))
        return worked.sort_by([("spread_pct", "descending")])

    def _plants(self) -> pa.Table:
        feeds, feed = self._replay.feeds, self._feed[: self._runs]
        minimum = np.array([plant.minimum_kt for plant in self._case.plants])
        columns = {
            "plant": [own.plant for own in feeds],
            "period": [own.period for own in feeds],
            "planned_kt": [round(own.direct_kt + own.reclaimed_kt, 4) for own in feeds],
            **{f"p{level}_kt": np.percentile(feed, level, axis=0).round(4).ravel() for level in PERCENTILES},
            "minimum_met_pct": self._mean(100.0 * (feed >= minimum - _KT_TOLERANCE)),
            "grades_met_pct": self._mean(100.0 * self._grades_met),
        }
        return pa.table(columns)
