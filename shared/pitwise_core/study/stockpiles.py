"""The tables [stockpiles.X] and [fleet.X]."""

from collections.abc import Iterator
from dataclasses import replace

from pitwise_core.mine.labels import folded
from pitwise_core.study import declared, units
from pitwise_core.study.costs import cost_per_tonne
from pitwise_core.study.evaluation import columns_used
from pitwise_core.study.rules import per_block, per_period
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.sites import read_position, read_truck
from pitwise_core.study.spec import Destination, Fleet, Horizon, Limit, Opening, PerBlock, Product, Stockpile
from pitwise_core.wording import listed

_TONNES = replace(units.TONNES, unbounded=True)


def read_stockpiles(
    study: Section,
    destinations: tuple[Destination, ...],
    products: tuple[Product, ...],
    limits: tuple[Limit, ...],
    horizon: Horizon,
) -> Iterator[Stockpile]:
    tables, periods = dict(study.named_tables("stockpiles")), horizon.periods
    for name, section in tables.items():
        if folded(name) in (folded(destination.name) for destination in destinations):
            raise section.error("", "has the name of a destination; results could not tell them apart")
        feeds = _feeds(section, name, tuple(tables), tuple(d.name for d in destinations))
        rate = units.tonnes_per_period(horizon)
        pile = Stockpile(
            name=name,
            feeds=feeds,
            where=per_block(section, "where") if "where" in section else None,
            capacity=per_period(section, "capacity", _TONNES, periods) if "capacity" in section else None,
            max=per_period(section, "max", rate, periods) if "max" in section else None,
            cost=cost_per_tonne(section, periods),
            mixed=declared.choice(section, "reclaim") == "mixed",
            at=read_position(section),
        )
        if "opening" in section:
            read = _read_on_reclaim(pile, destinations, products, limits)
            pile = replace(pile, opening=_opening(section, list(read), products))
        if pile.opening and pile.capacity and pile.opening.tonnes > pile.capacity[0]:
            raise section.error("opening", f"is more than the capacity of {pile.capacity[0]:,.10g} t")
        yield pile


def _feeds(section: Section, name: str, piles: tuple[str, ...], known: tuple[str, ...]) -> tuple[str, ...]:
    found = section.get("feeds", [])
    advice = f"\n  Name the destinations that it is reclaimed to, of {listed(known)}."
    if found in ([], ""):
        raise section.error("feeds", "the pile feeds nothing" + advice, "MISSING_KEY")
    for fed in found if isinstance(found, list) else [found]:
        if fed in piles:
            cause = "a pile cannot feed " + ("itself" if fed == name else "another pile")
            raise section.error("feeds", cause + advice)
    return section.names("feeds", known, "destinations")


def _read_on_reclaim(
    pile: Stockpile,
    destinations: tuple[Destination, ...],
    products: tuple[Product, ...],
    limits: tuple[Limit, ...],
) -> Iterator[PerBlock | None]:
    for destination in (each for each in destinations if each.name in pile.feeds):
        for product in (each for each in products if each.name in destination.recovery):
            yield from (product.grade, destination.recovery[product.name], product.payable, product.royalty)
        yield from (destination.value, *destination.cost.quantities)
        yield from (blend.grade for blend in destination.blends)
    for limit in limits:
        if limit.counts_reclaim(pile):
            yield from (limit.sum, limit.per, limit.where)
    yield from pile.cost.quantities


def _opening(pile: Section, read: list[PerBlock | None], products: tuple[Product, ...]) -> Opening | None:
    if not isinstance(pile.get("opening"), dict):
        example = f"{{ tonnes = 2e6, {products[0].name if products else 'value'} = ... }}"
        raise pile.error("opening", f"gives no grade; write it as in opening = {example}", "MISSING_KEY")
    section = pile.table("opening")
    tonnes = units.number(section, "tonnes", units.TONNES)
    columns: dict[str, float | str] = {}
    for table in (section, section.table("grade")):
        for key, found in table.entries.items():
            if table is not section or key not in ("tonnes", "grade"):
                column, value = _column(table, key, found, products)
                columns[folded(column)] = value
    for quantity in filter(None, read):
        for column in columns_used(quantity):
            if folded(column) not in (*columns, "tonnes"):
                cause = f"gives no {column}, which {quantity.key} reads\n  Add it beside `tonnes`."
                raise pile.error("opening", cause, "MISSING_KEY")
    return Opening(tonnes, columns) if tonnes else None


def _column(
    section: Section, key: str, found: object, products: tuple[Product, ...]
) -> tuple[str, float | str]:
    """A product's name stands for its column of grades."""
    for product in products:
        column = str(product.grade.rule)
        if columns_used(product.grade) == [column] and folded(key) in (folded(product.name), folded(column)):
            grade = replace(units.grade(product.unit), highest=product.grade.highest, unbounded=False)
            return column, units.number(section, key, grade)
    return key, section.text(key) if isinstance(found, str) else section.within(key, found, Measure())


def read_fleet(name: str, section: Section, horizon: Horizon) -> Fleet:
    bare = Measure(1e-9, unit="h per period", example='a rate such as "6000 h/y"')
    hours = units.rate({"h": 1.0}, horizon, bare)
    owned = declared.integer(section, "owned")
    most = declared.optional_integer(section, "max")
    if most is not None and most < owned:
        raise section.error("max", f"is {most}, but it counts the {owned} already owned")
    price = units.money(section, "price", {"": 1.0}, "each", "5 MUSD")
    if ("use" in section) == ("truck" in section):
        cause = "needs one of `use`, in hours per tonne, and `truck`, with its payload and speeds"
        raise section.error("use", cause, "BAD_VALUE" if "use" in section else "MISSING_KEY")
    hourly = units.money(section, "cost", {"h": 1.0}, "per h", "250 USD/h")
    return Fleet(
        name=name,
        use=per_block(section, "use", Measure(0), 0),
        hours=per_period(section, "hours", hours, horizon.periods),
        price=per_period(section, "price", price, horizon.periods, 0 if most == owned else None),
        owned=owned,
        max=most,
        truck=read_truck(section.table("truck")) if "truck" in section else None,
        cost=per_period(section, "cost", hourly, horizon.periods) if "cost" in section else None,
    )
