"""Checks a drawpoint schedule against every rule of the cave, and values it block by block."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.cave_plan import CavePlan, cave_as_mine, required_cave
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.results import Layer, Results
from pitwise_core.study import holds, in_area
from pitwise_core.study.spec import Cost, Destination, Range, StudySpec
from pitwise_services.audit import tables
from pitwise_services.audit.cashflow import cashflow_table
from pitwise_services.audit.cave_ground import TOUCH, Drawpoints, bench_floors, between
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import Gauge, Ledger, Moves, totals
from pitwise_services.audit.limits import TOLERANCE, Reading, check_limits, limits_table, read_gauge
from pitwise_services.audit.movements import Movements, movements_of
from pitwise_services.audit.study_ledger import study_ledger

_PLACES = ["cave", "cave waste"]


@dataclass(frozen=True)
class AuditedCave:
    development: float
    cashflow: pa.Table  # Before development, fixed cost and capital.
    periods: pa.Table
    draws: pa.Table
    footprint: pa.Table
    limits: pa.Table
    readings: list[Reading]
    layers: dict[str, Layer]
    moves: Movements

    @property
    def npv(self) -> float:
        return float(self.cashflow["cumulative_npv"][-1].as_py()) - self.development


def audit_cave(
    study: StudySpec, model: BlockModel, plan: CavePlan, pit: Results | None, found: Findings
) -> AuditedCave:
    """`pit` is the audited pit above it, if there is one."""
    ground = _Ground(study, model, plan)
    ground.check_draws(found)
    if pit is not None:
        _check_pit(study, model, plan, pit, found)
    moved = ground.moved()
    ledger = ground.ledger(Moves(moved.block, moved.period, moved.destination))
    readings = [*ground.counts(), *(_read(study, gauge, moved.fraction, pit) for gauge in ledger.gauges)]
    nothing = check_limits(readings, ledger.periods, found)
    top = float(bench_floors(model).max()) + model.grid.size[2]
    periods = tables.periods_table(moved, ledger, _PLACES)
    return AuditedCave(
        development=ground.cave.development * (top - plan.level),
        cashflow=cashflow_table(moved, replace(ledger, fixed_cost=nothing, capital=nothing), nothing),
        periods=periods if moved.destination.any() else periods.take(np.arange(0, len(periods), 2)),
        draws=ground.draws_table(moved, ledger),
        footprint=ground.footprint_table(),
        limits=limits_table(readings, plan.prices),
        readings=readings,
        layers=ground.layers(pit),
        moves=replace(movements_of(ground.as_mine(), model, moved, ledger), places=_PLACES),
    )


def _check_pit(study: StudySpec, model: BlockModel, plan: CavePlan, pit: Results, found: Findings) -> None:
    cave, dug = required_cave(study), pit.schedule
    assert dug is not None
    lowest = plan.level + cave.height + cave.pillar
    cut = lowest - bench_floors(model)[dug.block]
    inside = cut > TOUCH
    words = f"is mined by the pit, which must keep above elevation {lowest:.10g} to leave the crown pillar"
    found.add_blocks("cave.pillar", dug.block[inside], dug.period[inside], words, cut[inside])
    if cave.order == "pit-first" and len(plan.period):
        late = (dug.period >= plan.period.min()) & (dug.fraction * model.tonnes[dug.block] > 0)
        words = f"is mined by the pit, though the cave starts in period {plan.period.min() + 1}"
        found.add_blocks("cave.order", dug.block[late], dug.period[late], words)


def _read(study: StudySpec, gauge: Gauge, shares: FloatArray, pit: Results | None) -> Reading:
    """One of the ledger's limits, under the study's name for it. A shared plant counts the pit's feed too."""
    cave = required_cave(study)
    plant = f"destinations.{cave.plant.name}"
    if not gauge.name.startswith(plant):
        return read_gauge(_outside_tail(study, replace(gauge, name="cave")), shares)
    if not cave.shares_plant:
        return read_gauge(
            _outside_tail(study, replace(gauge, name="cave.plant" + gauge.name[len(plant) :])), shares
        )
    if pit is None:
        return read_gauge(_outside_tail(study, gauge), shares)
    rows = [row for row in pit.tables["periods"].to_pylist() if row["destination"] == cave.plant.name]
    feed = added = np.array([row["feed"] for row in rows])
    if gauge.per is not None:
        added = feed * [row[f"{gauge.name.removeprefix(plant + '.grade.')}_grade"] or 0.0 for row in rows]
        gauge = replace(gauge, per=sparse.hstack([gauge.per, sparse.diags_array(feed)], format="csr"))
    gauge = replace(gauge, amount=sparse.hstack([gauge.amount, sparse.diags_array(added)], format="csr"))
    return read_gauge(gauge, np.append(shares, np.ones(len(rows))))


def _outside_tail(study: StudySpec, gauge: Gauge) -> Gauge:
    """Nothing is drawn in the horizon's tail, so the cave's floors end before it."""
    return replace(gauge, lower=np.where(gauge.period < study.horizon.mining_periods, gauge.lower, -np.inf))


class _Ground:
    """The plan on its level. Arrays hold a value for each drawpoint of the lattice, unless said otherwise."""

    def __init__(self, study: StudySpec, model: BlockModel, plan: CavePlan) -> None:
        self.study, self.model, self.plan, self.cave = study, model, plan, required_cave(study)
        self.points = Drawpoints.of(self.cave, model)
        self.count, self.periods = len(self.points.xy), study.horizon.periods
        self.rows = between(model, plan.level, plan.level + self.cave.height)
        self.owner = self.points.nearest(model.x[self.rows], model.y[self.rows])[0]  # Per row.
        self.route = np.where(holds(self.cave.plant.where, model)[self.rows], 0, 1)  # Per row.
        self.point, self.astray = self.points.nearest(plan.x, plan.y)  # Per entry of the plan.
        self.tonnes = totals(self.owner, model.tonnes[self.rows], self.count)
        self.drawn = totals(self.point, plan.tonnes, self.count)
        self.opens = np.full(self.count, self.periods)
        np.minimum.at(self.opens, self.point, plan.period)
        self.value = np.max([self._value(period) for period in range(study.horizon.mining_periods)], axis=0)
        self.kept = self._footprint()

    def as_mine(self) -> StudySpec:
        """Destination 1 takes what the plant does not admit."""
        free = Cost(())
        unprocessed = Destination("", free, {}, None, None, Range(), ())
        return replace(cave_as_mine(self.study), destinations=(self.cave.plant, unprocessed))

    def ledger(self, moves: Moves) -> Ledger:
        return study_ledger(self.as_mine(), self.model, moves)

    def _value(self, period: int) -> FloatArray:
        cash = self.ledger(Moves(self.rows, np.full(len(self.rows), period), self.route)).cash
        return totals(self.owner, cash, self.count)

    def _footprint(self) -> BoolArray:
        least = min(self.cave.draw_min[: self.study.horizon.mining_periods])
        usable = (self.tonnes > 0) & (self.tonnes * (1 + 1e-12) >= least)
        for area in self.study.areas:
            if not area.mine:
                usable[self.owner[in_area(area, self.model)[self.rows]]] = False
        if self.cave.footprint == "whole":
            return usable
        return usable & self.points.best_footprint(self.value * usable, self.opens < self.periods)

    def check_draws(self, found: Findings) -> None:
        cave, plan, opens = self.cave, self.plan, self.opens
        is_open = opens < self.periods

        def blame(rule: str, broken: BoolArray, words: str | Callable[[int], str]) -> None:
            breaches = []
            for point in np.flatnonzero(broken).tolist():
                x, y = self.points.xy[point]
                fault = words if isinstance(words, str) else words(point)
                period = int(opens[point]) if is_open[point] else -1
                breaches.append((period, 1.0, f"the drawpoint at ({x:.10g}, {y:.10g}) {fault}"))
            found.add(rule, breaches)

        def any_entry(broken: BoolArray) -> BoolArray:
            return np.bincount(self.point[broken], minlength=self.count) > 0

        blame("cave.spacing", any_entry(self.astray > 1e-3), "is drawn at a place off the lattice")
        blame("cave.levels", is_open & (plan.level not in cave.levels), "is on none of the study's levels")
        blame("cave.advance", is_open & (plan.advance not in cave.advance), "advances in no stated direction")
        blame("cave.footprint", is_open & ~self.kept, "is outside the footprint")
        blame("cave.open_all", self.kept & ~is_open & cave.open_all, "is never opened")
        blame("horizon.tail", any_entry(plan.period >= self.study.horizon.mining_periods), "draws too late")
        slack = TOLERANCE * self.tonnes
        too_little = np.array(cave.draw_min)[plan.period] - plan.tonnes
        too_much = plan.tonnes - np.array(cave.draw_max)[plan.period]
        blame("cave.draw.min", any_entry(too_little > slack[self.point]), "gives less than its minimum")
        blame("cave.draw.max", any_entry(too_much > slack[self.point]), "gives more than its maximum")
        blame("cave.height", self.drawn > self.tonnes + slack, "gives more than its column holds")
        visits = np.zeros((self.count, self.periods), int)
        np.add.at(visits, (self.point, plan.period), 1)
        restarts = (np.diff(visits, prepend=0).clip(0).sum(axis=1) > 1) & is_open
        blame("cave.life", restarts, "is not active in one unbroken run")
        life = visits.sum(axis=1)
        longest = np.array([*cave.life, 0])[opens]
        blame("cave.life", life > longest, lambda point: f"is active for {life[point]} periods")
        early = np.zeros(self.count, bool)
        for point in np.flatnonzero(is_open).tolist():
            before = [other for other in self.points.behind(point, plan.advance) if self.kept[other]]
            early[point] = (opens[before] > opens[point]).any()
        blame("cave.advance", early, "opens before its neighbour behind it")
        for area in self.study.areas:
            inside = np.bincount(self.owner[in_area(area, self.model)[self.rows]], minlength=self.count) > 0
            blame(f"areas.{area.name}.earliest", inside & (opens < (area.earliest or 0)), "opens too early")

    def counts(self) -> list[Reading]:
        stated = {
            "cave.new": (self.cave.new, self.opens),
            "cave.active": (Range(max=self.cave.active), self.plan.period),
        }
        readings = []
        for name, (allowed, period) in stated.items():
            if allowed.min or allowed.max:
                count = sparse.diags_array(np.bincount(period, minlength=self.periods)[: self.periods] * 1.0)
                lower = np.array(allowed.min or [-np.inf] * self.periods)
                upper = np.array(allowed.max or [np.inf] * self.periods)
                gauge = Gauge(name, "drawpoints", np.arange(self.periods), count.tocsr(), lower, upper)
                readings.append(read_gauge(_outside_tail(self.study, gauge), np.ones(self.periods)))
        return readings

    def _moves(self) -> tuple[IntArray, IntArray]:
        """Each entry of the plan with each block of its column, as a position in `rows`."""
        blocks = np.arange(len(self.rows))
        columns = sparse.csr_array((np.ones(len(blocks)), (self.owner, blocks)), (self.count, len(blocks)))
        pairs = columns[self.point].tocoo()
        return pairs.row, pairs.col

    def moved(self) -> Schedule:
        """A draw takes the same share of every block in its column."""
        entry, block = self._moves()
        share = self.plan.tonnes[entry] / np.maximum(self.tonnes[self.point[entry]], 1e-300)
        return Schedule(self.rows[block], self.plan.period[entry], self.route[block], share)

    def _places(self, points: IntArray) -> dict[str, np.ndarray]:
        x, y = self.model.in_file_units(self.points.xy[points]).round(6).T
        return {
            "drawpoint": np.cumsum(self.kept)[points],
            "x": x,
            "y": y,
            "z": self.model.in_file_units(np.full(len(x), self.plan.level)),
        }

    def draws_table(self, moved: Schedule, ledger: Ledger) -> pa.Table:
        entry, fed = self._moves()[0], moved.destination == 0

        def total(amount: FloatArray) -> FloatArray:
            return totals(entry, amount * moved.fraction, len(self.point))

        feed = total(ledger.amounts["feed"] * fed)
        grades = {
            name: tables.ratio(total(np.where(fed, metal, 0)), feed) for name, metal in ledger.grades.items()
        }
        amounts = {"period": self.plan.period + 1, "tonnes": self.plan.tonnes, "feed": feed}
        return pa.table(self._places(self.point) | amounts | grades | {"cash": total(ledger.cash)})

    def footprint_table(self) -> pa.Table:
        kept = np.flatnonzero(self.kept)
        opens = pa.array(self.opens[kept] + 1, mask=self.opens[kept] == self.periods)
        figures = {"tonnes": self.tonnes[kept], "value": self.value[kept], "drawn": self.drawn[kept]}
        return pa.table(self._places(kept) | figures | {"opens": opens})

    def layers(self, pit: Results | None) -> dict[str, Layer]:
        model, roof = self.model, self.plan.level + self.cave.height
        is_open = self.opens < self.periods
        caved = self.rows[is_open[self.owner]]
        pillar = dug = np.zeros(0, np.int64)
        if pit is not None and pit.schedule is not None:
            dug, above = np.unique(pit.schedule.block), between(model, roof, roof + self.cave.pillar)
            pillar = above[is_open[self.points.nearest(model.x[above], model.y[above])[0]]]
        parts = (dug, pillar, caved)
        classes = np.repeat(np.arange(3), [len(part) for part in parts])
        numbered = [str(period + 1) for period in range(self.periods)]
        return {
            "mine": Layer(np.concatenate(parts), classes, ["pit", "crown pillar", "cave"], ordered=False),
            "drawpoint opening": Layer(
                caved, self.opens[self.owner][is_open[self.owner]], numbered, ordered=False
            ),
        }
