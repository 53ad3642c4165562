"""The annealer's schedule: stages are dug in order, step by step, at a given pace."""

import math

from pitwise_solver.kernel import inline
from pitwise_solver.stages.annealing.layout import (
    BOTTOM,
    CELLS,
    CLEAR,
    KEPT,
    LEFT,
    LIMIT,
    LOTS,
    NPV,
    ORE,
    TONNES,
    UNLIMITED,
    Penalties,
    ScheduleTerms,
    StageGrid,
    StageState,
)
from pitwise_solver.stages.annealing.stockpiling import pile_gain


@inline
def _dig(
    terms: ScheduleTerms, state: StageState, step: int, stage: int, deepest: float, tonnes: float, ore: float
) -> None:
    """Sink a stage as far as the ceilings allow, within this depth, these tonnes and this ore."""
    totals, mined, resources = state.totals, state.mined, terms.resources.shape[1]
    depth, tonnes, ore = state.progress[step + 1, stage], tonnes + mined[TONNES], ore + mined[ORE]
    while depth < deepest:
        bench = int(depth)
        end = min(bench + 1.0, deepest)
        share = end - depth
        for resource in range(resources):
            use = totals[stage, bench, TONNES + resource]
            room = terms.resources[step, resource, 0] - mined[TONNES + resource]
            if resource == 0:
                room = min(room, tonnes - mined[TONNES])
            if share * use > room and use > 1e-6:
                share = room / use
        if share * totals[stage, bench, ORE] > ore - mined[ORE] + 1e-6:
            share = (ore - mined[ORE]) / totals[stage, bench, ORE]
        for area in range(len(terms.windows)):
            if step < terms.windows[area, 0] and totals[stage, bench, TONNES + resources + area] > 0.5:
                share = 0.0
        if share < 1e-9 and share < end - depth:
            break
        for feature in range(len(mined)):
            mined[feature] += share * totals[stage, bench, feature]
        if share < end - depth:
            depth += share
            break
        depth = end
    state.progress[step + 1, stage] = depth


@inline
def _mine_step(grid: StageGrid, terms: ScheduleTerms, state: StageState, step: int) -> None:
    """Later stages get the shares kept for them, and the rest goes to the earliest that can take it."""
    stages, factor, progress, pace = len(state.pit), grid.factor, state.progress, state.pace
    work, mined = state.per_stage, state.mined
    room, ore, reserved, opened = pace[step, stages], pace[step, stages + 1], 0.0, 0
    for stage in range(stages):
        depth = progress[step + 1, stage] = progress[step, stage]
        begun = work[LEFT, stage] < state.size[stage, TONNES] and depth < work[BOTTOM, stage]
        opened += begun
        work[KEPT, stage] = min(
            max(pace[step, stage] * room, begun * terms.min_rate[step]), work[LEFT, stage]
        )
        reserved += work[KEPT, stage]
        sunk = (math.floor(depth * factor + 1e-9) + terms.sinking[step]) / factor
        work[LIMIT, stage] = min(sunk, depth + terms.advance[step, stage] / factor, work[BOTTOM, stage])
    for _ in range(2 if terms.lead[1] >= UNLIMITED else 6):
        for stage in range(stages):
            kept, work[KEPT, stage] = work[KEPT, stage], 0.0
            reserved -= kept
            ahead, deepest = UNLIMITED, work[LIMIT, stage]
            for earlier in range(stage):
                if state.beneath[earlier, stage]:
                    ahead = min(ahead, work[CLEAR, earlier])
            for later in range(stage + 1, stages if terms.lead[1] < UNLIMITED else 0):
                if state.beneath[stage, later] and progress[step + 1, later] < work[BOTTOM, later]:
                    deepest = min(deepest, progress[step + 1, later] + terms.lead[1] / factor)
            deepest = min(deepest, ahead - terms.lead[0] / factor)
            fresh = work[LEFT, stage] >= state.size[stage, TONNES]
            for free in range(0 if fresh and opened >= terms.max_open else 2):
                tonnes = min(room - reserved, UNLIMITED * (ore > 1e-3) if free else kept)
                if tonnes > 1e-6 and progress[step + 1, stage] < deepest:
                    tonnes_before, ore_before = mined[TONNES], mined[ORE]
                    _dig(terms, state, step, stage, deepest, tonnes, ore if free else UNLIMITED)
                    room -= mined[TONNES] - tonnes_before
                    work[LEFT, stage] -= mined[TONNES] - tonnes_before
                    ore -= free * (mined[ORE] - ore_before)
            opened += fresh and work[LEFT, stage] < state.size[stage, TONNES]
            if progress[step + 1, stage] < work[BOTTOM, stage]:
                ahead = min(ahead, math.floor(progress[step + 1, stage] * factor + 1e-9) / factor)
            work[CLEAR, stage] = ahead
        if min(room, ore) < 1e-3:
            break


@inline
def run_schedule(grid: StageGrid, terms: ScheduleTerms, state: StageState, penalties: Penalties) -> float:
    """Run the schedule, and tally its NPV. The penalty for what it leaves unmined, or mines too late."""
    totals, mined, carried = state.totals, state.mined, state.carried
    resources, sets = terms.resources.shape[1], terms.capacity_worth.shape[1]
    first_pile, first_set = TONNES + resources + len(terms.windows), len(mined) - sets
    for feature in range(first_pile):
        carried[feature] = 0.0
    for plant in range(len(state.stock)):
        for entry in range(2 * LOTS):
            state.stock[plant, entry >> 1, entry & 1] = terms.opening[plant, entry >> 1, entry & 1]
    for stage in range(len(state.pit)):
        top, bottom = 0, grid.benches
        while bottom > 0 and totals[stage, bottom - 1, CELLS] < 0.5:
            bottom -= 1
        while top < bottom and totals[stage, top, CELLS] < 0.5:
            top += 1
        state.progress[0, stage] = top
        state.per_stage[BOTTOM, stage], state.per_stage[LEFT, stage] = bottom, state.size[stage, TONNES]
        carried[CELLS] += state.size[stage, CELLS]
        for feature in range(TONNES + resources, first_pile):
            for bench in range(top, bottom):
                carried[feature] += totals[stage, bench, feature]
    npv = late = 0.0
    for step in range(len(terms.discount)):
        for feature in range(len(mined)):
            mined[feature] = 0.0
        if carried[CELLS] > 1e-6:
            _mine_step(grid, terms, state, step)
        else:
            for stage in range(len(state.pit)):
                state.progress[step + 1, stage] = state.progress[step, stage]
        cash = UNLIMITED
        for prices in range(sets):
            cash = min(cash, mined[first_set + prices] + terms.capacity_worth[step, prices])
        for resource in range(resources):
            use = mined[TONNES + resource]
            use = carried[TONNES + resource] = max(
                use, carried[TONNES + resource] * terms.resources[step, resource, 3]
            )
            cash -= max(0.0, use - terms.resources[step, resource, 1]) * terms.resources[step, resource, 2]
        for area in range(len(terms.windows)):
            carried[TONNES + resources + area] -= mined[TONNES + resources + area]
            if step >= terms.windows[area, 1]:
                late += carried[TONNES + resources + area]
        carried[CELLS] -= mined[CELLS]
        npv += terms.discount[step] * (cash + pile_gain(terms, state, step, first_pile))
    state.tally[NPV] = npv
    return float(penalties.unmined * carried[CELLS] + penalties.flaw * late)
