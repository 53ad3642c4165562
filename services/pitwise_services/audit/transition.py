"""Checks every plan that a transition compares, and tabulates the one chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT, CavePlan, cave_as_mine, required_cave
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.results import Results, Returns
from pitwise_core.study.spec import Range, StudySpec
from pitwise_services.audit.cashflow import COSTS, with_finance
from pitwise_services.audit.cave_draws import AuditedCave, audit_cave
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.jobs import audit_plan
from pitwise_services.audit.limits import limit_kinds
from pitwise_services.audit.reserves import cave_classes, movements_table, reserves_table
from pitwise_services.audit.sequence import Timeline, check_areas
from pitwise_services.audit.sources import basis_of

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
    results = chosen.pit if chosen.cave is None else _combined(study, chosen, chosen.cave)
    compared = {"levels": _levels_table(valued, ceilings, model), "options": _worth_table(study, valued)}
    results = replace(
        results,
        tables=results.tables | compared,
        violations=(*results.violations, *found.violations),
        offenders=results.offenders | found.offenders,
        basis=basis_of(study, model),
    )
    return results, [entry.npv for entry in valued]


def _with_other_footprint(study: StudySpec) -> StudySpec:
    cave = required_cave(study)
    return replace(study, cave=replace(cave, footprint="best" if cave.footprint == "whole" else "whole"))


def _no_pit(study: StudySpec, model: BlockModel) -> Results:
    idle = cave_as_mine(study)
    plant = replace(idle.destinations[0], feed=Range(), blends=())
    idle = replace(
        idle, mining=replace(idle.mining, tonnes=Range()), destinations=(plant,), finance=study.finance
    )
    none = np.zeros(0, np.int64)
    results = audit_plan(idle, model, Schedule(none, none, none, np.zeros(0)))
    tables = results.tables | {"periods": results.tables["periods"].slice(0, 0)}
    return replace(results, tables=tables, layers={}, details={"limit kinds": results.details["limit kinds"]})


def _combined(study: StudySpec, chosen: _Valued, cave: AuditedCave) -> Results:
    pit, counted = chosen.pit, [reading.gauge.name for reading in cave.readings]

    def stacked(of_pit: pa.Table, of_cave: pa.Table) -> pa.Table:
        if of_pit.column_names[0] == "name":  # A shared plant's limits are read anew, with both mines.
            of_pit = of_pit.take(np.flatnonzero([name not in counted for name in of_pit["name"].to_pylist()]))
        return pa.concat_tables([of_pit, of_cave], promote_options="permissive")

    cashflow, returns = _cashflow(study, pit, cave)
    caved = cave_classes(study, cave.moves)
    reserves, movements = reserves_table(cave.moves, caved), movements_table(study, cave.moves, caved)
    if chosen.trial.pit:
        reserves = stacked(pit.tables["reserves"], reserves)
        movements = stacked(pit.details["movements"], movements)
    tables = {
        "reserves": reserves,
        "periods": stacked(pit.tables["periods"], cave.periods).sort_by("period"),
        "cashflow": cashflow,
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
        returns=returns,
        tables=pit.tables | tables,
        layers={"mine": cave.layers["mine"]} | pit.layers | cave.layers,
        details=pit.details | {"limit kinds": kinds, "movements": movements},
    )


def _cashflow(study: StudySpec, pit: Results, cave: AuditedCave) -> tuple[pa.Table, Returns]:
    """Of both mines together. Development joins the capital of period 1, and is not discounted."""
    periods, of_pit = study.horizon.periods, pit.tables["cashflow"]
    columns = {
        name: of_pit[name].to_numpy()[:periods] + cave.cashflow[name].to_numpy()
        for name in ("revenue", *COSTS)
    }
    columns["capital"][0] += cave.development
    return with_finance(study, pit.tables | {"cashflow": pa.table(columns)}, periods, cave.development)


def _levels_table(valued: list[_Valued], ceilings: Sequence[Ceiling], model: BlockModel) -> pa.Table:
    rows = []
    for ceiling in ceilings:
        row: dict[str, Any] = vars(ceiling) | {"status": ceiling.verdict}
        if ceiling.level is not None:
            row["level"] = round(ceiling.level / model.metres_per_unit, 6)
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
