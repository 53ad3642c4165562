"""The keys of case.toml."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from pitwise_core.errors import InputError
from pitwise_core.mine.shovel_case import GRADE_OBJECTIVE, GradeLimit, Ranking
from pitwise_core.study.section import Measure, Section
from pitwise_core.wording import quoted, suggestion
from pitwise_services.shovel.objectives import SHORTFALL, objective_names
from pitwise_services.shovel.reading.forms import CaseForm
from pitwise_services.shovel.reading.rows import CaseRows

KEYS = (
    *("objectives", "tolerances", "slack", "max_moves", "stockpiles"),
    *("timing", "slot_hours", "targets", "grades", "plants"),
)
MOST_MOVES = 30
_MOST_RANKINGS = 20
_AMOUNT = Measure(lowest=0, highest=1e9)
_TARGETS = ("P0", "W0", "M0")


def optional_amount(section: Section, key: str) -> float | None:
    return section.within(key, section.get(key), _AMOUNT) if key in section else None


def read_targets(form: CaseForm) -> list[float]:
    """P0, W0 and M0, each from the settings or else from the table."""
    section = form.settings.table("targets")
    section.allow(*_TARGETS)
    stated = {name: kt for name in _TARGETS if (kt := optional_amount(section, name)) is not None}
    if "targets" in form.tables:
        rows = CaseRows(form.tables["targets"], ("target", "value_kt"), form.warnings)
        names = rows.names("target", _TARGETS, "targets")
        rows.once_each(names, "target")
        for name, kt in zip(names, rows.numbers("value_kt"), strict=True):
            if stated.setdefault(name, kt) != kt:
                unused = f"its {name} of {kt:g} kt is not used, as the settings give {stated[name]:g}"
                form.warnings.append(f"{rows.table.name}: {unused}")
    for name in _TARGETS:
        if name not in stated:
            raise section.mismatch(name, None, "the kt to aim for, here or in the table of targets")
    return [stated[name] for name in _TARGETS]


def read_grades(
    settings: Section, plants: Collection[str]
) -> tuple[dict[str, float], dict[str, dict[str, GradeLimit]]]:
    """The band of each grade that has a table, and each plant's limits."""
    bands: dict[str, float] = {}
    usual: dict[str, GradeLimit] = {}
    for name, section in settings.named_tables("grades"):
        section.allow("min", "max", "target", "band")
        bands[name], usual[name] = optional_amount(section, "band") or 0.0, _limit(section, GradeLimit())
    limits = {plant: dict(usual) for plant in plants}
    for plant, own in settings.named_tables("plants"):
        if plant not in plants:
            raise own.error(
                "", "is no plant of the case" + suggestion(plant, plants, "plants"), "UNKNOWN_NAME"
            )
        own.allow("grades")
        for name, section in own.named_tables("grades"):
            section.allow("min", "max", "target")
            bands.setdefault(name, 0.0)
            limits[plant][name] = _limit(section, usual.get(name, GradeLimit()))
    return bands, limits


def _limit(section: Section, base: GradeLimit) -> GradeLimit:
    limit = replace(
        base, **{key: optional_amount(section, key) for key in ("min", "max", "target") if key in section}
    )
    if limit.min is not None and limit.max is not None and limit.min > limit.max:
        raise section.error("", f"its min of {limit.min:g} is above its max of {limit.max:g}")
    return limit


def read_rankings(
    settings: Section, targeted: list[str], asked: Sequence[Sequence[str]]
) -> tuple[Ranking, ...]:
    """`targeted` are the grades that have a target. Rankings that are `asked` for replace the case's own."""
    stated = settings.get("objectives")
    if not asked:
        stated = [stated] if isinstance(stated, str) else stated
        if not isinstance(stated, list) or not stated:
            raise settings.mismatch("objectives", stated, 'a list such as ["dP", "dW"], most important first')
        stated = stated if all(isinstance(item, list) for item in stated) else [stated]
    known = {name.casefold(): name for name in objective_names(targeted)[SHORTFALL + 1 :]}
    orders: list[tuple[str, ...]] = []
    for names in asked or stated:
        if cause := _fault(names, known) or (
            len(orders) >= _MOST_RANKINGS and f"has over {_MOST_RANKINGS} rankings"
        ):
            if asked:
                raise InputError(f"the ranking {quoted(','.join(names))}: {cause}", "BAD_OPTION")
            raise settings.error("objectives", cause)
        orders.append(tuple(known[name.casefold()] for name in names))
    longest = max(map(len, orders))
    tolerances, slack = (
        _by_place(settings, key, longest, is_strict=not asked) for key in ("tolerances", "slack")
    )
    return tuple(
        Ranking(order, tolerances[: len(order)], slack[: len(order)]) for order in dict.fromkeys(orders)
    )


def _fault(names: Sequence[object], known: dict[str, str]) -> str:
    keys = [str(name).casefold() for name in names]
    for name, key in zip(names, keys, strict=True):
        if key not in known and key.startswith(GRADE_OBJECTIVE.casefold()):
            return f"{quoted(name)} needs a target under [grades.{str(name)[len(GRADE_OBJECTIVE) :][:60]}]"
        if key not in known:
            return f"{quoted(name)} is unknown" + suggestion(str(name), known.values(), "objectives")
        if keys.count(key) > 1:
            return f"{quoted(name)} is ranked twice"
    return "" if names else "names no objective"


def _by_place(settings: Section, key: str, places: int, is_strict: bool) -> tuple[float, ...]:
    """The last place may be left out, since nothing comes after it."""
    stated = settings.get(key, 0)
    if not isinstance(stated, list):
        stated = [stated] * places
    elif is_strict and len(stated) not in (places - 1, places):
        raise settings.error(key, f"has {len(stated)} numbers for {places} objectives")
    return tuple(settings.within(key, value, _AMOUNT) for value in stated) + (0.0,) * places
