"""A plant that pit and cave both feed.

The cave joins the pit's problem as extra columns, so that the pit's own solvers divide the plant and bound
the two together. Tiny mines are joined exactly. Otherwise the cave is a column u for what it adds to each
of the plant's limits, and one for its value, held down by *cuts*:  value <= intercept + prices @ u.
Each cut is a Lagrangian bound, so the joint bound is valid however few there are.

Cuts overrate a share of the plant that swings from period to period. So to plan, the cave is instead a
mixture of a few fractional schedules, which it can keep to.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray
from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_core.mine.plans import Solution
from pitwise_core.sparse import Sparse
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.caving.bound import CaveBound, find_bound
from pitwise_solver.caving.problem import ACTIVE, CaveProblem
from pitwise_solver.caving.run_model import RunModel, possible_runs
from pitwise_solver.caving.schedule import TINY
from pitwise_solver.lp import Program
from pitwise_solver.problem.problem import Problem

_FIRST_SHARES = (1.0, 0.6, 0.25)  # Of the plant's ceiling: where the cave is first valued.
_CUTS_PER_BOUND = 12
_SETTLED = 3e-3
_TIE_BREAK = 2e-6  # Makes the cave ask for all the room that the pit leaves, where the cuts do not care.


@dataclass(frozen=True)
class CaveCuts:
    intercepts: FloatArray
    prices: FloatArray  # Cuts x the plant's limits.
    duals: FloatArray  # All the cave's prices in the last bound, to start the next from.
    rooms: tuple[FloatArray, ...] = ()  # The shares of the plant that earlier rounds gave the cave, smoothed.
    work: float = 0.0  # Counted steps, in all rounds.

    @classmethod
    def none(cls, cave: CaveProblem, duals: FloatArray | None = None) -> "CaveCuts":
        shared = cave.limits.on_plant
        return cls(
            np.zeros(0), np.zeros((0, shared.sum())), np.zeros(len(shared)) if duals is None else duals
        )


@dataclass(frozen=True)
class SharedPlant:
    problem: Problem  # The pit's, joined with the cave.
    cuts: CaveCuts
    settled: bool  # Another round would change little.
    work: float


def share_plant(
    cave: CaveProblem, pit: Problem, known: CaveCuts | None, relaxed: Relaxation | None, control: Control
) -> SharedPlant:
    """`known` and `relaxed` are an earlier round's cuts, and the relaxation of its joint problem."""
    shared, cuts = cave.limits.on_plant, known or CaveCuts.none(cave)
    if is_tiny(cave, pit):
        program = RunModel(cave, possible_runs(cave)).program
        return SharedPlant(_joined(pit, cave, program, np.flatnonzero(shared)), cuts, True, 0.0)
    settled, work_before = False, cuts.work
    if relaxed is None or not len(cuts.intercepts):
        for room in _first_rooms(cave):
            cuts = _with_cuts_at(cave, cuts, room, control)
    else:
        asked = relaxed.columns[len(pit.columns.worth) : -1] * _sizes(cave)
        before = value_at(cuts, asked)
        smooth = _smoothed(cave, asked)
        cuts = _with_cuts_at(cave, _with_cuts_at(cave, cuts, smooth, control), asked, control)
        cuts = replace(cuts, rooms=(*cuts.rooms, smooth))
        settled = before - value_at(cuts, asked) <= _SETTLED * abs(relaxed.bound or 0.0)
    return SharedPlant(beside_cuts(cave, pit, cuts), cuts, settled, cuts.work - work_before)


def beside_cuts(cave: CaveProblem, pit: Problem, cuts: CaveCuts) -> Problem:
    program = _cut_model(cave, cuts, *_ranges(cave))
    joint = _joined(pit, cave, program, np.arange(cuts.prices.shape[1]))
    tie_break = float(program.worth[:-1] @ program.lower[:-1])  # Taken off, so that it only ever adds.
    return replace(joint, constant=joint.constant - tie_break)


def is_tiny(cave: CaveProblem, pit: Problem) -> bool:
    return bool(possible_runs(cave).sum() <= TINY and pit.units * pit.periods <= TINY)


def to_plan_with(
    cave: CaveProblem, pit: Problem, cuts: CaveCuts, control: Control
) -> tuple[Problem | None, float]:
    """The joint problem over mixtures of fractional caves, if any, and the work. It bounds nothing."""
    rooms = [*_first_rooms(cave), *cuts.rooms[-2:]]
    rooms += [np.mean(cuts.rooms, axis=0)] if len(cuts.rooms) > 1 else []
    found, work = [], 0.0
    for room in rooms:
        if not control.cancel_flag[0]:
            found.append(find_bound(_within(cave, room), control.after(work / WORK_PER_SECOND), cuts.duals))
            work += found[-1].work
    caves = [(one.bound, one.usage[cave.limits.on_plant]) for one in found if one.usage is not None]
    return beside_mixture(cave, pit, caves) if caves else None, work


def beside_mixture(cave: CaveProblem, pit: Problem, caves: list[tuple[float, FloatArray]]) -> Problem:
    """Each of `caves` is a value, and what it adds to the plant's limits."""
    count, rows = len(caves), len(caves[0][1])
    program = Program(
        worth=np.array([value for value, _ in caves]),
        lower=np.zeros(count),
        upper=np.ones(count),
        matrix=sparse.csr_array(np.array([np.append(usage, 1.0) for _, usage in caves]).T),
        row_lower=np.zeros(rows + 1),
        row_upper=np.ones(rows + 1),
        integer=np.zeros(count, bool),
    )
    return _joined(pit, cave, program, np.arange(rows))


def pit_part(cave: CaveProblem, pit: Problem, joint: Problem, plan: Solution) -> tuple[float, FloatArray]:
    """Of a joint plan: the pit's NPV, and what it adds to each of the plant's limits."""
    assert plan.npv is not None and plan.row_activity is not None
    caved = plan.columns * (np.arange(len(plan.columns)) >= len(pit.columns.worth))
    activity = plan.row_activity - joint.rows.on_columns.csr() @ caved
    npv = plan.npv - float(joint.columns.worth @ caved) - (joint.constant - pit.constant)
    return npv, activity[plant_rows(cave, pit)] * cave.limits.signs[cave.limits.on_plant]


def after_pit(cave: CaveProblem, used: FloatArray) -> CaveProblem:
    """With what is left of each of the plant's limits."""
    left = cave.limits.limit[cave.limits.on_plant] - used
    rounding = 1e-7 * np.abs(used) + 1e-9 * np.maximum(_sizes(cave), np.abs(used).max(initial=0.0))
    return _within(cave, np.where(np.abs(left) <= rounding, 0.0, left))


def plant_rows(cave: CaveProblem, pit: Problem) -> list[int]:
    """The pit's row for each of the plant's limits."""
    rows, limits = pit.rows, cave.limits
    position = {key: row for row, key in enumerate(zip(rows.name, rows.period.tolist(), strict=True))}
    return [position[limits.name[row], int(limits.period[row])] for row in np.flatnonzero(limits.on_plant)]


def _first_rooms(cave: CaveProblem) -> list[FloatArray]:
    limit = cave.limits.limit[cave.limits.on_plant]
    return [np.where(limit > 0, share * limit, _ranges(cave)[1]) for share in _FIRST_SHARES]


def _smoothed(cave: CaveProblem, room: FloatArray) -> FloatArray:
    """Each limit averaged with itself in the periods on either side."""
    shared = cave.limits.on_plant
    name, period = np.array(cave.limits.name)[shared], cave.limits.period[shared]
    near = (name[:, None] == name) & (np.abs(period[:, None] - period) <= 1)
    return np.asarray(near @ room / near.sum(axis=1))


def _within(cave: CaveProblem, room: FloatArray) -> CaveProblem:
    limit = cave.limits.limit.copy()
    limit[cave.limits.on_plant] = room
    return replace(cave, limits=replace(cave.limits, limit=limit))


def value_at(cuts: CaveCuts, usage: FloatArray) -> float:
    return float((cuts.intercepts + cuts.prices @ usage).min())


def _with_cuts_at(cave: CaveProblem, cuts: CaveCuts, room: FloatArray, control: Control) -> CaveCuts:
    """With the cuts met in bounding the cave inside this much of the plant's limits."""
    if control.cancel_flag[0] and len(cuts.intercepts):
        return cuts
    return with_cuts_of(cave, cuts, find_bound(_within(cave, room), control, cuts.duals))


def with_cuts_of(cave: CaveProblem, cuts: CaveCuts, found: CaveBound) -> CaveCuts:
    shared, limit = cave.limits.on_plant, cave.limits.limit
    if not found.improvements:
        return replace(cuts, intercepts=np.array([-math.inf]), prices=np.zeros((1, shared.sum())))
    picks = np.unique(np.linspace(len(found.improvements) - 1, 0, _CUTS_PER_BOUND).astype(int))
    duals, net = (np.array([found.improvements[pick][part] for pick in picks]) for part in (0, 1))
    return CaveCuts(
        np.concatenate([cuts.intercepts, net + duals[:, ~shared] @ limit[~shared]]),
        np.vstack([cuts.prices, duals[:, shared]]),
        found.duals if found.bound > -math.inf else cuts.duals,
        cuts.rooms,
        cuts.work + found.work,
    )


def _ranges(cave: CaveProblem) -> tuple[FloatArray, FloatArray]:
    """The least and the most that the cave can add to each of the plant's limits."""
    level, limits, shared = cave.level, cave.limits, cave.limits.on_plant
    period = limits.period[shared]
    per_tonne = (limits.weights[shared, :ACTIVE] @ level.content) * (cave.earliest <= period[:, None])
    whole = per_tonne * np.minimum(level.tonnes, cave.draw_max[period, None])
    return np.minimum(whole, 0).sum(axis=1), np.maximum(whole, 0).sum(axis=1)


def _sizes(cave: CaveProblem) -> FloatArray:
    """The units of the plant's columns, which are the same in every direction."""
    per_tonne = cave.limits.weights[cave.limits.on_plant, :ACTIVE] @ cave.level.content
    most = np.minimum(cave.level.tonnes, cave.draw_max.max())
    return np.asarray(np.maximum(np.abs(per_tonne) @ most, 1e-9))


def _cut_model(cave: CaveProblem, cuts: CaveCuts, low: FloatArray, high: FloatArray) -> Program:
    """Its first rows are what it adds to the plant's limits. Variables are scaled to at most 1."""
    level, sizes, count = cave.level, _sizes(cave), len(low)
    money = max(float(np.abs(level.worth).max(axis=1) @ level.tonnes), 1.0)
    cut_rows = np.column_stack([-cuts.prices * sizes / money, np.ones(len(cuts.intercepts))])
    return Program(
        worth=np.append(np.full(count, _TIE_BREAK * money), money),
        lower=np.append(low / sizes, -1.0),
        upper=np.append(high / sizes, 1.0),
        matrix=sparse.csr_array(np.vstack([np.eye(count, count + 1) * sizes[:, None], cut_rows])),
        row_lower=np.full(count + len(cut_rows), -np.inf),
        row_upper=np.concatenate([np.zeros(count), np.maximum(cuts.intercepts / money, -2.0)]),
        integer=np.zeros(count + 1, bool),
    )


def _joined(pit: Problem, cave: CaveProblem, program: Program, on_plant: Any) -> Problem:
    """The program's rows `on_plant` are added into the pit's rows of the same name, and its others below."""
    rows, columns, limits = pit.rows, pit.columns, cave.limits
    signs = limits.signs[limits.on_plant]
    into = sparse.csr_array(
        (signs, (plant_rows(cave, pit), on_plant)),
        shape=(len(rows.name), len(program.row_lower)),
    )
    own = np.setdiff1d(np.arange(len(program.row_lower)), on_plant)
    added, integer = len(program.worth), program.integer
    assert integer is not None
    beside = [[rows.on_columns.csr(), into @ program.matrix], [None, program.matrix[own]]]
    no_totals = sparse.csr_array((len(own), rows.on_totals.width))
    return replace(
        pit,
        rows=replace(
            rows,
            name=[*rows.name, *["cave"] * len(own)],
            period=np.concatenate([rows.period, np.full(len(own), -1, np.int32)]),
            lower=np.concatenate([rows.lower, program.row_lower[own]]),
            upper=np.concatenate([rows.upper, program.row_upper[own]]),
            on_totals=Sparse.of(sparse.vstack([rows.on_totals.csr(), no_totals])),
            on_columns=Sparse.of(sparse.block_array(beside)),
        ),
        columns=replace(
            columns,
            name=[*columns.name, *["cave"] * added],
            period=np.concatenate([columns.period, np.full(added, -1, np.int32)]),
            worth=np.concatenate([columns.worth, program.worth]),
            lower=np.concatenate([columns.lower, program.lower]),
            upper=np.concatenate([columns.upper, program.upper]),
            integer=np.concatenate([columns.integer, integer]),
        ),
    )
