"""Random moves of the walls, and of the pace of mining."""

import math

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_solver.kernel import inline
from pitwise_solver.stages.annealing.draws import integer_below, uniform
from pitwise_solver.stages.annealing.layout import (
    FLAWED_CELL,
    NARROW,
    NARROW_FLOOR,
    ONE,
    PULL,
    PUSH,
    ScheduleTerms,
    StageGrid,
    StageState,
)


@inline
def _seed(
    grid: StageGrid, state: StageState, seeds: int, at: tuple[int, int, int], side: int, to: int
) -> int:
    """Seed what takes the pit after a stage to a depth in a column. Rock given up goes to stage `to`,
    or with -1 to the one beneath it."""
    stage, column, depth = at
    now = state.depth[stage + 1, column]
    if side == PUSH:
        cell, to = column * grid.benches + min(depth, grid.benches) - 1, stage
        if depth <= now:
            return seeds
    else:
        depth = max(depth, grid.surface[column])
        cell = column * grid.benches + depth
        if depth >= now:
            return seeds
        if to <= stage:
            to = stage + 1
            while to < len(state.pit) and state.depth[to + 1, column] <= now:
                to += 1
    if grid.row[cell] < 0 or seeds == len(state.seeds):
        return seeds
    state.seeds[seeds, 0], state.seeds[seeds, 1], state.seeds[seeds, 2] = cell, to, side
    return seeds + 1


@inline
def _shift_wall(grid: StageGrid, state: StageState, stage: int, column: int, to: int, most: int) -> int:
    """Move the walls of one stage or several by a cell: outward, inward or both, around a column."""
    random, depth, nx, stages = state.random, state.depth, grid.nx, len(state.pit)
    farthest = min(max(nx, grid.ny), math.sqrt(most))
    reach = grid.width[0] / 2 * (2 * farthest / grid.width[0]) ** uniform(random)
    stretch = 2 ** (2 * uniform(random) - 1)
    across, along, rounded = reach * stretch, reach / stretch, uniform(random) < 0.5
    way, kind = integer_below(random, 10), integer_below(random, 5)
    offset = (way % 3 - 1) + (way // 3 - 1) * nx if way < 9 else 0
    deeper = 0 if offset else 2 * (kind & 1) - 1
    band = grid.benches if uniform(random) < 0.6 else integer_below(random, 4 * grid.width[0])
    first = last = stage
    if uniform(random) < 0.35:
        first, last = (
            max(stage - integer_below(random, 3), 0),
            min(stage + integer_below(random, 3), stages - 1),
        )
    y0, x0 = divmod(column, nx)
    seeds, middle = 0, depth[stage + 1, column]
    for moved in range(first, last + 1):
        for y in range(max(int(y0 - along + 0.5), 1), min(int(y0 + along + 1), grid.ny - 1)):
            half = across * math.sqrt(max(1 - ((y - y0) / along) ** 2, 0.0)) if rounded else across
            for x in range(max(int(x0 - half + 0.5), 1), min(int(x0 + half + 1), nx - 1)):
                here = y * nx + x
                now, target = depth[moved + 1, here], depth[moved + 1, here + offset] + deeper
                side = PUSH if target > now else PULL
                source = here + offset if side == PUSH else here
                if (
                    target != now
                    and (kind == 4 or side != kind & 1)
                    and depth[moved + 1, source] > depth[moved, source]
                    and abs(now - middle) <= band
                ):
                    seeds = _seed(grid, state, seeds, (moved, here, target), side, to)
    return seeds


@inline
def _move_floor(grid: StageGrid, state: StageState, stage: int, column: int, bench: int, to: int) -> int:
    """Deepen the pit after a stage to take in a level rectangle on a bench, or raise it to leave one out."""
    random, depth, nx = state.random, state.depth, grid.nx
    side = integer_below(random, 2)
    if bench < 0:
        jump = 0 if uniform(random) < 0.85 else integer_below(random, 1 + grid.benches // 4)
        bench = depth[stage + 1, column] + (jump if side == PUSH else -1 - jump)
    across, along = grid.width if uniform(random) < 0.9 else grid.floor
    choice = uniform(random)
    if choice < 0.2:
        across = along = 1
    elif choice < 0.6:
        across += int(-math.log(uniform(random)) * across)
        along += int(-math.log(uniform(random)) * along)
    y0, x0 = divmod(column, nx)
    # The rectangle mostly lies where it changes least.
    sign = (1 if side == PUSH else -1) * (uniform(random) < 0.8)
    east = sign * (depth[stage + 1, column + 1] - depth[stage + 1, column - 1])
    north = sign * (depth[stage + 1, column + nx] - depth[stage + 1, column - nx])
    x0 -= 0 if east > 0 else across - 1 if east < 0 else integer_below(random, across)
    y0 -= 0 if north > 0 else along - 1 if north < 0 else integer_below(random, along)
    seeds = 0
    for beyond in range(2 if uniform(random) < 0.2 else 1):  # The next wall keeps its distance.
        moved = stage + beyond * (1 if side == PUSH else -1)
        if beyond and side == PUSH and to > stage:
            moved = to
        dx, dy = beyond * grid.width[0], beyond * grid.width[1]
        for y in range(
            max(y0 - dy, 1), min(y0 + along + dy, grid.ny - 1) if 0 <= moved < len(state.pit) else 0
        ):
            for x in range(max(x0 - dx, 1), min(x0 + across + dx, nx - 1)):
                seeds = _seed(grid, state, seeds, (moved, y * nx + x, bench + 1 - side), side, to)
    return seeds


@inline
def _cut_floor(grid: StageGrid, state: StageState, stage: int, column: int, bench: int) -> int:
    """End a stage on a bench, with only its wide part there and perhaps a new rectangle at a column.

    Smaller moves cannot mend a pointed floor, as each step on the way leaves more of it narrow.
    """
    random, depth, nx = state.random, state.depth, grid.nx
    across, along = grid.floor
    is_wider = across > grid.width[0] or along > grid.width[1]
    x0, y0 = column % nx - integer_below(random, across), column // nx - integer_below(random, along)
    if not is_wider and uniform(random) < 0.4:
        x0 = nx
    seeds, word = 0, (bench >> 6) * nx * grid.ny
    for here in grid.columns:
        inside = x0 <= here % nx < x0 + across and y0 <= here // nx < y0 + along
        narrow = is_wider or (state.narrow[stage, word + here] >> np.uint64(bench & 63)) & ONE != 0
        end = bench if narrow and not inside else bench + 1
        if inside:
            seeds = _seed(grid, state, seeds, (stage - 1, here, bench), PULL, stage)
            seeds = _seed(grid, state, seeds, (stage, here, end), PUSH, stage)
        if depth[stage + 1, here] > max(end, depth[stage, here]):
            seeds = _seed(grid, state, seeds, (stage, here, max(end, depth[stage, here])), PULL, -1)
    return seeds


@inline
def _join(grid: StageGrid, state: StageState, cell: int) -> int:
    """Give a detached cell to the stage of one beside it, or give its stage a few cells that lead from it."""
    random, label, here, seeds = state.random, state.label, cell, 0
    gives_up = uniform(random) < 0.4
    for _ in range(1 if gives_up else 1 + integer_below(random, 4)):
        way = integer_below(random, 6)
        beside = here + (1 if way < 2 else grid.benches if way < 4 else grid.benches * grid.nx) * (
            way % 2 * 2 - 1
        )
        if grid.row[beside] < 0 or seeds == len(state.seeds):
            break
        changed, new = (cell, label[beside]) if gives_up else (beside, label[cell])
        state.seeds[seeds, 0], state.seeds[seeds, 1] = changed, new
        state.seeds[seeds, 2] = PUSH if new < label[changed] else PULL
        here, seeds = beside, seeds + 1
    return seeds


@inline
def propose_walls(grid: StageGrid, state: StageState, most: int) -> int:
    """Seed a random move of a wall, of up to about `most` cells. Some are aimed at a breach of a rule."""
    random, depth, stages, plane = state.random, state.depth, len(state.pit), grid.nx * grid.ny
    stage, choice, column, bench = integer_below(random, stages), uniform(random), 0, -1
    mending = choice < 0.25 and state.tally[NARROW] > 0
    for _ in range(60):
        column = int(grid.columns[integer_below(random, len(grid.columns))])
        thickness = depth[stage + 1, column] - depth[stage, column]
        if thickness > 0 and not mending:
            break
        if thickness > 0:
            tried = depth[stage, column] + integer_below(random, thickness)
            if (state.narrow[stage, (tried >> 6) * plane + column] >> np.uint64(tried & 63)) & ONE:
                bench = tried
                break
    flaw = integer_below(random, 2)
    if 0.25 < choice < 0.45 and state.flaws[0, stage, flaw]:
        column, bench = divmod(state.flaws[0, stage, FLAWED_CELL + flaw], grid.benches)
        if flaw != NARROW_FLOOR and choice < 0.35:
            return int(_join(grid, state, column * grid.benches + bench))
        if choice < 0.35:
            return int(_cut_floor(grid, state, stage, column, max(bench - integer_below(random, 4), 1)))
        bench = min(bench + (uniform(random) < 0.2), grid.benches - 2)
    if bench >= 0 and uniform(random) < 0.5 and depth[stage, column] > depth[0, column]:
        stage -= 1
        while depth[stage + 1, column] <= depth[stage, column] and stage > 0:
            stage -= 1
    to = -1
    if uniform(random) < 0.4:
        to = state.label[column * grid.benches + min(depth[stage + 1, column], grid.benches - 1)]
        if uniform(random) < 0.3:
            to = stage + 1 + integer_below(random, stages - stage)
    if choice < 0.65:
        return int(_move_floor(grid, state, stage, column, bench, to))
    return int(_shift_wall(grid, state, stage, column, to, most))


@inline
def change_pace(terms: ScheduleTerms, state: StageState, former: FloatArray) -> int:
    """Change a stage's share, or the tonnes or ore mined, in a step or a few. Returns its column."""
    random, pace, stages = state.random, state.pace, len(state.pit)
    column, steps = 1 + integer_below(random, stages + 1), len(pace)
    for step in range(steps):
        former[step] = pace[step, column]
    first, choice = integer_below(random, steps), uniform(random)
    count = 1 if choice < 0.5 else 2 if choice < 0.8 else 1 + integer_below(random, steps)
    change = (2 * integer_below(random, 2) - 1) * 0.6 * 0.01 ** uniform(random)
    for step in range(first, min(first + count, steps)):
        if column < stages:
            pace[step, column] = min(max(pace[step, column] + change, 0.0), 1.0)
        else:
            pace[step, column] = min(pace[step, column] * math.exp(change), terms.resources[step, 0, 0])
        if 0.5 <= choice < 0.8:
            change = -change
    return int(column)
