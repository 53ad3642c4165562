"""The study as resolved, in words, for the reader of a report."""

import math
from collections.abc import Iterator
from itertools import groupby

from pitwise_core.mine.model import Grid
from pitwise_core.mine.results import Basis, InstanceOutline, Results
from pitwise_core.study.dates import calendar_in_words
from pitwise_core.study.sites import position_in_words, site_in_words, truck_in_words
from pitwise_core.study.spec import (
    Advance,
    Area,
    ByCategory,
    Cave,
    Cost,
    Destination,
    Distance,
    Fleet,
    Limit,
    PerPeriod,
    Range,
    Rule,
    SlopeProfile,
    Stockpile,
    StudySpec,
)

_Lines = Iterator[tuple[str, str]]


def assumptions(results: Results) -> list[tuple[str, str]]:
    basis = results.basis
    if basis is None:
        return []
    if isinstance(rules := basis.rules, InstanceOutline):
        return list(_of_instance(rules, basis))
    lines = [*_of_ground(rules, basis), *_of_money(rules), *_of_finance(rules), *_of_rules(rules)]
    lines += [*_of_width(rules, basis.grid), *_of_simulations(rules)]
    return lines + (_of_cave(rules.cave) if rules.cave and "levels" in results.tables else [])


def _of_simulations(study: StudySpec) -> _Lines:
    if rules := study.simulations:
        routing = "in each realisation" if rules.routing == "each" else "once for all"
        basis = "for their mean" if rules.optimise else "on the estimate"
        yield "Simulated", f"{', '.join(rules.columns)}; planned {basis}, with destinations chosen {routing}"
        yield (
            "On the estimate",
            "the maps' grades, and the tonnes and grades of the ultimate pit and its shells",
        )


def _of_instance(instance: InstanceOutline, basis: Basis) -> _Lines:
    yield "Instance", f"{instance.name} (MineLib {instance.kind.upper()})"
    yield "Blocks", f"{basis.blocks:,}, with {instance.precedences:,} precedences as given"
    if instance.kind != "upit":
        yield "Horizon", f"{instance.periods} periods, discounted at {instance.discount_rate * 100:g}% each"
        for resource, ends in enumerate(zip(instance.resource_min, instance.resource_max, strict=True)):
            floor, ceiling = (tuple(end) if any(map(math.isfinite, end)) else None for end in ends)
            yield f"Resource {resource}", _range(Range(floor, ceiling))


def _of_ground(study: StudySpec, basis: Basis) -> _Lines:
    grid, slope = basis.grid, study.slope
    yield "Block model", f"{basis.model_name}: {basis.blocks:,} blocks, {basis.tonnes:,.0f} t"
    shape, size = (
        " \N{MULTIPLICATION SIGN} ".join(map(_number, triple)) for triple in (grid.shape, grid.size)
    )
    corner = ", ".join(f"{axis:.10g}" for axis in grid.origin)
    turned = f", turned {grid.rotation:g}° clockwise" if grid.rotation else ""
    yield "Grid", f"{shape} cells of {size} m, corner at ({corner}){turned}"
    if slope.pattern:
        yield "Slope", f"pattern {slope.pattern}"
    elif slope.angle:
        yield "Slope", f"angle {_rule(slope.angle.rule)}, followed exactly for {slope.benches} benches"
    if study.design:
        benching, ramp = study.design.benching, study.design.ramp
        faces, berms = _rule(benching.face_angle.rule), _rule(benching.berm.rule)
        yield "Benches", f"{benching.height or grid.size[2]:g} m high; face angle {faces}; berm in m {berms}"
        lane = f"; {ramp.single_width:g} m wide on the lowest {ramp.single_benches} benches"
        road = f"{ramp.width:g} m wide at {ramp.gradient * 100:g}%, with turns of {ramp.radius:g} m or more"
        yield "Ramp", road + lane * bool(ramp.single_benches)
    for area in study.areas:
        yield f"Area {area.name}", _area(area)


def _of_money(study: StudySpec) -> _Lines:
    horizon = study.horizon
    if horizon.stated:
        start = f", from {horizon.start}" if horizon.start else ""
        discount = f"{horizon.discount_rate * 100:g}% a year, cash at the {horizon.timing} of each period"
        tail = f", the last {horizon.tail} with no mining" if horizon.tail else ""
        yield "Horizon", f"{calendar_in_words(horizon.lengths)}{start}{tail}"
        yield "Discounting", discount
    if any(horizon.fixed_cost):
        yield (
            "Fixed cost per period",
            _by_period(horizon.fixed_cost) + ", until the mine closes" * horizon.close,
        )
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


def _of_finance(study: StudySpec) -> _Lines:
    finance = study.finance
    if finance.tax:
        lives = (f"{name} depreciated over {years:g} years" for name, years in finance.depreciation.items())
        rest = f"{'other ' * bool(finance.depreciation)}capital written off when paid"
        yield "Tax", _clauses(f"{100 * finance.tax:g}% of profit, with losses carried forward", *lives, rest)
    if finance.closure:
        yield "Closure", f"{_number(finance.closure)}, paid in the period after the mine closes"
    for option in study.options:
        yield (
            f"Option {option.name}",
            _clauses(
                f"capital {_by_period(option.capital)}",
                f"may be bought in period {', '.join(str(t + 1) for t in option.works_from)}",
                *(f"adds {_by_period(amounts)} to {key}" for key, amounts in option.adds.items()),
            ),
        )


def _of_cave(cave: Cave) -> list[tuple[str, str]]:
    footprint = "the best connected footprint" if cave.footprint == "best" else "the whole level"
    order = (
        "both mines may work at once"
        if cave.order == "together"
        else "the cave starts once the pit has closed"
    )
    plant = f"shares {cave.plant.name} with the pit" if cave.shares_plant else "has its own plant"
    return [
        ("Cave", f"columns {cave.height:g} m high, fully mixed, with no loss or dilution; the cave {plant}"),
        ("Drawpoints", f"{cave.layout}, {cave.spacing:g} m apart, over {footprint}"),
        ("Crown pillar", f"{cave.pillar:g} m above the columns, across the whole model; {order}"),
        ("Development", "paid once and undiscounted; the cash flow shows it as capital in period 1"),
    ]


def _of_width(study: StudySpec, grid: Grid) -> _Lines:
    if width := study.width:
        across, along = width.template(grid)
        metres = f"{across * grid.size[0]:g} \N{MULTIPLICATION SIGN} {along * grid.size[1]:g} m"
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
            sinking and f"sinking at most {_distances(sinking)} a period",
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
                pushbacks.advance and _advance(pushbacks.advance),
                pushbacks.min_rate and f"once begun, at least {_by_period(pushbacks.min_rate)} t a period",
                pushbacks.max_open and f"at most {pushbacks.max_open} open at once",
            ),
        )


def _advance(advance: Advance) -> str:
    rates = [
        f"{_by_period(rate)} m in {name}" for name, rate in (advance.by_pit | advance.by_pushback).items()
    ]
    rates += [f"{_by_period(advance.other)} m{' elsewhere' * bool(rates)}"] if advance.other else []
    return f"sinking in a period by at most {', '.join(rates)}"


def _destination(destination: Destination) -> str:
    return _clauses(
        destination.value and f"each block is worth {_rule(destination.value.rule)}",
        _cost(destination.cost),
        *(f"{name} recovery {_rule(recovery.rule)}" for name, recovery in destination.recovery.items()),
        destination.where and f"only where {_rule(destination.where.rule)}",
        _range(destination.feed, " t a period"),
        *(f"{blend.name} grade {_range(blend.range)}" for blend in destination.blends),
        site_in_words(destination),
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
        pile.at and position_in_words(pile.at),
        opening
        and f"opens with {_number(opening.tonnes)} t"
        + "".join(f", {column} {_rule(value)}" for column, value in opening.columns.items()),
    )


def _fleet(fleet: Fleet) -> str:
    return _clauses(
        truck_in_words(fleet.truck) if fleet.truck else f"{_rule(fleet.use.rule)} h a tonne",
        fleet.cost and f"{_by_period(fleet.cost)} an hour",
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
    parts = []
    for term in cost.terms:
        if term.per_block.rule != 0 and any(term.per_period):
            factors = [_rule(term.per_block.rule), _by_period(term.per_period)]
            parts.append(" x ".join(factor for factor in factors if factor != "1") or "1")
    return f"cost {' + '.join(parts)} a tonne" if parts else ""


def _distances(by_period: tuple[Distance, ...]) -> str:
    runs = [next(run) for _, run in groupby(enumerate(by_period, 1), key=lambda pair: pair[1])]
    steps = {period: f"{each.amount:g} {'m' if each.in_metres else 'benches'}" for period, each in runs}
    return (
        steps[1]
        if len(steps) == 1
        else f"({', '.join(f'{step} from period {t}' for t, step in steps.items())})"
    )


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
