"""The study as resolved, in words, for the reader of a report."""

import math
from collections.abc import Iterator
from itertools import groupby

from pitwise._model import BlockModel, MineLibInstance
from pitwise._study.spec import (
    Area,
    ByCategory,
    Cost,
    Destination,
    Fleet,
    Limit,
    PerPeriod,
    Range,
    Rule,
    SlopeProfile,
    Stockpile,
    StudySpec,
)
from pitwise_services.audit.sources import Source

_Lines = Iterator[tuple[str, str]]


def assumptions(source: Source, model: BlockModel) -> tuple[tuple[str, str], ...]:
    if isinstance(source, MineLibInstance):
        return tuple(_of_instance(source, model))
    return (*_of_ground(source, model), *_of_money(source), *_of_rules(source), *_of_width(source, model))


def _of_instance(instance: MineLibInstance, model: BlockModel) -> _Lines:
    yield "Instance", f"{instance.name} (MineLib {instance.kind.upper()})"
    yield "Blocks", f"{model.rows:,}, with {len(instance.arcs.needs):,} precedences as given"
    if instance.kind != "upit":
        yield "Horizon", f"{instance.periods} periods, discounted at {instance.discount_rate * 100:g}% each"
        for resource, ends in enumerate(zip(instance.resource_min, instance.resource_max, strict=True)):
            floor, ceiling = (tuple(end) if any(map(math.isfinite, end)) else None for end in ends)
            yield f"Resource {resource}", _range(Range(floor, ceiling))


def _of_ground(study: StudySpec, model: BlockModel) -> _Lines:
    grid, slope = model.grid, study.slope
    yield "Block model", f"{model.source}: {model.rows:,} blocks, {model.tonnes.sum():,.0f} t"
    shape, size = (
        " \N{MULTIPLICATION SIGN} ".join(map(_number, triple)) for triple in (grid.shape, grid.size)
    )
    corner = ", ".join(f"{axis:.10g}" for axis in grid.origin)
    turned = f", turned {grid.rotation:g}° clockwise" if grid.rotation else ""
    yield "Grid", f"{shape} cells of {size} m, corner at ({corner}){turned}"
    if slope.angle is None:
        yield "Slope", f"pattern {slope.pattern}"
    else:
        yield "Slope", f"angle {_rule(slope.angle.rule)}, followed exactly for {slope.benches} benches"
    for area in study.areas:
        yield f"Area {area.name}", _area(area)


def _of_money(study: StudySpec) -> _Lines:
    horizon = study.horizon
    if horizon.stated:
        years = f"{horizon.years_per_period:g} year{'s' * (horizon.years_per_period != 1)}"
        discount = f"{horizon.discount_rate * 100:g}% a year, cash at the {horizon.timing} of each period"
        tail = f", the last {horizon.tail} with no mining" if horizon.tail else ""
        yield "Horizon", f"{horizon.periods} periods of {years}{tail}"
        yield "Discounting", discount
    if any(horizon.fixed_cost):
        yield "Fixed cost per period", _by_period(horizon.fixed_cost)
    for name, amounts in study.capital.items():
        spent = (f"{_number(amount)} in period {t + 1}" for t, amount in enumerate(amounts) if amount)
        yield f"Capital {name}", ", ".join(spent)
    for product in study.products:
        per = f"{study.currency}/{product.sold_by}"
        yield (
            f"Product {product.name}",
            _clauses(
                f"grade {_rule(product.grade.rule)} in {product.unit}",
                f"price {_by_period(product.price)} {per}",
                any(product.selling_cost) and f"selling cost {_by_period(product.selling_cost)} {per}",
                product.payable.rule != 1 and f"payable {_rule(product.payable.rule)}",
                product.royalty.rule != 0 and f"royalty {_rule(product.royalty.rule)}",
            ),
        )


def _of_width(study: StudySpec, model: BlockModel) -> _Lines:
    if width := study.width:
        across, along = width.template(model.grid)
        metres = f"{across * model.grid.size[0]:g} \N{MULTIPLICATION SIGN} {along * model.grid.size[1]:g} m"
        blocks = f"{across} \N{MULTIPLICATION SIGN} {along} blocks"
        yield (
            "Mining width",
            f"{blocks} ({metres}) for {100 * width.target:g}% of mined blocks, by {width.method}",
        )


def _of_rules(study: StudySpec) -> _Lines:
    mining, sinking = study.mining, study.mining.sinking_rate
    yield (
        "Mining",
        _clauses(
            _cost(mining.cost),
            _range(mining.tonnes, " t a period"),
            sinking
            and f"sinking at most {sinking.amount:g} {'m' if sinking.in_metres else 'benches'} a period",
            mining.ore_loss.rule != 0 and f"ore loss {_rule(mining.ore_loss.rule)}",
            mining.dilution.rule != 0 and f"dilution {_rule(mining.dilution.rule)}",
        ),
    )
    for destination in study.destinations:
        yield f"Destination {destination.name}", _destination(destination)
    for pile in study.stockpiles:
        yield f"Stockpile {pile.name}", _stockpile(pile)
    for fleet in study.fleet:
        yield f"Fleet {fleet.name}", _fleet(fleet)
    for limit in study.limits:
        yield f"Limit {limit.name}", _limit(limit)
    if balance := study.schedule.balance:
        yield (
            "Balance",
            _clauses(
                " and ".join(["tonnes mined", *(f"feed to {name}" for name in balance.destinations)]),
                balance.up is not None and f"rising by at most {balance.up:.0%} a period",
                balance.down < 1 and f"falling by at most {balance.down:.0%} a period",
                f"from period {balance.start + 1}",
            ),
        )
    if study.schedule.by == "bench-phase":
        pushbacks = study.pushbacks
        yield (
            "Schedule",
            _clauses(
                f"by bench and phase ({study.schedule.variant})",
                f"pushbacks from column {pushbacks.column}"
                if pushbacks.column
                else "pushbacks chosen from shells",
                pushbacks.lead_min and f"lead of at least {pushbacks.lead_min} benches",
                pushbacks.lead_max and f"lead of at most {pushbacks.lead_max} benches",
                pushbacks.max_open and f"at most {pushbacks.max_open} open at once",
            ),
        )


def _destination(destination: Destination) -> str:
    return _clauses(
        destination.value and f"each block is worth {_rule(destination.value.rule)}",
        _cost(destination.cost),
        *(f"{name} recovery {_rule(recovery.rule)}" for name, recovery in destination.recovery.items()),
        destination.where and f"only where {_rule(destination.where.rule)}",
        _range(destination.feed, " t a period"),
        *(f"{blend.name} grade {_range(blend.range)}" for blend in destination.blends),
    )


def _stockpile(pile: Stockpile) -> str:
    opening = pile.opening
    return _clauses(
        f"feeds {', '.join(pile.feeds)}",
        "gives back its mixed grade" if pile.mixed else "is reclaimed by block, each at its own grade",
        pile.where and f"only where {_rule(pile.where.rule)}",
        pile.capacity and f"holds at most {_by_period(pile.capacity)} t",
        pile.max and f"gives at most {_by_period(pile.max)} t a period",
        _cost(pile.cost),
        opening
        and f"opens with {_number(opening.tonnes)} t"
        + "".join(f", {column} {_rule(value)}" for column, value in opening.columns.items()),
    )


def _fleet(fleet: Fleet) -> str:
    return _clauses(
        f"{_rule(fleet.use.rule)} h a tonne",
        f"{_by_period(fleet.hours)} h a truck and period",
        f"price {_by_period(fleet.price)}",
        f"{fleet.owned} owned",
        fleet.max is not None and f"at most {fleet.max} in all",
    )


def _limit(limit: Limit) -> str:
    return _clauses(
        "tonnes" if limit.sum.rule == 1 else f"tonnes times {_rule(limit.sum.rule)}",
        limit.per and f"per tonnes times {_rule(limit.per.rule)}",
        limit.where and f"where {_rule(limit.where.rule)}",
        f"to {', '.join(limit.to)}",
        _range(limit.range),
        f"penalty {_by_period(limit.penalty)} a unit" if limit.penalty else "hard",
    )


def _area(area: Area) -> str:
    return _clauses(
        area.polygon and f"{'outside' if area.outside else 'inside'} a polygon",
        area.where and f"where {_rule(area.where.rule)}",
        not area.mine and "never mined",
        area.earliest is not None and f"not before period {area.earliest + 1}",
        area.latest is not None and f"mined by period {area.latest + 1}",
    )


def _clauses(*clauses: object) -> str:
    return "; ".join(str(clause) for clause in clauses if clause) or "no cost, no limit"


def _cost(cost: Cost) -> str:
    if cost.per_block.rule == 0 or not any(cost.per_period):
        return ""
    steady = set(cost.per_period) == {1}
    return f"cost {_rule(cost.per_block.rule) if steady else _by_period(cost.per_period)} a tonne"


def _range(allowed: Range, unit: str = "") -> str:
    ends = (("at least", allowed.min), ("at most", allowed.max))
    return " and ".join(f"{words} {_by_period(values)}{unit}" for words, values in ends if values)


def _by_period(values: PerPeriod) -> str:
    steps = [next(run) for _, run in groupby(enumerate(values), key=lambda pair: pair[1])]
    if len(steps) == 1:
        return _number(values[0])
    return "(" + ", ".join(f"{_number(value)} from period {t + 1}" for t, value in steps) + ")"


def _rule(rule: Rule) -> str:
    if isinstance(rule, ByCategory):
        cases = rule.cases | ({} if rule.other is None else {"other": rule.other})
        return (
            f"by {rule.column} (" + ", ".join(f"{name}: {_rule(case)}" for name, case in cases.items()) + ")"
        )
    if isinstance(rule, SlopeProfile):
        if len(rule.angles) == 1:
            return f"{rule.angles[0]:g}°"
        walls = zip(rule.angles, rule.azimuths, strict=True)
        return ", ".join(f"{angle:g}° at azimuth {azimuth:g}" for angle, azimuth in walls)
    return rule if isinstance(rule, str) else _number(rule)


def _number(number: float) -> str:
    return f"{number:,.12g}" if math.isfinite(number) else "none"
