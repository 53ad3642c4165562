"""What `pitwise validate` echoes, so that a planner can check the study before anything is solved."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.cave_plan import cave_as_mine, cave_of, surface
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation, stockable
from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import evaluate, holds, in_area, known_values, slope_zones
from pitwise_core.study.dates import calendar_in_words
from pitwise_core.study.simulations import realised
from pitwise_core.study.sites import site_in_words, truck_in_words
from pitwise_core.study.spec import PerPeriod, Range, StudySpec
from pitwise_core.wording import span
from pitwise_services.blockmodel.arithmetic import block_arithmetic, cut_offs, figure
from pitwise_services.blockmodel.file_units import length_unit
from pitwise_services.blockmodel.slips import slips, tiny_ceilings

_MOST_CATEGORIES = 20


def describe(study: StudySpec, model: BlockModel) -> str:
    """Every quantity is evaluated on the way, so a study that passes here has no bad input left."""
    valuation = value_blocks(study, model)
    for each in (realised(model, n) for n in range(len(model.realisations))):
        list(_rules(study, each, value_blocks(study, each)))
    sections = {
        f"Study {study.name}": _study(study),
        "Conversions and defaults": study.notes,
        f"Block model {model.source}": _model(model),
        "Slopes, limits and areas": _rules(study, model, valuation),
        "Stages and their design": _stages(study, model),
        "Block cave": _cave(study, model) if study.cave else (),
        "Totals in the ground": _totals(study, model, valuation),
        "Cut-off grades in the ground, in period 1": cut_offs(study, model, valuation),
        "The arithmetic of one block, in period 1": block_arithmetic(study, model, valuation),
        "Warnings": [*model.warnings, *slips(study), *tiny_ceilings(study, model.tonnes.min())],
    }
    bodies = {title: "".join(f"  {line}\n" for line in lines) for title, lines in sections.items()}
    return "\n".join(f"{title}\n{body}" for title, body in bodies.items() if body)


def _study(study: StudySpec) -> Iterator[str]:
    horizon, money = study.horizon, study.currency or "money"
    if study.bases:
        yield f"extends {', '.join(study.bases)}"
    if horizon.stated:
        yield (
            f"{calendar_in_words(horizon.lengths)}, discounted at "
            f"{100 * horizon.discount_rate:g}% a year to the {horizon.timing} of each period"
        )
    else:
        yield "no horizon: there is a pit, but no schedule"
    for product in study.products:
        yield (
            f"product {product.name}, graded in {product.unit}: price {_by_period(product.price)}, "
            f"selling cost {_by_period(product.selling_cost)} ({money} per {product.sold_by})"
        )
    if any(horizon.fixed_cost):
        yield f"fixed cost per period: {_by_period(horizon.fixed_cost)}"
    for name, spent in study.capital.items():
        yield f"capital {name}: " + ", ".join(
            f"{figure(a)} in period {t + 1}" for t, a in enumerate(spent) if a
        )
    if study.schedule.by != "block":
        yield f"scheduled by {study.schedule.by}, variant {study.schedule.variant}"


def _stages(study: StudySpec, model: BlockModel) -> Iterator[str]:
    for key, width in (("width", study.pushbacks.width), ("floor", study.pushbacks.floor)):
        if width:
            blocks = " x ".join(str(width.blocks_covering(size)) for size in model.grid.size[:2])
            stated = f"{width.amount:g} m, so " * width.in_metres
            yield f"pushbacks.{key}: {stated}{blocks} blocks"
    if design := study.design:
        benching, ramp = design.benching, design.ramp
        face, berm = (span(evaluate(each, model), figure) for each in (benching.face_angle, benching.berm))
        height = benching.height or model.grid.size[2]
        yield f"benches {height:g} m high, faces of {face} degrees, berms of {berm} m"
        yield f"ramps {ramp.width:g} m wide, at {ramp.gradient:.1%}, turning on {ramp.radius:g} m"
        if ramp.single_benches:
            yield f"a single lane of {ramp.single_width:g} m on the lowest {ramp.single_benches} benches"


def _cave(study: StudySpec, model: BlockModel) -> Iterator[str]:
    cave, valuation = cave_of(study, model), value_blocks(cave_as_mine(study), model)
    for blend in cave.plant.blends:
        evaluate(blend.grade, model, valuation.destinations[0].admitted)
    yield f"{cave.layout} drawpoints {cave.spacing:g} m apart, advancing to azimuth " + ", ".join(
        f"{azimuth:g}" for azimuth in cave.advance
    )
    for level in cave.levels:
        roof, development = level + cave.height, cave.development * (surface(model) - level)
        base, top, pit = (f"{z / model.metres_per_unit:.10g}" for z in (level, roof, roof + cave.pillar))
        yield f"level {base}: columns up to {top}, the pit above {pit}, development {figure(development)}"


def _model(model: BlockModel) -> Iterator[str]:
    grid, unit = model.grid.scaled(1 / model.metres_per_unit), length_unit(model.metres_per_unit)
    yield f"{model.rows:,} blocks and {figure(model.tonnes.sum())} t"
    yield (
        f"grid of {' x '.join(map(str, grid.shape))} cells of {' x '.join(map(figure, grid.size))} {unit}, "
        f"corner at ({', '.join(f'{at:.10g}' for at in grid.origin)}), turned {grid.rotation:g} degrees"
    )
    yield from model.notes


def _rules(study: StudySpec, model: BlockModel, valuation: Valuation) -> Iterator[str]:
    if study.slope.pattern:
        yield f"slope pattern {study.slope.pattern}"
    else:
        profiles, zone = slope_zones(study.slope, model)
        for profile, count in zip(profiles, np.bincount(zone, minlength=len(profiles)), strict=True):
            walls = [
                f"{angle:g} towards {to:g}"
                for to, angle in zip(profile.azimuths, profile.angles, strict=True)
            ]
            angles = ", ".join(walls) if len(walls) > 1 else f"{profile.angles[0]:g}"
            yield f"slope in degrees: {angles}; over {study.slope.benches} benches, for {count:,} blocks"
    if study.mining.sinking_rate:
        benches = tuple(rate.blocks_within(model.grid.size[2]) for rate in study.mining.sinking_rate)
        yield f"sinking rate in benches a period: {_by_period(benches)}"
    if width := study.width:
        across, along = width.template(model.grid)
        yield f"mining width: {across} x {along} blocks, target {width.target:.1%}, by {width.method}"
    yield from _range("mining", study.mining.tonnes, " t")
    admitted = {d.name: r.admitted for d, r in zip(study.destinations, valuation.destinations, strict=True)}
    for destination in study.destinations:
        name, rows = f"destinations.{destination.name}", admitted[destination.name]
        if destination.where:
            yield f"{name} admits {_share(rows, model)}"
        yield from _range(name, destination.feed, " t")
        if site := site_in_words(destination):
            yield f"{name}: {site}"
        for blend in destination.blends:
            average = _average(evaluate(blend.grade, model, rows), model.tonnes * rows)
            yield from _range(
                f"{name}.grade.{blend.name}", blend.range, f"; the blocks admitted average {average}"
            )
    for pile in study.stockpiles:
        name, rows = f"stockpiles.{pile.name}", stockable(study, pile, model, valuation)
        for quantity in pile.cost.quantities:
            evaluate(quantity, model, rows)
        way = "mixed" if pile.mixed else "by block"
        yield f"{name} feeds {', '.join(pile.feeds)}, {way}, and admits {_share(rows, model)}"
        if pile.opening:
            yield f"{name} opens with {figure(pile.opening.tonnes)} t"
        if pile.capacity:
            yield f"{name}.capacity: {_by_period(pile.capacity)} t"
        yield from _range(name, Range(max=pile.max), " t")
    for fleet in study.fleet:
        use = f"{_average(evaluate(fleet.use, model), model.tonnes)} h a tonne on average"
        use = truck_in_words(fleet.truck) if fleet.truck else use
        yield (
            f"fleet.{fleet.name}: {use}, {_by_period(fleet.hours)} h a truck "
            f"and period; {fleet.owned} owned, more at {_by_period(fleet.price)} each"
        )
    for limit in study.limits:
        rows = holds(limit.where, model) & np.logical_or.reduce([admitted[name] for name in limit.to])
        total = figure(np.dot(model.tonnes, evaluate(limit.sum, model, rows)))
        if limit.per:
            total += f" per {figure(np.dot(model.tonnes, evaluate(limit.per, model, rows)))}"
        price = "hard" if limit.penalty is None else f"penalty {_by_period(limit.penalty)}"
        yield from _range(f"limits.{limit.name}", limit.range, f"; {price}; the whole model holds {total}")
    for area in study.areas:
        rules = [] if area.mine else ["never mined"]
        rules += [] if area.earliest is None else [f"not before period {area.earliest + 1}"]
        rules += [] if area.latest is None else [f"mined by period {area.latest + 1}"]
        yield f"areas.{area.name}: {_share(in_area(area, model), model)}; {', '.join(rules)}"


def _totals(study: StudySpec, model: BlockModel, valuation: Valuation) -> Iterator[str]:
    groups = {"all": np.ones(model.rows, bool)}
    values = np.array([valuation.value(d, 0) for d in range(len(study.destinations))])
    best = np.where(np.isfinite(values).any(axis=0), values.argmax(axis=0), -1)
    groups |= {f"best at {d.name}": best == position for position, d in enumerate(study.destinations)}
    for column, labels in model.labels.items():
        if len(labels.names) <= _MOST_CATEGORIES:
            groups |= {f"{column} {name}": labels.codes == code for code, name in enumerate(labels.names)}
    table = [["", "blocks", "tonnes"]]
    table += [[name, f"{rows.sum():,}", figure(model.tonnes[rows].sum())] for name, rows in groups.items()]
    for product in study.products:
        grade = np.nan_to_num(known_values(product.grade, model))
        table[0] += [f"{product.name} ({product.unit})", f"{product.name} ({product.sold_by})"]
        for line, rows in zip(table[1:], groups.values(), strict=True):
            metal = product.content * np.dot(model.tonnes[rows], grade[rows])
            line += [_average(grade[rows], model.tonnes[rows]), figure(metal)]
    return _aligned(table)


def _range(name: str, bounds: Range, suffix: str) -> Iterator[str]:
    for side, stated in (("min", bounds.min), ("max", bounds.max)):
        if stated:
            yield f"{name}.{side} per period: {_by_period(stated)}{suffix}"


def _by_period(values: PerPeriod) -> str:
    steps = [
        (t, figure(v) if math.isfinite(v) else "none")
        for t, v in enumerate(values)
        if not t or v != values[t - 1]
    ]
    return steps[0][1] if len(steps) == 1 else ", ".join(f"{text} from period {t + 1}" for t, text in steps)


def _share(rows: BoolArray, model: BlockModel) -> str:
    return f"{rows.sum():,} blocks of {figure(model.tonnes[rows].sum())} t"


def _average(values: FloatArray, tonnes: FloatArray) -> str:
    return figure(values @ tonnes / tonnes.sum()) if tonnes.any() else "-"


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for label, *cells in table:
        yield "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
