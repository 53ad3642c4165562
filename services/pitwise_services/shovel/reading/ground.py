"""The faces, what waits for what, where ore may go, and how far apart the sectors are."""

from collections.abc import Collection
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise

from pitwise_core.errors import InputError
from pitwise_core.mine.shovel_case import DUMP, Face
from pitwise_core.tables.table import header_key
from pitwise_core.wording import listed, quoted
from pitwise_services.shovel.reading.forms import CaseForm
from pitwise_services.shovel.reading.rows import CaseRows

_COLUMNS = ("face", "sector", "kind", "waste_kt", "ore_kt", "max_shovels", "capacity_kt")
_IS_PILE = {"": False, "mine": False, "stockpile": True, "pile": True}


def read_faces(
    form: CaseForm, plants: Collection[str], limited: Collection[str], use_piles: bool
) -> list[Face]:
    """Every row, piles included. `limited` are the grades that all ore must state."""
    table = form.require("faces")
    titles = {grade: table.require(f"grade_{grade}") for grade in limited}
    for title in table.names:
        if header_key(title).startswith("grade") and title not in titles.values():
            titles[title[len("grade") :].strip(" _.-") or title] = title
    rows = CaseRows(table, (*_COLUMNS, *titles.values()), form.warnings)
    names, sectors, kinds = rows.names("face"), rows.names("sector"), rows.names("kind", blank_ok=True)
    rows.once_each(names, "face")
    waste, ore = rows.optional(table.require("waste_kt")), rows.optional(table.require("ore_kt"))
    crews, capacities = rows.optional("max_shovels", whole=True), rows.optional("capacity_kt")
    grades = {grade: rows.optional(title) for grade, title in titles.items()}
    faces = []
    for row, name in enumerate(names):
        if kinds[row].casefold() not in _IS_PILE:
            raise rows.error(
                row, "kind", f"found {quoted(kinds[row])}, expected mine or stockpile", "BAD_VALUE"
            )
        crew = crews[row]
        face = Face(
            name=name,
            sector=sectors[row],
            is_pile=_IS_PILE[kinds[row].casefold()],
            waste_kt=waste[row] or 0.0,
            ore_kt=ore[row] or 0.0,
            grades={grade: value for grade, values in grades.items() if (value := values[row]) is not None},
            destinations=(),
            after=(),
            max_shovels=None if crew is None else int(crew),
            capacity_kt=capacities[row],
        )
        # A pile holds no waste, so there a blank has only one meaning.
        for column, kt in (("waste_kt", waste[row] if not face.is_pile else 0), ("ore_kt", ore[row])):
            if kt is None:
                cause = "is blank, n/a or NaN, expected a tonnage\n  If there is none, write 0."
                raise rows.error(row, column, cause, "MISSING_VALUE")
        _check_face(rows, row, face, plants)
        for grade in limited if (use_piles if face.is_pile else face.ore_kt) else ():
            if grade not in face.grades:
                raise rows.error(row, titles[grade], f"is blank, but {grade} is blended", "MISSING_VALUE")
        faces.append(face)
    if not any(face.waste_kt + face.ore_kt for face in faces if use_piles or not face.is_pile):
        raise InputError(f"{table.name}: no face holds anything to dig", "EMPTY_FILE", file=table.name)
    after, destinations = _read_precedences(form, faces), _read_feeds(form, faces, plants, use_piles)
    return [replace(face, after=after[face.name], destinations=destinations[face.name]) for face in faces]


def _check_face(rows: CaseRows, row: int, face: Face, plants: Collection[str]) -> None:
    if not face.is_pile:
        if face.capacity_kt:
            raise rows.error(row, "capacity_kt", "only a stockpile has a capacity", "BAD_VALUE")
    elif face.waste_kt:
        raise rows.error(row, "waste_kt", "a stockpile holds no waste", "BAD_VALUE")
    elif face.name in (*plants, DUMP):
        raise rows.error(
            row, "face", f"{quoted(face.name)} is the name of a plant or the dump", "DUPLICATE_NAME"
        )
    elif face.capacity_kt is not None and face.ore_kt > face.capacity_kt:
        raise rows.error(
            row, "ore_kt", f"is above the pile's capacity of {face.capacity_kt:g} kt", "OUT_OF_RANGE"
        )


def _read_precedences(form: CaseForm, faces: list[Face]) -> dict[str, tuple[str, ...]]:
    waits: dict[str, dict[str, int]] = {face.name: {} for face in faces}
    if "precedences" in form.tables:
        rows = CaseRows(form.tables["precedences"], ("before", "after"), form.warnings)
        piles = {face.name for face in faces if face.is_pile}
        pairs = zip(rows.names("before", waits, "faces"), rows.names("after", waits, "faces"), strict=True)
        for row, (before, after) in enumerate(pairs):
            if named := piles & {before, after}:
                raise rows.error(
                    row,
                    None,
                    f"{listed(sorted(named))} is a stockpile, which has no precedences",
                    "BAD_VALUE",
                )
            waits[after][before] = row
        try:
            TopologicalSorter(waits).prepare()
        except CycleError as error:
            circle = error.args[1]
            lines = sorted(waits[after][before] for before, after in pairwise(circle))
            cause = (
                "the precedences go in a circle (a cycle): "
                f"{' before '.join(circle[:12])}\n  Remove one of the "
                f"lines {listed(str(rows.table.lines[row]) for row in lines)}."
            )
            raise rows.error(lines[-1], None, cause, "CIRCULAR_PRECEDENCE") from None
    return {name: tuple(before) for name, before in waits.items()}


def _read_feeds(
    form: CaseForm, faces: list[Face], plants: Collection[str], use_piles: bool
) -> dict[str, tuple[str, ...]]:
    piles = [face.name for face in faces if face.is_pile]
    stated: dict[str, list[str]] = {face.name: [] for face in faces}
    if "feeds" in form.tables:
        rows = CaseRows(form.tables["feeds"], ("face", "destination"), form.warnings)
        destinations = rows.names("destination", [*plants, *piles], "plants and piles")
        for row, (face, destination) in enumerate(
            zip(rows.names("face", stated, "faces"), destinations, strict=True)
        ):
            if face in piles and destination in piles:
                raise rows.error(row, "destination", "a stockpile feeds only plants", "BAD_VALUE")
            stated[face].append(destination)
    return {
        face.name: tuple(
            destination
            for destination in (*plants, *(piles if use_piles and not face.is_pile else ()))
            if destination in stated[face.name] or not stated[face.name]
        )
        for face in faces
    }


def read_distances(form: CaseForm) -> dict[str, dict[str, float]]:
    """As stated, and the same both ways."""
    km: dict[str, dict[str, float]] = {}
    if "distances" not in form.tables:
        return km
    rows = CaseRows(form.tables["distances"], ("sector_a", "sector_b", "distance_km"), form.warnings)
    stated = zip(rows.names("sector_a"), rows.names("sector_b"), rows.numbers("distance_km"), strict=True)
    for row, (a, b, distance) in enumerate(stated):
        known = km.setdefault(a, {a: 0.0}).setdefault(b, distance)
        km.setdefault(b, {b: 0.0}).setdefault(a, distance)
        if known != distance:
            cause = f"found {distance:g}, but from {quoted(a)} to {quoted(b)} is already {known:g} km"
            raise rows.error(row, "distance_km", cause, "CONFLICTING_DISTANCE")
    return km


def distances_between(
    form: CaseForm, km: dict[str, dict[str, float]], sectors: list[str]
) -> dict[str, dict[str, float]]:
    if missing := [(a, b) for a, b in combinations(sectors, 2) if b not in km.get(a, ())]:
        (a, b), name = missing[0], form.label.format("distances")
        more = f"; {len(missing) - 1} more pairs are missing" if len(missing) > 1 else ""
        strays = [sector for sector in km if sector not in sectors]
        spelling = f" Its rows also name {listed(strays)}: is that a misspelling?" if strays else ""
        raise InputError(
            f"{name}: has no distance between sectors {quoted(a)} and "
            f"{quoted(b)}{more}\n  Add a row for each pair "
            f"of the sectors in use: {listed(sectors)}.{spelling}",
            "MISSING_DISTANCE",
            file=name,
        )
    return {a: {b: 0.0 if a == b else km[a][b] for b in sectors} for a in sectors}
