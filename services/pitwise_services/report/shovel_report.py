"""The results folder of a shovel job, but for its summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from itertools import zip_longest

import pyarrow as pa

from pitwise_core.mine.shovel_case import (
    GRADE_OBJECTIVE,
    ShovelCase,
    ShovelReplay,
    Task,
    assignments_name,
    ranking_name,
)
from pitwise_core.mine.shovel_risk import ShovelRisk
from pitwise_services.report import shovel_charts
from pitwise_services.report.charts import axis, bars, chart, colour
from pitwise_services.report.files import table_files
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.mine_report import assumptions_section
from pitwise_services.report.page import (
    Headline,
    Html,
    PageSection,
    folded,
    heading,
    headlines,
    page,
    paragraph,
    side_by_side,
    table,
)
from pitwise_services.report.shovel_risk_section import risk_parts

_MEANINGS = {
    "dO": "Direct feed short of the target (kt)",
    "dP": "Plant feed short of the target (kt)",
    "dW": "Waste short of the target (kt)",
    "dD": "Most capacity left unused in a period (kt)",
    "travel_time": "Travel (working hours)",
    "travel_cost": "Cost of travel",
}
_INDICATORS = {
    "plant": ("Plant feed", "from the mine and piles"),
    "direct": ("Direct feed", "straight from the mine"),
    "waste": ("Waste", "dug"),
    "mined_ore": ("Ore mined", "to plants and piles"),
}
_NUMBERS = {"period": pa.int64(), "tonnes_kt": pa.float64(), "start_h": pa.float64(), "end_h": pa.float64()}


def shovel_files(
    case: ShovelCase,
    replays: Sequence[ShovelReplay],
    job: JobFacts,
    risks: Sequence[ShovelRisk] = (),
    *,
    parquet: bool = False,
) -> Iterator[tuple[str, bytes]]:
    tables = {assignments_name(place): _assignments(replay) for place, replay in enumerate(replays)}
    if len(replays) > 1:
        tables["rankings"] = _comparison(replays)
    yield from table_files(tables | _risk_tables(replays, risks), parquet)
    sections = [_comparison_section(replays)] if len(replays) > 1 else []
    for replay, risk in zip_longest(replays, risks):
        parts = _plan_parts(case, replay, risk, job.summary["warnings"] if replay is replays[0] else [])
        if len(replays) == 1:
            sections += [PageSection(title, own) for title, own in parts.items()]
        else:
            titled = [part for title, own in parts.items() for part in (heading(title), *own)]
            sections.append(PageSection(ranking_name(replay.plan.ranking), titled))
    days = sum(case.period_hours) / 24
    subtitle = f"{len(case.shovels)} shovels and {len(case.faces)} faces over {days:g} days"
    yield (
        "report.html",
        page("Shovel allocation", subtitle, [*sections, assumptions_section(_assumed(case), job)]),
    )


def _assignments(replay: ShovelReplay) -> pa.Table:
    rows = [
        {name: round(value, 9) if isinstance(value, float) else value for name, value in asdict(task).items()}
        for task in replay.plan.tasks
    ]
    return pa.Table.from_pylist(
        rows, pa.schema([(f.name, _NUMBERS.get(f.name, pa.string())) for f in fields(Task)])
    )


def _risk_tables(replays: Sequence[ShovelReplay], risks: Sequence[ShovelRisk]) -> dict[str, pa.Table]:
    parts: dict[str, list[pa.Table]] = defaultdict(list)
    for replay, risk in zip(replays, risks, strict=False):
        own = {
            "runs": risk.runs,
            "shovel_risk": risk.shovels,
            "face_risk": risk.faces,
            "plant_risk": risk.plants,
        }
        for name, rows in own.items():
            ranking = pa.repeat(ranking_name(replay.plan.ranking), len(rows))
            parts[name].append(rows.add_column(0, "ranking", ranking))
    return {name: pa.concat_tables(tables) for name, tables in parts.items()}


def _comparison(replays: Sequence[ShovelReplay]) -> pa.Table:
    """Every plan by every objective, whether it ranked that or not."""
    return pa.Table.from_pylist(
        [
            {"ranking": ranking_name(replay.plan.ranking), "status": replay.plan.status}
            | replay.values
            | {f"{name}_pct": pct for name, pct in replay.compliance.items()}
            for replay in replays
        ]
    )


def _comparison_section(replays: Sequence[ShovelReplay]) -> PageSection:
    shown = [name for name in _INDICATORS if replays[0].compliance[name] is not None]
    names = [ranking_name(replay.plan.ranking) for replay in replays]
    traces = [
        bars(
            name,
            [_INDICATORS[key][0] for key in shown],
            [replay.compliance[key] for key in shown],
            colour(place),
        )
        for place, (name, replay) in enumerate(zip(names, replays, strict=True))
    ]
    objectives = list(replays[0].values)
    columns = {"objective": objectives, "meaning": [_meaning(name) for name in objectives]}
    # The frame capitalises headers, which would turn dP into DP.
    plans = {
        f"for {name}": [r.values[key] for key in objectives] for name, r in zip(names, replays, strict=True)
    }
    compliance = chart("Compliance", traces, xaxis=axis(""), yaxis=axis("% of target"), barmode="group")
    return PageSection("Rankings compared", [table(pa.table(columns | plans)), compliance])


def _meaning(objective: str) -> str:
    grade = objective.removeprefix(GRADE_OBJECTIVE)
    return _MEANINGS.get(objective, f"Most {grade} off its target in a period (kt of metal)")


def _plan_parts(
    case: ShovelCase, replay: ShovelReplay, risk: ShovelRisk | None, warnings: list[str]
) -> dict[str, list[Html]]:
    plan = replay.plan
    cards = [
        Headline(label, f"{pct:.1f}%", f"of the target, {note}")
        for key, (label, note) in _INDICATORS.items()
        if (pct := replay.compliance[key]) is not None
    ]
    objectives = [
        {"rank": rank, "objective": o.name, "meaning": _meaning(o.name), "value": o.value, "bound": o.bound}
        for rank, o in enumerate(plan.objectives, 1)
    ]
    proof = (
        "Each objective is proven optimal, given those ranked above it."
        if plan.status == "optimal"
        else "Not proven optimal. Given the objectives above it, each can at best reach its bound."
    )
    checked = (
        "hour by hour"
        if case.clock
        else "period by period; the times drawn here only show each task's length"
    )
    plants = [part for plant in case.plants for part in shovel_charts.plant_charts(plant, replay)]
    labels = {key: label for key, (label, _) in _INDICATORS.items()}
    return {
        "Compliance": [
            headlines(cards),
            table(pa.Table.from_pylist(objectives)),
            paragraph(proof, "good" if plan.status == "optimal" else "note"),
            *(paragraph(warning, "warning") for warning in warnings),
        ],
        **({"With breakdowns": risk_parts(case, replay, risk, labels)} if risk else {}),
        "Timetable": [
            shovel_charts.gantt(case, replay),
            paragraph(f"A separate check has replayed this plan against every limit, {checked}.", "note"),
            table(_shovels(case, replay)),
        ],
        "Plants and piles": [side_by_side([*plants, shovel_charts.pile_chart(case, replay)])],
        "Faces": [
            shovel_charts.waste_chart(case, replay),
            folded("What is dug and left at each face", table(_faces(case, replay))),
        ],
    }


def _shovels(case: ShovelCase, replay: ShovelReplay) -> pa.Table:
    rows = []
    for shovel in case.shovels:
        tasks = [task for task in replay.plan.tasks if task.shovel == shovel.name]
        route = [replay.plan.start_sectors[shovel.name]]
        route += [f"{task.sector} (period {task.period})" for task in tasks if task.activity == "travel"]
        hours = sum(
            1000 * t.tonnes_kt / shovel.throughput_at.get(t.face, shovel.throughput_t_per_h)
            for t in tasks
            if t.face
        )
        rows.append(
            {"shovel": shovel.name, "sectors": " → ".join(route)}
            | {
                f"{kind} (kt)": sum(t.tonnes_kt for t in tasks if t.material == kind) + 0.0
                for kind in ("waste", "ore")
            }
            | {
                "loading (% of calendar)": 100 * hours / sum(case.period_hours),
                "limit (%)": 100 * shovel.utilisation,
            }
        )
    return pa.Table.from_pylist(rows)


def _faces(case: ShovelCase, replay: ShovelReplay) -> pa.Table:
    dug: dict[tuple[str | None, str | None], float] = defaultdict(float)
    periods: dict[str | None, list[int]] = defaultdict(list)
    for task in replay.plan.tasks:
        dug[task.face, task.material] += task.tonnes_kt
        periods[task.face].append(task.period)
    rows = []
    for face in (face for face in case.faces if not face.is_pile):
        row: dict[str, object] = {"face": face.name, "sector": face.sector}
        row |= {
            f"{name} period": pick(periods[face.name], default=None)
            for name, pick in (("first", min), ("last", max))
        }
        for material, held in (("waste", face.waste_kt), ("ore", face.ore_kt)):
            taken = dug[face.name, material]
            row |= {f"{material} dug (kt)": round(taken, 3), f"{material} left (kt)": round(held - taken, 3)}
        rows.append(row)
    return pa.Table.from_pylist(rows)


def _assumed(case: ShovelCase) -> list[tuple[str, str]]:
    ranking = max(case.rankings, key=lambda ranking: len(ranking.objectives))
    targets = {
        "plant feed": case.plant_target_kt,
        "waste": case.waste_target_kt,
        "ore mined": case.ore_target_kt,
    }
    return [
        ("Targets", ", ".join(f"{name} {kt:,g} kt" for name, kt in targets.items())),
        ("Tolerances, by rank", ", ".join(f"{value:g}" for value in ranking.tolerances)),
        ("Slack, by rank", ", ".join(f"{value:g}" for value in ranking.slack)),
        ("Moves allowed", ", ".join(f"{shovel.name}: {shovel.max_moves}" for shovel in case.shovels)),
        ("Timing", "clock" if case.clock else "period, which ignores order within a period"),
        (
            "Slots",
            (f"every {case.slot_hours:g} h" if case.slot_hours else "whole periods") + ", cut at maintenance",
        ),
        ("Plants", "Capacities and grade limits hold for each period as a whole, not for each hour"),
        ("Piles", "Ore leaves a pile at the pile's stated grade"),
    ]
