"""A whole case from its settings and tables; the calendar, the plants and the fleet are read here."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import accumulate

from pitwise_core.errors import InputError
from pitwise_core.mine.shovel_case import DUMP, Face, Maintenance, Plant, Shovel, ShovelCase
from pitwise_core.wording import listed, quoted
from pitwise_services.shovel.reading.forms import CaseForm
from pitwise_services.shovel.reading.ground import distances_between, read_distances, read_faces
from pitwise_services.shovel.reading.reliability import RELIABILITY_COLUMNS, read_reliability
from pitwise_services.shovel.reading.rows import CaseRows
from pitwise_services.shovel.reading.settings import (
    KEYS,
    MOST_MOVES,
    optional_amount,
    read_grades,
    read_rankings,
    read_targets,
)

_MOST_COLUMNS = 2_000_000  # Of the model; beyond this it takes gigabytes, and no plan comes in minutes.
_BASE_BYTES, _BYTES_PER_COLUMN = 2e8, 1500


def read_case(form: CaseForm, rankings: Sequence[Sequence[str]] = ()) -> ShovelCase:
    """Any `rankings` replace the case's own."""
    settings = form.settings
    settings.allow(*KEYS)
    form.warnings.extend(f"{table.name}: has no rows" for table in form.tables.values() if not table.rows)
    if (slot_hours := optional_amount(settings, "slot_hours")) == 0:
        raise settings.mismatch("slot_hours", 0, "more than 0; leave it out to keep periods whole")
    period_hours, plants = _read_calendar(form)
    names, use_piles = [plant.name for plant in plants], settings.flag("stockpiles", True)
    bands, limits = read_grades(settings, names)
    targeted = [g for g in bands if any(g in own and own[g].target is not None for own in limits.values())]
    all_faces, km = read_faces(form, names, bands, use_piles), read_distances(form)
    faces = [face for face in all_faces if use_piles or not face.is_pile]
    shovels = _read_shovels(form, all_faces, [*dict.fromkeys([*(face.sector for face in all_faces), *km])])
    starts = [shovel.start_sector for shovel in shovels if shovel.start_sector]
    if unused := [sector for sector in km if sector not in {*(face.sector for face in all_faces), *starts}]:
        form.warnings.append(f"{form.label.format('distances')}: no face is in the sectors {listed(unused)}")
    plant_target, waste_target, ore_target = read_targets(form)
    case = ShovelCase(
        period_hours=period_hours,
        shovels=shovels,
        faces=tuple(faces),
        plants=tuple(replace(plant, grades=limits[plant.name]) for plant in plants),
        distance_km=distances_between(
            form, km, [*dict.fromkeys([*(face.sector for face in faces), *starts])]
        ),
        maintenance=_read_maintenance(form, shovels, period_hours),
        bands=bands,
        plant_target_kt=plant_target,
        waste_target_kt=waste_target,
        ore_target_kt=ore_target,
        clock=settings.choice("timing", ("clock", "period"), "clock") == "clock",
        slot_hours=slot_hours,
        rankings=read_rankings(settings, targeted, rankings),
        warnings=(),
    )
    _check_size(form, case)
    _check_minimums(case)
    return replace(case, warnings=(*form.warnings, *_cautions(case)))


def _read_calendar(form: CaseForm) -> tuple[tuple[float, ...], list[Plant]]:
    columns = ("period", "length_days", "plant_capacity_kt", "plant_minimum_kt")
    rows = CaseRows(form.require("periods"), columns, form.warnings)
    count = rows.table.rows
    periods = rows.periods(count)
    rows.once_each(periods, "period")
    days = dict(zip(periods, rows.numbers("length_days", positive=True, highest=3660), strict=True))
    hours = tuple(24 * days[period] for period in sorted(days))
    names, prefix = ["plant"] * count, "plant_"
    if "plants" in form.tables and form.tables["plants"].rows:
        rows = CaseRows(
            form.tables["plants"], ("plant", "period", "capacity_kt", "minimum_kt"), form.warnings
        )
        names, periods, prefix = rows.names("plant"), rows.periods(count), ""
        rows.once_each(zip(names, periods, strict=True), "plant and period")
    capacities, minimums = rows.numbers(f"{prefix}capacity_kt"), rows.optional(f"{prefix}minimum_kt")
    stated: dict[str, dict[int, tuple[float, float, str]]] = {}
    for row, (name, period, capacity, minimum) in enumerate(
        zip(names, periods, capacities, minimums, strict=True)
    ):
        if name == DUMP:
            raise rows.error(row, "plant", f"{quoted(name)} is the name of the waste dump", "DUPLICATE_NAME")
        if minimum and minimum > capacity:
            cause = (
                f"the minimum of {minimum:g} kt cannot be met: it is above the capacity of {capacity:g} kt"
            )
            raise rows.error(row, f"{prefix}minimum_kt", cause, "PLANT_MINIMUM_UNREACHABLE")
        stated.setdefault(name, {})[period] = capacity, minimum or 0.0, rows.place(row)
    plants = []
    for name, by_period in stated.items():
        if shut := [str(period) for period in sorted(days) if period not in by_period]:
            form.warnings.append(
                f"{rows.table.name}: {name} has no row, and so is shut, in periods {listed(shut)}"
            )
        most, least, places = zip(
            *(by_period.get(period, (0.0, 0.0, "")) for period in sorted(days)), strict=True
        )
        plants.append(Plant(name, most, least, places, {}))
    periods_table = form.require("periods")
    if not prefix and (unused := periods_table.matching("plant_capacity_kt", "plant_minimum_kt")):
        form.warnings.append(f"{periods_table.name}: {rows.table.name} takes the place of {listed(unused)}")
    return hours, plants


def _read_shovels(form: CaseForm, faces: list[Face], sectors: Collection[str]) -> tuple[Shovel, ...]:
    required = ("shovel", "throughput_t_per_h", "max_utilization_pct", "speed_km_per_h")
    optional = ("start_sector", "max_moves", "travel_cost_per_h", *RELIABILITY_COLUMNS)
    rows = CaseRows(form.require("shovels"), (*required, *optional), form.warnings)
    names = rows.names("shovel")
    rows.once_each(names, "shovel")
    usual_moves = form.settings.integer("max_moves", 0, MOST_MOVES, default=1)
    utilisation = rows.numbers("max_utilization_pct", positive=True, highest=100)
    if max(utilisation) <= 1:
        cause = (
            f"found {utilisation[0]:g}, expected a percentage\n  If it is a share, "
            f"write {100 * utilisation[0]:g}."
        )
        raise rows.error(0, "max_utilization_pct", cause, "OUT_OF_RANGE")
    own = _read_throughputs(form, names, faces)
    columns = zip(
        names,
        rows.numbers("throughput_t_per_h", positive=True),
        utilisation,
        rows.numbers("speed_km_per_h", positive=True),
        rows.optional("max_moves", highest=MOST_MOVES, whole=True),
        rows.names("start_sector", sectors, "sectors", blank_ok=True),
        rows.optional("travel_cost_per_h"),
        read_reliability(rows),
        strict=True,
    )
    return tuple(
        Shovel(
            name,
            rate,
            pct / 100,
            speed,
            usual_moves if moves is None else int(moves),
            start or None,
            cost or 0.0,
            own[name],
            **reliability,
        )
        for name, rate, pct, speed, moves, start, cost, reliability in columns
    )


def _read_throughputs(form: CaseForm, shovels: list[str], faces: list[Face]) -> dict[str, dict[str, float]]:
    own: dict[str, dict[str, float]] = {shovel: {} for shovel in shovels}
    if "throughput" in form.tables:
        rows = CaseRows(form.tables["throughput"], ("shovel", "face", "throughput_t_per_h"), form.warnings)
        names = (
            rows.names("shovel", shovels, "shovels"),
            rows.names("face", [face.name for face in faces], "faces"),
        )
        rows.once_each(zip(*names, strict=True), "shovel and face")
        for shovel, face, rate in zip(*names, rows.numbers("throughput_t_per_h"), strict=True):
            own[shovel][face] = rate
    return own


def _read_maintenance(
    form: CaseForm, shovels: Sequence[Shovel], period_hours: Sequence[float]
) -> tuple[Maintenance, ...]:
    if "maintenance" not in form.tables:
        return ()
    rows = CaseRows(form.tables["maintenance"], ("shovel", "period", "start_h", "end_h"), form.warnings)
    names, starts = (
        rows.names("shovel", [s.name for s in shovels], "shovels"),
        [0.0, *accumulate(period_hours)],
    )
    stated = zip(
        names, rows.periods(len(period_hours)), rows.numbers("start_h"), rows.numbers("end_h"), strict=True
    )
    stops = []
    for row, (shovel, period, start, end) in enumerate(stated):
        length = period_hours[period - 1]
        if not start < end <= length + 1e-9:
            cause = (
                f"found {end:g}, expected after start_h ({start:g}) and at most {length:g}, "
                "the length of period "
                f"{period}\n  Hours count from the period's start. Give a longer stop a row in each period."
            )
            raise rows.error(row, "end_h", cause, "OUT_OF_RANGE")
        stops.append(Maintenance(shovel, starts[period - 1] + start, starts[period - 1] + min(end, length)))
    return tuple(stops)


def memory_bytes(case: ShovelCase) -> int:
    """About the most that allocating it takes."""
    return int(_BASE_BYTES + _BYTES_PER_COLUMN * _columns(case))


def _slots(case: ShovelCase) -> float:
    cuts = sum(case.period_hours) / case.slot_hours if case.slot_hours else 0
    return len(case.period_hours) + 2 * len(case.maintenance) + cuts


def _columns(case: ShovelCase) -> float:
    slots, sectors, faces = _slots(case), len(case.distance_km), len(case.faces)
    stints = len(case.shovels) * (1 + max(shovel.max_moves for shovel in case.shovels))
    per_face = len(case.shovels) + len(case.plants) + sum(face.is_pile for face in case.faces) + sectors
    return stints * sectors * (slots + sectors) + 2 * faces * (slots * per_face + faces)


def _check_size(form: CaseForm, case: ShovelCase) -> None:
    if _columns(case) > _MOST_COLUMNS:
        raise InputError(
            f"{form.settings.document.name}: {len(case.shovels)} shovels, {len(case.faces)} faces and "
            f"{len(case.distance_km)} sectors over about {_slots(case):,.0f} slots are too many to plan\n"
            "  Use longer slots or periods, fewer moves, or merge faces.",
            "TOO_LARGE",
        )


def _check_minimums(case: ShovelCase) -> None:
    """The plain causes; the solver finds the rest."""
    for plant in case.plants:
        piles = {face.name for face in case.faces if face.is_pile and plant.name in face.destinations}
        ore = sum(face.ore_kt for face in case.faces if {plant.name, *piles} & set(face.destinations))
        for period, needed in enumerate(accumulate(plant.minimum_kt), 1):
            if needed > ore + 1e-9:
                raise InputError(
                    f"{plant.stated_at[period - 1]}: the minimum for {plant.name} in "
                    f"period {period} cannot be met\n"
                    f"  Its minimums come to {needed:g} kt by then, and only {ore:g} kt of ore can reach it.",
                    "PLANT_MINIMUM_UNREACHABLE",
                    plant=plant.name,
                    period=period,
                )


def _cautions(case: ShovelCase) -> list[str]:
    cautions = []
    if not case.clock:
        cautions.append("`period` timing ignores order within a period, so the plan may not be workable")
    slot = min(max(case.period_hours), case.slot_hours or max(case.period_hours))
    farthest = max(max(row.values()) for row in case.distance_km.values())
    if slow := [
        s.name for s in case.shovels if s.max_moves and farthest / s.speed_km_per_h > slot * s.utilisation
    ]:
        cautions.append(
            f"a move must fit in one slot, which rules out the longest moves of shovels {listed(slow)}"
        )
    is_costed = any(shovel.travel_cost_per_h for shovel in case.shovels)
    if is_costed and (free := [s.name for s in case.shovels if s.max_moves and not s.travel_cost_per_h]):
        cautions.append(f"shovels {listed(free)} have no travel_cost_per_h, so their moves cost nothing")
    if not is_costed and any("travel_cost" in ranking.objectives for ranking in case.rankings):
        cautions.append("travel_cost is ranked, but no shovel has a travel_cost_per_h")
    cautions += [
        f"shovel {s.name} is available for {100 * s.availability:.4g}% of the time by its mtbf_h and mttr_h, "
        f"so it cannot keep up the max_utilization_pct of {100 * s.utilisation:g} that the timetable assumes"
        for s in case.shovels
        if s.utilisation > s.availability + 1e-9
    ]
    return cautions
