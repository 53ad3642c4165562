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
import pyarrow as pa
from scipy import sparse

from pitwise._arrays import FloatArray
from pitwise._control import Control
from pitwise._linear import Program
from pitwise._problem import Problem, Sparse
from pitwise._solution import Relaxation
from pitwise_services.caving.bound import find_bound
from pitwise_services.caving.problem import ACTIVE, FEED, CaveProblem
from pitwise_services.caving.run_model import RunModel, possible_runs
from pitwise_services.caving.schedule import TINY

_FIRST_SHARES = (1.0, 0.6, 0.25)  # Of the plant's ceiling: where the cave is first valued.
_CUTS_PER_VISIT = 12
_SETTLED = 3e-3
_NUDGE = 2e-6  # Makes the cave ask for all the room that the pit leaves, where the cuts do not care.


@dataclass(frozen=True)
class Estimate:
    intercepts: FloatArray
    prices: FloatArray  # Cuts x the plant's limits.
    duals: FloatArray  # All the cave's prices at the last visit, to start the next from.
    rooms: tuple[FloatArray, ...] = ()  # The shares of the plant that earlier rounds gave the cave, smoothed.


def share_plant(
    cave: CaveProblem, pit: Problem, known: Estimate | None, relaxed: Relaxation | None, control: Control
) -> tuple[Problem, Estimate, bool]:
    """The joint problem, the estimate behind it, and whether that is settled."""
    shared = cave.limits.on_plant
    estimate = known or Estimate(np.zeros(0), np.zeros((0, shared.sum())), np.zeros(len(shared)))
    if is_tiny(cave, pit):
        program = RunModel(cave, possible_runs(cave)).program
        return _joined(pit, cave, program, np.flatnonzero(shared)), estimate, True
    low, high = _ranges(cave)
    settled = False
    if relaxed is None or not len(estimate.intercepts):
        for room in _first_rooms(cave):
            estimate = _visited(cave, estimate, room, control)
    else:
        asked = relaxed.columns[len(pit.columns.worth) : -1] * _sizes(cave)
        before = _value_at(estimate, asked)
        smooth = _smoothed(cave, asked)
        estimate = _visited(cave, _visited(cave, estimate, smooth, control), asked, control)
        estimate = replace(estimate, rooms=(*estimate.rooms, smooth))
        settled = before - _value_at(estimate, asked) <= _SETTLED * abs(relaxed.bound or 0.0)
    program = _outline(cave, estimate, low, high)
    joint = _joined(pit, cave, program, np.arange(len(low)))
    nudged = float(program.worth[:-1] @ program.lower[:-1])  # Taken off, so that the nudge only ever adds.
    return replace(joint, constant=joint.constant - nudged), estimate, settled


def is_tiny(cave: CaveProblem, pit: Problem) -> bool:
    return bool(possible_runs(cave).sum() <= TINY and pit.units * pit.periods <= TINY)


def to_plan_with(cave: CaveProblem, pit: Problem, estimate: Estimate, control: Control) -> Problem | None:
    """The joint problem over mixtures of fractional caves; it bounds nothing. None if there are none."""
    rooms = [*_first_rooms(cave), *estimate.rooms[-2:]]
    rooms += [np.mean(estimate.rooms, axis=0)] if len(estimate.rooms) > 1 else []
    found = [find_bound(_within(cave, room), control, estimate.duals) for room in rooms]
    caves = [(one.bound, one.usage[cave.limits.on_plant]) for one in found if one.usage is not None]
    if not caves:
        return None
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


def after_pit(cave: CaveProblem, periods: pa.Table) -> CaveProblem:
    """With what an audited pit, given by its table of periods, leaves of the plant's limits."""
    plant, limits = cave.level.cave.plant, cave.limits
    rows = periods.take(np.flatnonzero([name == plant.name for name in periods["destination"].to_pylist()]))
    feed, totals = rows["feed"].to_numpy(), np.zeros((len(rows), limits.weights.shape[1]))
    totals[:, FEED] = feed
    for metal, blend in enumerate(plant.blends, FEED + 1):
        totals[:, metal] = feed * np.nan_to_num(rows[f"{blend.name}_grade"].to_numpy())
    parts = limits.weights * totals[limits.period] * limits.on_plant[:, None]
    left = limits.limit - parts.sum(axis=1)
    left[np.abs(left) <= 1e-7 * np.abs(parts).sum(axis=1)] = 0.0  # The pit's solver rounds.
    return replace(cave, limits=replace(limits, limit=left))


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


def _value_at(estimate: Estimate, usage: FloatArray) -> float:
    return float((estimate.intercepts + estimate.prices @ usage).min())


def _visited(cave: CaveProblem, estimate: Estimate, room: FloatArray, control: Control) -> Estimate:
    """With the cuts met in bounding the cave inside this much of the plant's limits."""
    shared, limit = cave.limits.on_plant, cave.limits.limit
    found = find_bound(_within(cave, room), control, estimate.duals)
    if not found.trail:
        return replace(estimate, intercepts=np.array([-math.inf]), prices=np.zeros((1, len(room))))
    picks = np.unique(np.linspace(len(found.trail) - 1, 0, _CUTS_PER_VISIT).astype(int))
    duals, net = (np.array([found.trail[pick][part] for pick in picks]) for part in (0, 1))
    return Estimate(
        np.concatenate([estimate.intercepts, net + duals[:, ~shared] @ limit[~shared]]),
        np.vstack([estimate.prices, duals[:, shared]]),
        found.duals if found.bound > -math.inf else estimate.duals,
        estimate.rooms,
    )


def _ranges(cave: CaveProblem) -> tuple[FloatArray, FloatArray]:
    """The least and the most that the cave can add to each of the plant's limits."""
    level, limits, shared = cave.level, cave.limits, cave.limits.on_plant
    period = limits.period[shared]
    per_tonne = (limits.weights[shared, :ACTIVE] @ level.content) * (cave.earliest <= period[:, None])
    most = np.minimum(level.tonnes, cave.draw_max)
    return np.minimum(per_tonne, 0) @ most, np.maximum(per_tonne, 0) @ most


def _sizes(cave: CaveProblem) -> FloatArray:
    """The units of the plant's columns, which are the same in every direction."""
    per_tonne = cave.limits.weights[cave.limits.on_plant, :ACTIVE] @ cave.level.content
    return np.asarray(np.maximum(np.abs(per_tonne) @ np.minimum(cave.level.tonnes, cave.draw_max), 1e-9))


def _outline(cave: CaveProblem, estimate: Estimate, low: FloatArray, high: FloatArray) -> Program:
    """Its first rows are what it adds to the plant's limits. Variables are scaled to at most 1."""
    level, sizes, count = cave.level, _sizes(cave), len(low)
    money = max(float(np.abs(level.worth).max(axis=1) @ level.tonnes), 1.0)
    cuts = np.column_stack([-estimate.prices * sizes / money, np.ones(len(estimate.intercepts))])
    return Program(
        worth=np.append(np.full(count, _NUDGE * money), money),
        lower=np.append(low / sizes, -1.0),
        upper=np.append(high / sizes, 1.0),
        matrix=sparse.csr_array(np.vstack([np.eye(count, count + 1) * sizes[:, None], cuts])),
        row_lower=np.full(count + len(cuts), -np.inf),
        row_upper=np.concatenate([np.zeros(count), np.maximum(estimate.intercepts / money, -2.0)]),
        integer=np.zeros(count + 1, bool),
    )


def _joined(pit: Problem, cave: CaveProblem, program: Program, plant_rows: Any) -> Problem:
    """The program's `plant_rows` are added into the pit's rows of the same name, and its others below."""
    rows, columns, limits = pit.rows, pit.columns, cave.limits
    position = {key: row for row, key in enumerate(zip(rows.name, rows.period.tolist(), strict=True))}
    names = [(limits.name[row], int(limits.period[row])) for row in np.flatnonzero(limits.on_plant)]
    signs = limits.signs[limits.on_plant]
    into = sparse.csr_array(
        (signs, ([position[key] for key in names], plant_rows)),
        shape=(len(rows.name), len(program.row_lower)),
    )
    own = np.setdiff1d(np.arange(len(program.row_lower)), plant_rows)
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
