"""Forcing constraints: the limits that can make it right to mine a block at a loss, such as floors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.valuation import Valuation, delivered_tonnes
from pitwise_core.study import evaluate, holds
from pitwise_core.study.backfills import backfilled_ground
from pitwise_core.study.openings import opened, with_openings
from pitwise_core.study.spec import Range, StudySpec
from pitwise_solver.problem.limits.closure import pays_to_close_late


@dataclass(frozen=True)
class ForcingConstraint:
    name: str
    gain: FloatArray  # Per model row, 0 or more: the most that it can do towards the limit.
    needed: float  # The gain that the limit asks for over all periods.


def forcing_constraints(
    study: StudySpec, model: BlockModel, valuation: Valuation
) -> Iterator[ForcingConstraint]:
    """Rock that the pit does not dig can strain a limit too, and the pit's blocks may have to offset it."""
    rows = model.rows
    yield from _of_range("mining", study.mining.tonnes, model.tonnes)
    if study.schedule.balance:
        yield ForcingConstraint("schedule.balance", model.tonnes, 0.0)
    if pays_to_close_late(study).any():  # Any rock can keep the mine open.
        yield ForcingConstraint("finance.closure", model.tonnes, 0.0)
    for backfill in study.destinations if study.schedule.by == "block" else ():
        if backfill.after:  # Any of its ground makes room in it.
            ground = backfilled_ground(study, model, backfill, None)
            yield ForcingConstraint(f"destinations.{backfill.name}.after", model.tonnes * ground, 0.0)
    if opened(study) and valuation.with_openings:
        (study, model), valuation = with_openings(study, model), valuation.with_openings
    for each in _on_deliveries(study, model, valuation):
        if each.gain[:rows].any():
            yield replace(each, gain=each.gain[:rows])


def merged_by_name(constraints: Iterable[ForcingConstraint]) -> list[ForcingConstraint]:
    """One for each limit, with the most that a row gains in any realisation."""
    found: dict[str, ForcingConstraint] = {}
    for each in constraints:
        known = found.get(each.name)
        found[each.name] = replace(each, gain=np.maximum(known.gain, each.gain)) if known else each
    return list(found.values())


def _on_deliveries(study: StudySpec, model: BlockModel, valuation: Valuation) -> Iterator[ForcingConstraint]:
    admitted = {d.name: r.admitted for d, r in zip(study.destinations, valuation.destinations, strict=True)}
    for destination in study.destinations:
        if destination.feed.min or destination.blends:
            name, rows = f"destinations.{destination.name}", admitted[destination.name]
            kept, feed = delivered_tonnes(study.mining, destination, model, rows)
            yield from _of_range(name, destination.feed, feed)
            for blend in destination.blends:
                grade = evaluate(blend.grade, model, rows)
                metal, fed = kept * grade, feed
                if kept is not feed:  # A cave that shares the plant sends the same rock undiluted.
                    metal, fed = np.append(metal, grade), np.append(feed, rows)
                yield from _of_range(f"{name}.grade.{blend.name}", blend.range, metal, fed)
    for limit in study.limits:
        rows = holds(limit.where, model) & np.logical_or.reduce([admitted[name] for name in limit.to])
        per = None if limit.per is None else model.tonnes * evaluate(limit.per, model, rows)
        yield from _of_range(
            f"limits.{limit.name}", limit.range, model.tonnes * evaluate(limit.sum, model, rows), per
        )


def _of_range(
    name: str, bounds: Range, amount: FloatArray, per: FloatArray | None = None
) -> Iterator[ForcingConstraint]:
    for side, sign, stated in (("min", 1, bounds.min), ("max", -1, bounds.max)):
        # With this sign each limit is a floor.
        floors = np.array([sign * bound for bound in stated or () if np.isfinite(bound)])
        if not len(floors):
            continue
        if per is None:
            best = worst = sign * amount
            needed = float(np.maximum(floors, 0).sum())
        else:
            best, worst, needed = sign * amount - floors.min() * per, sign * amount - floors.max() * per, 0.0
        if (needed > 0 or (worst < 0).any()) and (best > 0).any():
            yield ForcingConstraint(f"{name}.{side}", np.maximum(best, 0), needed)


def minelib_forced(instance: MineLibInstance) -> BoolArray:
    """The blocks whose removal from a plan could break a row."""
    floor, ceiling = (
        np.isfinite(side).any(axis=1) for side in (instance.resource_min, instance.resource_max)
    )
    floor &= (instance.resource_min > 0).any(axis=1) | (instance.use < 0).any(axis=(0, 1))
    forced = np.asarray(((floor & (instance.use > 0)) | (ceiling & (instance.use < 0))).any(axis=(1, 2)))
    general = instance.general
    row = np.repeat(np.arange(len(general.start) - 1), np.diff(general.start))
    helps = np.isfinite(np.where(general.value > 0, instance.general_min[row], instance.general_max[row]))
    forced[general.index[helps] // (instance.value.shape[1] * instance.periods)] = True
    return forced
