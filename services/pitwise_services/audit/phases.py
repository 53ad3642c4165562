"""The rules of a bench-phase schedule, and what it does in each pushback.

An increment is the part of one pushback on one bench. Benches count from the top here.
"""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.classes import bench_elevations, benches_from_top
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.sequence import SHARE_TOLERANCE, Group, Timeline


def comes_before(design: PushbackDesign) -> BoolArray:
    """Entry [p, q] says whether p waits for q, directly or through others."""
    waits = np.zeros((len(design.names),) * 2, bool)
    for pushback, earlier in enumerate(design.waits_for):
        waits[pushback, list(earlier)] = True
    for middle in range(len(waits)):
        waits |= np.outer(waits[:, middle], waits[middle])
    return waits


def designed_groups(design: PushbackDesign) -> list[Group]:
    """A designed pushback may undercut rock that is in no pushback, or in one that waits for it."""
    waits = comes_before(design)
    return [
        Group(design.of_block == pushback, np.append(~waits[:, pushback], False)[design.of_block])
        for pushback in range(len(waits))
    ]


@dataclass(frozen=True)
class _DugIncrements:
    pushback: IntArray
    bench: IntArray  # Ascending within each pushback.
    dug: FloatArray  # Increments x periods: the share dug by the end of each.
    start: IntArray
    finish: IntArray
    titles: list[str]


def check_phases(
    study: StudySpec,
    model: BlockModel,
    design: PushbackDesign,
    plan: Schedule,
    dug: Timeline,
    found: Findings,
) -> None:
    outside = np.flatnonzero((design.of_block < 0) & (dug.start < dug.never))
    found.add_blocks("pushbacks.outside", outside, dug.start[outside], "is mined, but is in no pushback")
    parts = _increments(model, design, plan, dug, found)
    variant, limits = study.schedule.variant, study.pushbacks
    if variant == "whole":
        spread = np.flatnonzero(parts.start != parts.finish)
        words = "is not mined within one period"
        breaches = [
            (parts.start[n], parts.finish[n] - parts.start[n], f"{parts.titles[n]} {words}") for n in spread
        ]
        found.add("schedule.variant", breaches)

    up_to = comes_before(design) | np.eye(len(design.names), dtype=bool)
    needs = up_to[parts.pushback][:, parts.pushback] & (parts.bench[None, :] <= parts.bench[:, None])
    np.fill_diagonal(needs, False)
    apart = parts.bench[None, :] != parts.bench[:, None]
    strict = {"lp": np.zeros_like(apart), "partial": apart}.get(variant, np.ones_like(apart))
    found.add("pushbacks.order", _out_of_order(parts, needs, strict))

    pairs = [(earlier, later) for later, waited in enumerate(design.waits_for) for earlier in waited]
    strict = np.full_like(apart, variant != "lp")
    if limits.lead_min is not None:
        needs = _leads(parts, [pair[::-1] for pair in pairs], limits.lead_min)
        found.add("pushbacks.lead.min", _out_of_order(parts, needs, strict))
    if limits.lead_max is not None:
        found.add("pushbacks.lead.max", _out_of_order(parts, _leads(parts, pairs, -limits.lead_max), strict))
    if limits.max_open is not None:
        found.add("pushbacks.max_open", _too_many_open(parts, limits.max_open, design.names))


def _increments(
    model: BlockModel, design: PushbackDesign, plan: Schedule, dug: Timeline, found: Findings
) -> _DugIncrements:
    """Also notes the blocks that are not mined in step with the rest of their increment."""
    rows, periods, benches = np.flatnonzero(design.of_block >= 0), dug.never, model.grid.shape[2]
    of_row = np.full(model.rows, -1)
    keys, of_row[rows], sizes = np.unique(
        design.of_block[rows].astype(np.int64) * benches + benches_from_top(model, rows),
        return_inverse=True,
        return_counts=True,
    )
    pushback, bench = np.divmod(keys, benches)
    elevation = bench_elevations(model)
    titles = [
        f"bench {elevation[h]:g} of pushback {design.names[p]}" for p, h in zip(pushback, bench, strict=True)
    ]

    shares, behind = np.zeros((len(keys), periods)), np.full(model.rows, periods)
    for period in np.unique(plan.period)[::-1]:
        now = plan.period == period
        share = np.bincount(plan.block[now], plan.fraction[now], model.rows)[rows]
        shares[:, period] = np.bincount(of_row[rows], share) / sizes
        most = np.zeros(len(keys))
        np.maximum.at(most, of_row[rows], share)
        behind[rows[share < most[of_row[rows]] - SHARE_TOLERANCE]] = period
    uneven = np.flatnonzero(behind < periods)
    found.add_blocks(
        "pushbacks.even",
        uneven,
        behind[uneven],
        lambda n: (
            f"is mined less than others on {titles[of_row[uneven[n]]]} in period {behind[uneven[n]] + 1}"
        ),
    )
    so_far = shares.cumsum(axis=1)
    start, finish = (so_far <= SHARE_TOLERANCE).sum(axis=1), (so_far < 1 - SHARE_TOLERANCE).sum(axis=1)
    return _DugIncrements(pushback, bench, so_far, start, finish, titles)


def _leads(parts: _DugIncrements, pairs: list[tuple[int, int]], benches: int) -> BoolArray:
    """Each increment of a pair's first needs the second's lowest that is at most `benches` below it."""
    needs = np.zeros((len(parts.bench),) * 2, bool)
    for waiting, needed in pairs:
        own, other = np.flatnonzero(parts.pushback == waiting), np.flatnonzero(parts.pushback == needed)
        lowest = np.searchsorted(parts.bench[other], parts.bench[own] + benches, side="right") - 1
        needs[own[lowest >= 0], other[lowest[lowest >= 0]]] = True
    return needs


def _out_of_order(parts: _DugIncrements, needs: BoolArray, strict: BoolArray) -> list[tuple[int, float, str]]:
    """For each increment that runs ahead of those that it needs, the worst case."""
    breaches = []
    for n, own in enumerate(parts.dug):
        others = np.flatnonzero(needs[n])
        due = np.where(strict[n, others, None], own > SHARE_TOLERANCE, own)
        lacking = due - parts.dug[others]
        if (lacking > SHARE_TOLERANCE).any():
            period = int((lacking > SHARE_TOLERANCE).any(axis=0).argmax())
            other = others[lacking[:, period].argmax()]
            rule = "must be finished first" if strict[n, other] else "may not be behind it"
            words = (
                f"{parts.titles[n]} is {own[period]:.1%} mined by period {period + 1}, but "
                f"{parts.titles[other]} {rule} and is {parts.dug[other, period]:.1%} mined"
            )
            breaches.append((period, float(lacking[:, period].max()), words))
    return breaches


def _too_many_open(parts: _DugIncrements, most: int, names: tuple[str, ...]) -> list[tuple[int, float, str]]:
    breaches = []
    for period in range(parts.dug.shape[1]):
        at_work = np.intersect1d(
            parts.pushback[parts.start <= period], parts.pushback[parts.finish >= period]
        )
        if len(at_work) > most:
            listed = ", ".join(names[pushback] for pushback in at_work)
            words = f"pushbacks {listed} are open in period {period + 1}, and at most {most} may be"
            breaches.append((period, float(len(at_work) - most), words))
    return breaches
