"""The tables [horizon], [capital], [products], [mining] and [destinations]."""

import math

from pitwise._input_limits import MAX_PERIODS
from pitwise._study import units
from pitwise._study.document import is_steps
from pitwise._study.limits import read_blends
from pitwise._study.rules import amounts_per_period, by_period_number, per_block, per_period
from pitwise._study.section import Measure, Section
from pitwise._study.spec import Cost, Destination, Distance, Horizon, Mining, PerBlock, PerPeriod, Product
from pitwise._study.units import FRACTION, GRADE_FRACTIONS, PRODUCT_MASSES
from pitwise._wording import suggestion


def read_horizon(study: Section) -> Horizon:
    section = study.table("horizon")
    section.allow("periods", "years_per_period", "discount_rate", "timing", "fixed_cost", "tail")
    if "horizon" not in study:
        return Horizon(False, 1, 1.0, 0.0, "start", (0.0,))
    periods = section.integer("periods", 1, MAX_PERIODS)
    tail = study.document.tail = section.integer("tail", 0, MAX_PERIODS - periods, default=0)
    if tail:
        section.note("tail", f"follows the {periods} periods of mining, which makes {periods + tail} in all")
    periods += tail
    years = units.number(section, "years_per_period", Measure(1e-3, 100), 1)
    if "discount_rate" not in section:
        raise section.mismatch("discount_rate", None, "the rate per year, such as 0.10")
    yearly_cost = per_period(section, "fixed_cost", units.money_per_year(section, "fixed_cost"), periods, 0)
    return Horizon(
        stated=True,
        periods=periods,
        years_per_period=years,
        discount_rate=units.number(section, "discount_rate", FRACTION),
        timing=section.choice("timing", ("start", "middle", "end"), "start"),
        fixed_cost=tuple(cost * years for cost in yearly_cost),
        tail=tail,
    )


def read_capital(section: Section, periods: int) -> dict[str, PerPeriod]:
    capital = {}
    for name in section.entries:
        # A negative amount is money that comes back, such as salvage.
        measure = units.money(section, name, {"": 1.0}, "", "120 MUSD", lowest=-math.inf)
        if isinstance(section.get(name), list):
            capital[name] = per_period(section, name, measure, periods)
        else:
            spent = by_period_number(section, name, measure, periods)
            capital[name] = tuple(spent.get(period, 0.0) for period in range(periods))
    return capital


def read_product(name: str, section: Section, periods: int) -> Product:
    section.allow("grade", "unit", "price", "selling_cost", "payable", "royalty")
    unit = section.choice("unit", tuple(GRADE_FRACTIONS))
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


def cost_per_tonne(section: Section, periods: int) -> Cost:
    measure = units.money(section, "cost", {"t": 1.0, "tonne": 1.0}, "per t", "2.5 USD/t")
    found = section.get("cost")
    if isinstance(found, list) or is_steps(found):
        return Cost(PerBlock(section.key("cost"), 1.0), per_period(section, "cost", measure, periods))
    return Cost(per_block(section, "cost", measure, 0), (1.0,) * periods)


def read_mining(section: Section, horizon: Horizon) -> Mining:
    section.allow("cost", "min", "max", "sinking_rate", "ore_loss", "dilution", "width", "width_target")
    return Mining(
        cost=cost_per_tonne(section, horizon.periods),
        tonnes=amounts_per_period(
            section, units.tonnes_per_period(horizon.years_per_period), horizon.periods
        ),
        sinking_rate=distance(section, "sinking_rate", units.metres_per_period(horizon.years_per_period)),
        ore_loss=per_block(section, "ore_loss", FRACTION, 0),
        dilution=per_block(section, "dilution", FRACTION, 0),
    )


def distance(section: Section, key: str, metres: Measure) -> Distance | None:
    """A bare number counts blocks; a length carries its unit."""
    if key not in section:
        return None
    amount = units.split_amount(section.get(key))
    if amount and amount[1]:
        return Distance(units.number(section, key, metres), in_metres=True)
    return Distance(section.integer(key, 1, 10_000), in_metres=False)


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
    destinations = tuple(read_destination(name, table, products, horizon) for name, table in tables.items())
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
    section.allow("cost", "recovery", "value", "min", "max", "where", "grade")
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
        feed=amounts_per_period(section, units.tonnes_per_period(horizon.years_per_period), horizon.periods),
        blends=read_blends(section, products, horizon.periods),
    )
