"""A shovel case from one period of a long-term plan, by way of the plan's workings.csv."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import tomli_w

from pitwise_core.errors import InputError
from pitwise_core.tables import Table
from pitwise_core.wording import listed
from pitwise_services.shovel.from_plan.piles import PlannedPile, piles_in
from pitwise_services.shovel.from_plan.tables import PlanTables

_PERIODS, _SHOVELS, _MOVES = 12, 6, 2
_UTILISATION_PCT, _SPEED_KM_PER_H = 65, 2
_SPARE = 1.25  # The placeholder fleet can dig this many times the period's rock.
_DETOUR = 1.5  # Ramps are this much longer than a straight line.
_BAND_TO_SPARE = 1e-5  # For the rounding of the grades as written.
_BOX = ("x_min", "x_max", "y_min", "y_max")


@dataclass
class _PlannedFace:
    name: str
    sector: str
    bench: float
    box: tuple[float, ...]  # Of the whole bench in its sector, as _BOX.
    waste_kt: float = 0.0
    ore_kt: float = 0.0
    plant: str = ""
    grades: dict[str, float] = field(default_factory=dict)

    def touches(self, other: "_PlannedFace", margin: float) -> bool:
        a, b = self.box, other.box
        return all(a[low] < b[low + 1] + margin and b[low] < a[low + 1] + margin for low in (0, 2))


def case_from_plan(plan: PlanTables, period: int) -> dict[str, bytes]:
    """The files of a case, by name."""
    table = plan.read("workings.csv")
    rows = np.flatnonzero(table.integers("period") == period).tolist()
    if not rows:
        mined = listed(map(str, np.unique(table.integers("period"))), most=60)
        raise InputError(
            f"--period {period}: the plan mines nothing then\n  It mines in periods {mined}.", "BAD_OPTION"
        )
    faces, days = _faces(table, rows), float(table.numbers("period_days")[rows[0]])
    metres = float(table.numbers("metres_per_unit")[0]) if table.find("metres_per_unit") else 1.0
    links = _precedences(faces)
    periods = max(_PERIODS, _longest_wait(faces, links) + 2)
    piles = {pile.name: pile for pile in piles_in(plan, period)}
    ore = [face for face in faces if face.ore_kt]
    feed: dict[str, list[tuple[float, dict[str, float]]]] = defaultdict(list)  # By plant: kt and grades.
    for face in ore:
        if face.plant in piles:
            face.grades = piles[face.plant].added_grades
        else:
            feed[face.plant].append((face.ore_kt, face.grades))
    for pile in piles.values():
        for plant, kt in pile.reclaimed_kt.items():
            feed[plant].append((kt, pile.grades))
    plants = {name: sum(kt for kt, _ in lots) for name, lots in feed.items()}
    stated = _stated_ceilings(plan, period)
    capacity = {name: max(kt, stated.get(f"destinations.{name}", 0.0)) for name, kt in plants.items()}
    capacity = capacity or {"plant": 0}
    assays = [face.grades for face in ore] + [pile.grades for pile in piles.values()]
    grades = [name for name in (assays[0] if assays else ()) if all(name in own for own in assays)]
    rate = (
        _SPARE
        * 1000
        * sum(f.waste_kt + f.ore_kt for f in faces)
        / (_SHOVELS * 24 * days * _UTILISATION_PCT / 100)
    )
    files = {
        "case.toml": _settings(period, faces, feed, list(piles.values()), grades),
        "periods.csv": _csv(["period", "length_days"], [(t + 1, days / periods) for t in range(periods)]),
        "plants.csv": _csv(
            ["plant", "period", "capacity_kt", "minimum_kt"],
            [(name, t + 1, kt / periods, 0) for name, kt in capacity.items() for t in range(periods)],
        ),
        "faces.csv": _csv(
            ["face", "sector", "level", "kind", "waste_kt", "ore_kt", *(f"grade_{name}" for name in grades)],
            [
                (f.name, f.sector, f.bench, "mine", f.waste_kt, f.ore_kt, *map(f.grades.get, grades))
                for f in faces
            ]
            + [
                (p.name, faces[0].sector, None, "stockpile", 0, p.opening_kt, *map(p.grades.get, grades))
                for p in piles.values()
            ],
        ),
        "precedences.csv": _csv(["before", "after"], [(a.name, b.name) for a, b in links]),
        "feeds.csv": _csv(
            ["face", "destination"],
            [(face.name, face.plant) for face in ore]
            + [(pile.name, plant) for pile in piles.values() for plant in pile.reclaimed_kt],
        ),
        "distances.csv": _csv(["sector_a", "sector_b", "distance_km"], _distances(faces, metres)),
        "shovels.csv": _csv(
            ["shovel", "throughput_t_per_h", "max_utilization_pct", "speed_km_per_h", "start_sector"],
            [
                (f"S{n + 1}", math.ceil(rate), _UTILISATION_PCT, _SPEED_KM_PER_H, None)
                for n in range(_SHOVELS)
            ],
        ),
    }
    return {name: content for name, content in files.items() if content.count(b"\n") > 1}  # No bare headers.


def _faces(table: Table, rows: list[int]) -> list[_PlannedFace]:
    """Top down. A bench of a sector is one face, and one more for each further plant that it feeds."""
    sector, plant, material = (table.texts(name) for name in ("sector", "destination", "material"))
    bench, kt, box = (
        table.numbers("bench"),
        table.numbers("tonnes") / 1000,
        [table.numbers(name) for name in _BOX],
    )
    grades = {n.removeprefix("grade_"): table.numbers(n, True) for n in table.names if n.startswith("grade_")}
    benches: dict[tuple[float, str], list[int]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: -bench[row]):
        benches[float(bench[row]), sector[row]].append(row)
    faces = []
    for (level, name), own in benches.items():
        extent = tuple(float(pick(edge[own])) for pick, edge in zip((min, max) * 2, box, strict=True))
        face = _PlannedFace(f"{name}_{level:g}", name, level, extent)
        face.waste_kt = sum(float(kt[row]) for row in own if material[row] != "ore")
        faces.append(face)
        for row in (row for row in own if material[row] == "ore"):
            if face.plant:
                faces.append(face := _PlannedFace(f"{name}_{level:g}_{plant[row]}", name, level, extent))
            face.ore_kt, face.plant = float(kt[row]), plant[row]
            face.grades = {g: float(values[row]) for g, values in grades.items() if not np.isnan(values[row])}
    return faces


def _precedences(faces: list[_PlannedFace]) -> list[tuple[_PlannedFace, _PlannedFace]]:
    """A sector goes top down, and a face also waits for its neighbours on the bench above."""
    levels = sorted({face.bench for face in faces})
    above = dict(pairwise(levels))
    last: dict[str, _PlannedFace] = {}
    last_on_bench = {(face.bench, face.sector): face for face in faces}
    links = []
    for face in faces:
        if face.sector in last:
            links.append((last[face.sector], face))
        last[face.sector] = face
        for (bench, sector), other in last_on_bench.items():
            if (
                bench == above.get(face.bench)
                and sector != face.sector
                and face.touches(other, bench - face.bench)
            ):
                links.append((other, face))
    return links


def _longest_wait(faces: list[_PlannedFace], links: list[tuple[_PlannedFace, _PlannedFace]]) -> int:
    """In periods: on the clock, a face opens in the period after one in another sector is emptied."""
    waits: dict[str, list[tuple[str, int]]] = {face.name: [] for face in faces}
    for before, after in links:
        waits[after.name].append((before.name, before.sector != after.sector))
    opens: dict[str, int] = {}
    for name in TopologicalSorter(
        {name: [other for other, _ in own] for name, own in waits.items()}
    ).static_order():
        opens[name] = max((opens[other] + lag for other, lag in waits[name]), default=0)
    return max(opens.values())


def _stated_ceilings(plan: PlanTables, period: int) -> dict[str, float]:
    """In kt, by the name of the plan's limit."""
    if "limits.csv" not in plan:
        return {}
    table = plan.read("limits.csv")
    stated = zip(table.texts("name"), table.numbers("period", True), table.numbers("max", True), strict=True)
    return {name: float(most) / 1000 for name, when, most in stated if when == period and most > 0}


def _distances(faces: list[_PlannedFace], metres_per_unit: float) -> list[tuple[str, str, float]]:
    centres = {}
    for sector in dict.fromkeys(face.sector for face in faces):
        own = [face for face in faces if face.sector == sector]
        box = np.average([face.box for face in own], axis=0, weights=[f.waste_kt + f.ore_kt for f in own])
        centres[sector] = box.reshape(2, 2).mean(axis=1) * metres_per_unit
    return [
        (a, b, round(_DETOUR * math.dist(centres[a], centres[b]) / 1000, 2))
        for a, b in combinations(centres, 2)
    ]


def _settings(
    period: int,
    faces: list[_PlannedFace],
    feed: dict[str, list[tuple[float, dict[str, float]]]],
    piles: list[PlannedPile],
    grades: list[str],
) -> bytes:
    def total(amounts: Iterable[float]) -> float:
        return round(sum(round(kt, 6) for kt in amounts), 6)

    settings: dict[str, Any] = {
        "objectives": ["dP", "dW", "dO"] if piles else ["dP", "dW"],  # Or reclaim would stand in for mining.
        "max_moves": _MOVES,
        "targets": {
            "P0": total(kt for lots in feed.values() for kt, _ in lots),
            "W0": total(face.waste_kt for face in faces),
            "M0": total(face.ore_kt for face in faces),
        },
    }
    for plant, lots in feed.items() if grades else ():
        means = {g: np.average([own[g] for _, own in lots], weights=[kt for kt, _ in lots]) for g in grades}
        targets = {name: {"target": float(f"{mean:.4g}")} for name, mean in means.items()}
        settings.setdefault("plants", {})[plant] = {"grades": targets}
    if filled := [pile for pile in piles if pile.added_grades]:
        apart = {g: max(abs(pile.added_grades[g] - pile.grades[g]) for pile in filled) for g in grades}
        settings["grades"] = {name: {"band": round(gap + _BAND_TO_SPARE, 6)} for name, gap in apart.items()}
    return (
        f"# Period {period} of a long-term plan. Its faces, "
        "precedences and targets come from that plan; each grade\n"
        "# target is the plan's mean feed, and `min` and `max` may be added beside it.\n"
        "# Placeholders to replace: shovels.csv, max_moves, "
        "and distances.csv (straight lines with a detour).\n\n" + tomli_w.dumps(settings)
    ).encode()


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    cells = ([round(cell, 6) if isinstance(cell, float) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([header, *cells])
    return text.getvalue().encode()
