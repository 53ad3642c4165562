"""The tables [horizon], [capital], [products], [mining] and [destinations]."""

import math

from pitwise_core.study import declared, units
from pitwise_core.study.costs import cost_per_tonne
from pitwise_core.study.limits import read_blends
from pitwise_core.study.rules import (
    by_period_number,
    floor_and_ceiling,
    per_block,
    per_period,
    warn_of_fixed_amount,
    written_by_period,
)
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.sites import with_site
from pitwise_core.study.spec import Destination, Distance, Horizon, Mining, PerPeriod, Product
from pitwise_core.study.unit_factors import GRADE_FRACTIONS, PRODUCT_MASSES
from pitwise_core.study.units import FRACTION
from pitwise_core.wording import suggestion


def read_capital(section: Section, periods: int) -> dict[str, PerPeriod]:
    capital = {}
    for name in section.entries:
        # A negative amount is money that comes back, such as salvage.
        measure = units.money(section, name, {"": 1.0}, "", "120 MUSD", lowest=-math.inf)
        if isinstance(section.get(name), list):
            capital[name] = per_period(section, name, measure, periods)
        else:
            spent = by_period_number(section, name, periods)
            capital[name] = tuple(
                units.converted(*spent[period], measure) if period in spent else 0.0
                for period in range(periods)
            )
    return capital


def read_product(name: str, section: Section, periods: int) -> Product:
    unit = declared.choice(section, "unit")
    sold_by = _price_unit(section, unit)
    per_mass = {mass: PRODUCT_MASSES[sold_by] / tonnes for mass, tonnes in PRODUCT_MASSES.items()}
    price, selling_cost = (
        per_period(
            section,
            key,
            units.money(section, key, per_mass, f"per {sold_by}", "8000 USD/t"),
            periods,
            default,
        )
        for key, default in (("price", None), ("selling_cost", 0))
    )
    return Product(
        name=name,
        grade=per_block(section, "grade", Measure(0, 1 / GRADE_FRACTIONS[unit]), default=name),
        unit=unit,
        sold_by=sold_by,
        content=GRADE_FRACTIONS[unit] / PRODUCT_MASSES[sold_by],
        price=price,
        selling_cost=selling_cost,
        payable=per_block(section, "payable", FRACTION, 1),
        royalty=per_block(section, "royalty", FRACTION, 0),
    )


def _price_unit(section: Section, grade_unit: str) -> str:
    """The mass in the first price that names one. Bare numbers beside it are per the same mass."""
    found = section.get("price")
    prices = (
        list(found.values()) if isinstance(found, dict) else found if isinstance(found, list) else [found]
    )
    for price in prices:
        amount = units.split_amount(price)
        if amount and (mass := amount[1].partition("/")[2]) in PRODUCT_MASSES:
            return mass
    if found is None or grade_unit not in ("%", "fraction"):
        raise section.mismatch("price", found, 'a price with its unit, as in "2000 USD/oz" (or t, lb, g, kg)')
    section.note("price", "has no unit, so it is per tonne of product")
    return "t"


def read_mining(section: Section, horizon: Horizon) -> Mining:
    return Mining(
        cost=cost_per_tonne(section, horizon.periods),
        tonnes=floor_and_ceiling(section, units.tonnes_per_period(horizon), horizon.periods),
        sinking_rate=_sinking_rate(section, horizon) if "sinking_rate" in section else None,
        ore_loss=per_block(section, "ore_loss", FRACTION, 0),
        dilution=per_block(section, "dilution", FRACTION, 0),
    )


def _sinking_rate(section: Section, horizon: Horizon) -> tuple[Distance, ...]:
    measures = units.metres_per_period(horizon)
    warn_of_fixed_amount(section, "sinking_rate", measures)
    written = written_by_period(section, "sinking_rate", section.get("sinking_rate"), horizon.periods)
    return tuple(read_distance(*entry, metres) for entry, metres in zip(written, measures, strict=True))


def distance(section: Section, key: str, metres: Measure) -> Distance | None:
    return read_distance(section, key, section.get(key), metres) if key in section else None


def read_distance(section: Section, key: str, found: object, metres: Measure) -> Distance:
    """A bare number counts blocks; a length carries its unit."""
    if units.is_with_unit(found):
        return Distance(units.converted(section, key, found, metres), in_metres=True)
    return Distance(section.whole(key, found, 1, 10_000), in_metres=False)


def read_destinations(
    study: Section, products: tuple[Product, ...], horizon: Horizon
) -> tuple[Destination, ...]:
    tables = dict(study.named_tables("destinations"))
    if not tables and products:
        raise study.mismatch(
            "destinations", None, "a plant such as [destinations.mill], and [destinations.waste]"
        )
    if not tables:
        study.note("destinations", 'none given, so each block is worth its column "value"')
        tables = {"mine": Section(study.document, ("destinations", "mine"), {"value": "value"})}
    destinations = tuple(
        with_site(read_destination(name, table, products, horizon), table) for name, table in tables.items()
    )
    if not any(destination.processes for destination in destinations):
        for key in ("ore_loss", "dilution"):
            if key in study.table("mining"):
                raise study.table("mining").error(key, "applies only to a destination with a `recovery`")
        if all(destination.value is None for destination in destinations):
            raise study.error("destinations", "none earns anything; give one a `recovery` or a `value`")
    if "cost" in study.table("mining") and any(destination.value for destination in destinations):
        study.note("mining.cost", "is charged on top of each destination's `value`")
    return destinations


def read_destination(
    name: str, section: Section, products: tuple[Product, ...], horizon: Horizon
) -> Destination:
    for key in ("cost", "recovery"):
        if key in section and "value" in section:
            raise section.error(key, "cannot be given beside `value`, which is already net money per block")
    if not isinstance(section.get("recovery", {}), dict):
        raise section.mismatch(
            "recovery", section.get("recovery"), "one for each product, as in { cu = 0.88 }"
        )
    recovery = section.table("recovery")
    known = [product.name for product in products]
    for product in recovery.entries:
        if product not in known:
            raise recovery.error(
                product, "is not a product" + suggestion(product, known, "products"), "UNKNOWN_KEY"
            )

    return Destination(
        name=name,
        cost=cost_per_tonne(section, horizon.periods),
        recovery={product: per_block(recovery, product, FRACTION) for product in recovery.entries},
        value=per_block(section, "value") if "value" in section else None,
        where=per_block(section, "where") if "where" in section else None,
        feed=floor_and_ceiling(section, units.tonnes_per_period(horizon), horizon.periods),
        blends=read_blends(section, products, horizon.periods),
    )
