"""Checks every plan that a transition compares, and tabulates the one chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise._cave_plan import BOTH, CAVE, PIT, CavePlan, cave_as_mine, required_cave
from pitwise._model import BlockModel
from pitwise._results import Results
from pitwise._solution import Schedule
from pitwise._study.spec import Cave, Range, StudySpec
from pitwise_services.audit.assumptions import assumptions
from pitwise_services.audit.cave_draws import AuditedCave, audit_cave
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.jobs import audit_plan
from pitwise_services.audit.limits import limit_kinds
from pitwise_services.audit.sequence import Timeline, check_areas

_FIGURES = ("development", "advance", "first_cave_period", "pit_npv", "cave_npv", "npv", "bound")


@dataclass(frozen=True)
class Trial:
    """A plan of one mine or both."""

    pit: Results | None  # Already audited under its own rules.
    cave: CavePlan | None
    varied: str = ""  # Which part of the study it changes: stockpiles, fleet or footprint.

    @property
    def option(self) -> str:
        return PIT if self.cave is None else CAVE if self.pit is None else BOTH


@dataclass(frozen=True)
class Ceiling:
    """What the search proved of one option on one level. The pit alone has no level."""

    option: str
    level: float | None
    drawpoints: int
    development: float
    bound: float | None
    verdict: str  # Why it has no plan, if it has none.


@dataclass(frozen=True)
class _Valued:
    trial: Trial
    pit: Results  # With no pit, one that mines nothing and pays the fixed costs.
    cave: AuditedCave | None

    @property
    def npv(self) -> float:
        return (self.pit.npv or 0.0) + (self.cave.npv if self.cave else 0.0)


def audit_transition(
    study: StudySpec, model: BlockModel, trials: Sequence[Trial], ceilings: Sequence[Ceiling]
) -> tuple[Results, list[float]]:
    """The results of the first trial, with the faults of all; and each one's NPV."""
    found = Findings(model, study.horizon.periods)
    no_pit = _no_pit(study, model)
    valued = []
    for trial in trials:
        rules = _with_other_footprint(study) if trial.varied == "footprint" else study
        cave = audit_cave(rules, model, trial.cave, trial.pit, found) if trial.cave else None
        valued.append(_Valued(trial, trial.pit or no_pit, cave))
    if any(trial.pit is None for trial in trials):
        assert no_pit.schedule is not None
        check_areas(study, model, Timeline.of(no_pit.schedule, model.rows, study.horizon.periods), found)
    chosen = valued[0]
    results = chosen.pit if chosen.cave is None else _combined(chosen, chosen.cave)
    compared = {"levels": _levels_table(valued, ceilings), "options": _worth_table(study, valued)}
    stated = chosen.pit.assumptions if chosen.trial.pit else assumptions(study, model)
    results = replace(
        results,
        tables=results.tables | compared,
        violations=(*results.violations, *found.violations),
        offenders=results.offenders | found.offenders,
        assumptions=(*stated, *_cave_assumptions(required_cave(study))),
    )
    return results, [entry.npv for entry in valued]


def _with_other_footprint(study: StudySpec) -> StudySpec:
    cave = required_cave(study)
    return replace(study, cave=replace(cave, footprint="best" if cave.footprint == "whole" else "whole"))


def _no_pit(study: StudySpec, model: BlockModel) -> Results:
    idle = cave_as_mine(study)
    plant = replace(idle.destinations[0], feed=Range(), blends=())
    idle = replace(idle, mining=replace(idle.mining, tonnes=Range()), destinations=(plant,))
    none = np.zeros(0, np.int64)
    results = audit_plan(idle, model, Schedule(none, none, none, np.zeros(0)))
    tables = results.tables | {"periods": results.tables["periods"].slice(0, 0)}
    return replace(results, tables=tables, layers={}, details={"limit kinds": results.details["limit kinds"]})


def _combined(chosen: _Valued, cave: AuditedCave) -> Results:
    pit, counted = chosen.pit, [reading.gauge.name for reading in cave.readings]

    def stacked(of_pit: pa.Table, of_cave: pa.Table) -> pa.Table:
        if "name" in of_pit.column_names:  # A shared plant's limits are read anew, with both mines.
            of_pit = of_pit.take(np.flatnonzero([name not in counted for name in of_pit["name"].to_pylist()]))
        return pa.concat_tables([of_pit, of_cave], promote_options="permissive")

    tables = {
        "periods": stacked(pit.tables["periods"], cave.periods).sort_by("period"),
        "cashflow": _cashflow(pit.tables["cashflow"], cave),
        "limits": stacked(pit.tables["limits"], cave.limits),
        "draws": cave.draws,
        "footprint": cave.footprint,
    }
    kinds = pa.Table.from_pylist(
        [kind for kind in pit.details["limit kinds"].to_pylist() if kind["name"] not in counted]
        + limit_kinds(cave.readings).to_pylist()
    )
    return replace(
        pit,
        npv=chosen.npv,
        tables=pit.tables | tables,
        layers={"mine": cave.layers["mine"]} | pit.layers | cave.layers,
        details=pit.details | {"limit kinds": kinds},
    )


def _cashflow(pit: pa.Table, cave: AuditedCave) -> pa.Table:
    """Development joins the capital of period 1, and is not discounted."""
    columns = {name: pit[name].to_numpy().copy() for name in pit.column_names}
    for name in set(cave.cashflow.column_names) & set(columns) - {"period", "discount_factor"}:
        columns[name] += cave.cashflow[name].to_numpy()
    columns["capital"][0] += cave.development
    columns["cash"][0] -= cave.development
    columns["discounted_cash"][0] -= cave.development
    columns["cumulative_npv"] -= cave.development
    return pa.table(columns)


def _levels_table(valued: list[_Valued], ceilings: Sequence[Ceiling]) -> pa.Table:
    rows = []
    for ceiling in ceilings:
        row: dict[str, Any] = vars(ceiling) | {"status": ceiling.verdict}
        for entry in valued:
            trial = entry.trial
            if not trial.varied and (trial.option, trial.cave and trial.cave.level) == (
                ceiling.option,
                ceiling.level,
            ):
                row |= {"status": "chosen" if entry is valued[0] else "planned", "npv": entry.npv}
                row["bound"] = None if ceiling.bound is None else max(ceiling.bound, entry.npv)
                row["pit_npv"] = trial.pit and trial.pit.npv
                if trial.cave and entry.cave:
                    first = int(trial.cave.period.min()) + 1 if len(trial.cave.period) else None
                    row |= {
                        "advance": trial.cave.advance,
                        "first_cave_period": first,
                        "cave_npv": entry.cave.npv,
                    }
        rows.append(row)
    types = {"option": pa.string(), "level": pa.float64(), "status": pa.string(), "drawpoints": pa.int32()}
    return pa.Table.from_pylist(rows, pa.schema(types | dict.fromkeys(_FIGURES, pa.float64())))


def _worth_table(study: StudySpec, valued: list[_Valued]) -> pa.Table:
    """What the chosen plan gains by each: its NPV with the thing, less its NPV planned anew without."""
    chosen, cave = valued[0], required_cave(study)
    gains = {entry.trial.varied: chosen.npv - entry.npv for entry in valued}
    if "footprint" in gains and cave.footprint == "whole":
        gains["footprint"] *= -1
    if chosen.cave:
        gains["development"] = 0.0 - chosen.cave.development
    has_pit, has_cave = chosen.trial.pit is not None, chosen.cave is not None
    subjects = (
        ("fleet", "truck purchases", bool(study.fleet), has_pit, "trucks that are free and unlimited"),
        ("stockpiles", "stockpiles", bool(study.stockpiles), has_pit, "no stockpile"),
        ("development", "development cost", cave.development > 0, has_cave, "free access to the same level"),
        ("footprint", "optimised footprint", True, has_cave, "drawpoints over the whole level"),
    )
    rows = []
    for key, subject, stated, applies, against in subjects:
        worth = gains.get(key) if stated else None
        unknown = (
            "not in this study" if not stated else "no plan was found" if applies else "not in this plan"
        )
        rows.append({"option": subject, "worth": worth, "against": unknown if worth is None else against})
    schema = pa.schema({"option": pa.string(), "worth": pa.float64(), "against": pa.string()})
    return pa.Table.from_pylist(rows, schema)


def _cave_assumptions(cave: Cave) -> list[tuple[str, str]]:
    footprint = "the best connected footprint" if cave.footprint == "best" else "the whole level"
    order = (
        "both mines may work at once"
        if cave.order == "together"
        else "the cave starts once the pit has closed"
    )
    plant = f"shares {cave.plant.name} with the pit" if cave.shares_plant else "has its own plant"
    return [
        ("Cave", f"columns {cave.height:g} m high, fully mixed, with no loss or dilution; the cave {plant}"),
        ("Drawpoints", f"{cave.layout}, {cave.spacing:g} m apart, over {footprint}"),
        ("Crown pillar", f"{cave.pillar:g} m above the columns, across the whole model; {order}"),
        ("Development", "paid once and undiscounted; the cash flow shows it as capital in period 1"),
    ]
