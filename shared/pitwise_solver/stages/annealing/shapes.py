"""The cells by which stages miss their width, their floor, one body and their least tonnes."""

import numpy as np

from pitwise_solver.kernel import inline
from pitwise_solver.stages.annealing.draws import uniform
from pitwise_solver.stages.annealing.layout import (
    CELLS,
    DEEPEST,
    DETACHED,
    EAST,
    FLAWED_CELL,
    NARROW_FLOOR,
    NORTH,
    ONE,
    SOUTH,
    TONNES,
    WEST,
    ZERO,
    StageGrid,
    StageState,
)


@inline
def _count(bits: np.uint64) -> int:
    count = 0
    while bits:
        bits &= bits - ONE
        count += 1
    return count


@inline
def tonnes_shortfall(state: StageState, min_tonnes: float) -> float:
    """The cells that stages lack of their least tonnes."""
    size, lacking = state.size, 0.0
    for stage in range(len(size)):
        cells = tonnes = count = 0.0
        for other in range(len(size)):
            if state.pit[other] == state.pit[stage]:
                cells, tonnes, count = cells + size[other, CELLS], tonnes + size[other, TONNES], count + 1
        short = (min_tonnes if min_tonnes >= 0 else -min_tonnes * tonnes / count) - size[stage, TONNES]
        if size[stage, CELLS] < 0.5:
            lacking += 10
        if short > 0:
            lacking += 1 + short * cells / (tonnes + 1e-9)
    return lacking


@inline
def narrow_cells(grid: StageGrid, state: StageState, stage: int, bottom: int, logged: int) -> tuple[int, int]:
    """Open the stage by a template, in the morphological sense, to find the cells that fit in none.

    With no `bottom` (-1), bring `narrow` up to date where the stage was touched, log its former words in
    `stack`, and count the narrow cells gained. Otherwise count those of that bench, by the floor's template.
    """
    nx, ny, bits, touched, count = grid.nx, grid.ny, state.bits, state.touched, 0
    across, along = grid.width if bottom < 0 else grid.floor
    x0, x1, y0, y1 = 0, nx, 0, ny
    if bottom < 0:
        x0, x1 = max(touched[stage, WEST] - across + 1, 0), min(touched[stage, EAST] + across, nx)
        y0, y1 = max(touched[stage, SOUTH] - along + 1, 0), min(touched[stage, NORTH] + along, ny)
    left, right = max(x0 - across + 1, 0), min(x1 + across - 1, nx)
    near, far = max(y0 - along + 1, 0), min(y1 + along - 1, ny)
    line = right - left + 1  # A zero ends each line, so that no template wraps.
    lead = (along - 1) * line + across - 1
    length = lead + (far - near) * line
    for word in range(max(bottom, 0) >> 6, ((touched[stage, DEEPEST] if bottom < 0 else bottom) >> 6) + 1):
        for place in range(length + lead):
            bits[place] = ZERO
        for y in range(near, far):
            source, target = np.uint64((word * ny + y) * nx + left), np.uint64(lead + (y - near) * line)
            for x in range(np.uint64(right - left)):
                bits[target + x] = state.own[stage, source + x] | grid.air[source + x]
        for sweep in range(4):
            span, stride, covered = (along, line, 1) if sweep & 1 else (across, 1, 1)
            while covered < span:
                step = min(covered, span - covered)
                covered += step
                offset = np.uint64(step * stride)
                for place in range(np.uint64(length)):
                    here, there = bits[place], bits[place + offset]
                    bits[place] = here & there if sweep < 2 else here | there
        for y in range(y0, y1):
            for x in range(x0, x1):
                at = (word * ny + y) * nx + x
                narrow = state.own[stage, at] & ~bits[(y - near) * line + x - left]
                if bottom >= 0:
                    if (narrow >> np.uint64(bottom & 63)) & ONE:
                        count += 1
                        if uniform(state.random) * count < 1:
                            state.flaws[1, stage, FLAWED_CELL + NARROW_FLOOR] = (
                                y * nx + x
                            ) * grid.benches + bottom
                elif narrow != state.narrow[stage, at]:
                    count += _count(narrow) - _count(state.narrow[stage, at])
                    state.stack[logged, 0] = stage * len(grid.air) + at
                    state.stack[logged, 1], state.narrow[stage, at] = state.narrow[stage, at], narrow
                    logged += 1
    return count, logged


@inline
def detached_cells(
    grid: StageGrid, state: StageState, stage: int, changed: int, base: int
) -> tuple[int, int]:
    """The stage's cells that do not join its largest body face to face, and how many were looked at.

    One body stays one if its part around the `changed` cells is one, and holds any others.
    """
    touched, nx, ny, cells, seen = state.touched, grid.nx, grid.ny, 0, 0
    for whole in range(1 if state.flaws[0, stage, DETACHED] else 0, 2):
        margin = nx + ny if whole else 2
        for place in range(len(grid.air)):
            state.bits[place] = ZERO
        cells = 0
        for word in range(len(grid.air) // (nx * ny)):
            for y in range(
                max(touched[stage, SOUTH] - margin, 0), min(touched[stage, NORTH] + margin + 1, ny)
            ):
                for x in range(
                    max(touched[stage, WEST] - margin, 0), min(touched[stage, EAST] + margin + 1, nx)
                ):
                    place = (word * ny + y) * nx + x
                    state.bits[place] = state.own[stage, place]
                    cells += _count(state.bits[place])
        seen += cells
        if whole or cells > changed:
            cells -= _largest_body(grid, state, stage, cells, base)
            if cells == 0:
                break
    return cells, seen


@inline
def _largest_body(grid: StageGrid, state: StageState, stage: int, cells: int, base: int) -> int:
    """Its size, among the cells in `bits`. It notes a cell of another, and uses `stack` from `base` on."""
    unseen, stack, plane, places = state.bits, state.stack, grid.nx * grid.ny, len(grid.air)
    found = largest = in_largest = first = 0
    while found < cells:
        while not unseen[first]:
            first += 1
        top, body, place, run, side = base, 0, first, unseen[first] & (~unseen[first] + ONE), 6
        at, reach = place, run
        cell = first % plane * grid.benches + first // plane * 64 + _count(run - ONE)
        while True:
            reach &= unseen[at]
            if reach:
                grown = (reach | reach << ONE | reach >> ONE) & unseen[at]
                while grown != reach:
                    reach, grown = grown, (grown | grown << ONE | grown >> ONE) & unseen[at]
                unseen[at] ^= reach
                body += _count(reach)
                stack[top, 0], stack[top, 1] = at, reach
                top += 1
            if side >= (6 if places > plane else 4):
                if top == base:
                    break
                top -= 1
                place, run, side = int(np.int64(stack[top, 0])), stack[top, 1], 0
            if side < 4:
                at, reach = place + (grid.nx if side & 2 else 1) * (1 if side & 1 else -1), run
            else:
                at = place + (plane if side & 1 else -plane)
                reach = run >> np.uint64(63) if side & 1 else run << np.uint64(63)
                if not 0 <= at < places:
                    at, reach = place, ZERO
            side += 1
        if body > largest:
            cell, in_largest = in_largest, cell
        state.flaws[1, stage, FLAWED_CELL + DETACHED] = cell
        found, largest = found + body, max(largest, body)
    return largest
