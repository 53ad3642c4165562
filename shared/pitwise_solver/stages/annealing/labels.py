"""Giving cells to stages, so that the slopes hold and the totals stay up to date."""

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_solver.kernel import inline
from pitwise_solver.stages.annealing.layout import (
    AIR,
    CELLS,
    DEEPEST,
    EAST,
    FACES,
    NORTH,
    ONE,
    PUSH,
    SOUTH,
    STRAYS,
    TONNES,
    WEST,
    StageGrid,
    StageState,
)


@inline
def relabel(grid: StageGrid, features: FloatArray, state: StageState, cell: int, new: int) -> None:
    label, rows = state.label, grid.row
    old, row, never = label[cell], rows[cell], len(state.pit)
    label[cell] = new
    if row < 0:
        return
    column = cell // grid.benches
    bench = cell - column * grid.benches
    y = column // grid.nx
    x = column - y * grid.nx
    for side in range(4):
        beside = cell + grid.benches * (grid.nx if side & 2 else 1) * (1 if side & 1 else -1)
        if rows[beside] != AIR:
            state.tally[FACES] += int(label[beside] != new) - int(label[beside] != old)
    for stage in range(min(old, new), max(old, new)):
        depth = state.depth[stage + 1, column]
        state.depth[stage + 1, column] = max(depth, bench + 1) if new < old else min(depth, bench)
    for sign in range(-1, 2, 2):
        stage = new if sign > 0 else old
        if stage == never:
            continue
        if rows[cell - 1] >= 0:
            state.beneath[label[cell - 1], stage] += sign
        if rows[cell + 1] >= 0:
            state.beneath[stage, label[cell + 1]] += sign
        for feature in range(features.shape[1]):
            state.totals[stage, bench, feature] += sign * features[row, feature]
        state.size[stage, CELLS] += sign
        state.size[stage, TONNES] += sign * features[row, TONNES]
        state.own[stage, (bench >> 6) * grid.nx * grid.ny + column] ^= ONE << np.uint64(bench & 63)
        if grid.pit[cell] >= 0 and grid.pit[cell] != state.pit[stage]:
            state.tally[STRAYS] += sign
        touched = state.touched
        touched[stage, WEST], touched[stage, EAST] = (
            min(touched[stage, WEST], x),
            max(touched[stage, EAST], x),
        )
        touched[stage, SOUTH], touched[stage, NORTH] = (
            min(touched[stage, SOUTH], y),
            max(touched[stage, NORTH], y),
        )
        touched[stage, DEEPEST] = max(touched[stage, DEEPEST], bench)


@inline
def follow_slopes(grid: StageGrid, state: StageState, seeds: int, most: int) -> tuple[int, bool]:
    """List in `changes` what the seeds and the slopes then ask. Their number, and whether they are allowed.

    The labels are left as they were.
    """
    label, changes, changed, allowed = state.label, state.changes, 0, True
    for seed in range(seeds):
        cell, new, side = state.seeds[seed, 0], state.seeds[seed, 1], state.seeds[seed, 2]
        sign = 1 if side == PUSH else -1
        done, arc, last = changed, 0, 0
        while allowed:
            if sign * (label[cell] - new) > 0:
                allowed = changed < most and not (new == len(state.pit) and grid.forced[cell])
                if allowed:
                    changes[changed, 0], changes[changed, 1], changes[changed, 2] = cell, label[cell], new
                    label[cell] = new
                    changed += 1
            while arc == last and done < changed:
                arc, last = grid.start[side, changes[done, 0]], grid.start[side, changes[done, 0] + 1]
                done += 1
            if arc == last:
                break
            cell = grid.other[np.uint64(arc)]
            arc += 1
    for change in range(changed - 1, -1, -1):
        label[changes[change, 0]] = changes[change, 1]
    return changed, allowed
