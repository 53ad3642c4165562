"""The loop that tries moves, and keeps or undoes each."""

import math

import numpy as np

from pitwise_solver.kernel import inline, package_kernel
from pitwise_solver.stages.annealing.draws import uniform
from pitwise_solver.stages.annealing.labels import follow_slopes, relabel
from pitwise_solver.stages.annealing.layout import (
    BOTTOM,
    CELLS,
    DEEPEST,
    DETACHED,
    EAST,
    FACES,
    FORMER_PACE,
    NARROW,
    NARROW_FLOOR,
    NORTH,
    NPV,
    SCORE,
    SHORTFALL,
    SOUTH,
    STRAYS,
    WEST,
    Penalties,
    ScheduleTerms,
    StageGrid,
    StageState,
)
from pitwise_solver.stages.annealing.moves import change_pace, propose_walls
from pitwise_solver.stages.annealing.schedule import run_schedule
from pitwise_solver.stages.annealing.shapes import detached_cells, narrow_cells, tonnes_shortfall


@inline
def _rule_penalty(state: StageState, penalties: Penalties, narrow: float, flaws: int) -> float:
    allowed = 0.0
    for stage in range(len(state.pit)):
        allowed += penalties.narrow_share * state.size[stage, CELLS]
    return penalties.narrow * narrow + penalties.excess * max(0.0, narrow - allowed) + penalties.flaw * flaws


@package_kernel
def anneal(
    grid: StageGrid,
    terms: ScheduleTerms,
    state: StageState,
    penalties: Penalties,
    given: int,
    wall_share: float,
    work_limit: int,
) -> int:
    """Apply the `given` seeds, then try moves by the Metropolis rule. Returns the work done.

    A move is turned down as soon as it cannot reach its threshold, so the dear checks are seldom made.
    `tally[NPV]` and `progress` are those of the last move tried, which with no work allowed is none.
    """
    tally, touched, flaws, stages = state.tally, state.touched, state.flaws, len(state.pit)
    features, changes, former = terms.features, state.changes, state.per_stage[FORMER_PACE]
    schedule_work = (
        60 + len(terms.discount) * (3 * stages + 3) + (stages * grid.benches * len(state.mined)) // 16
    )
    schedule_work += 40 * len(terms.discount) * len(state.stock)
    work, flawed, floor_cells = 0, 0, grid.floor[0] * grid.floor[1]
    while work == 0 or work < work_limit:
        for stage in range(stages):
            touched[stage, WEST], touched[stage, SOUTH] = grid.nx, grid.ny
            touched[stage, EAST] = touched[stage, NORTH] = touched[stage, DEEPEST] = -1
        threshold = tally[SCORE] + penalties.temperature * math.log(uniform(state.random))
        seeds, column, logged, narrow = given, -1, 0, tally[NARROW]
        most, strays = len(changes), math.inf if work == 0 else tally[STRAYS]
        if work == 0:
            threshold = -math.inf
        elif uniform(state.random) < wall_share:
            most = int(min(penalties.usual_move / uniform(state.random), most))
            seeds = propose_walls(grid, state, most)
        else:
            seeds, column = 0, change_pace(terms, state, former)
            threshold = tally[SCORE] + (threshold - tally[SCORE]) / 4
        changed, kept = follow_slopes(grid, state, seeds, most)
        work += 60 + 2 * seeds + 10 * changed
        changed *= kept
        for change in range(changed):
            relabel(grid, features, state, changes[change, 0], changes[change, 2])
        # One cell in another pit would make that pit's stages wait, and the schedule would come to need it.
        kept = kept and tally[STRAYS] <= strays and (changed > 0 or column >= 0 or threshold == -math.inf)
        work += changed * (15 + len(state.mined) // 4) + kept * schedule_work
        score = shortfall = 0.0
        if kept:
            score = -run_schedule(grid, terms, state, penalties)
            shortfall = tonnes_shortfall(state, penalties.min_tonnes)
            score += tally[NPV] - penalties.face * tally[FACES] - penalties.flaw * (tally[STRAYS] + shortfall)
            for step in range(len(state.pace)):  # Shares that do nothing would drift, and get in the way.
                for stage in range(stages):
                    score -= penalties.idle_pace * state.pace[step, stage]
                score += penalties.idle_pace * (
                    state.pace[step, stages] / (terms.resources[step, 0, 0] + 1e-9) - 1
                )
            hoped = max(0.0, narrow - changed * grid.width[0])
            kept = score - _rule_penalty(state, penalties, hoped, 0 if changed else flawed) >= threshold
        tried = 0
        for stage in range(stages if kept else 0):
            for entry in range(flaws.shape[2]):
                flaws[1, stage, entry] = flaws[0, stage, entry]
        for check in range(3):  # Width, floors and connectivity.
            for stage in range(stages if kept else 0):
                bottom = int(state.per_stage[BOTTOM, stage]) - 1
                if check == 2:
                    if touched[stage, EAST] >= 0:
                        flaws[1, stage, DETACHED], seen = detached_cells(grid, state, stage, changed, logged)
                        work += len(grid.air) // 32 + seen
                    tried += flaws[1, stage, DETACHED]
                    if flaws[1, stage, DETACHED] and not flaws[0, stage, DETACHED]:  # As with strays.
                        kept = kept and threshold == -math.inf
                    continue
                count = flaws[0, stage, NARROW_FLOOR] if check and bottom >= 0 else 0
                if touched[stage, EAST] >= 0 and (check == 0 or 0 <= bottom <= touched[stage, DEEPEST]):
                    count, logged = narrow_cells(grid, state, stage, bottom if check else -1, logged)
                    across = touched[stage, EAST] - touched[stage, WEST] + 4 * grid.width[0]
                    along = touched[stage, NORTH] - touched[stage, SOUTH] + 4 * grid.width[1]
                    work += grid.nx * grid.ny if check else across * along // 2
                    if check and count:  # A floor must not get cheaper by shrinking to a point.
                        count += max(0, floor_cells - int(state.totals[stage, bottom, CELLS] + 0.5))
                if check:
                    flaws[1, stage, NARROW_FLOOR] = count
                    tried += count
                else:
                    narrow += count
            kept = kept and score - _rule_penalty(state, penalties, narrow, tried) >= threshold
        if kept:
            tally[SCORE] = score - _rule_penalty(state, penalties, narrow, tried)
            tally[NARROW], tally[SHORTFALL], flawed = narrow, shortfall, tried
            for stage in range(stages):
                for entry in range(flaws.shape[2]):
                    flaws[0, stage, entry] = flaws[1, stage, entry]
            continue
        for entry in range(logged):
            stage, place = divmod(int(np.int64(state.stack[entry, 0])), len(grid.air))
            state.narrow[stage, place] = state.stack[entry, 1]
        for change in range(changed - 1, -1, -1):
            relabel(grid, features, state, changes[change, 0], changes[change, 1])
        for step in range(len(state.pace) if column >= 0 else 0):
            state.pace[step, column] = former[step]
    return work
