"""The arrays on which the annealer works.

Each cell has a label, its stage, and `stages` means "never mined". No cell has a lower label than one
that it needs, so the stages up to any one make a pit that keeps the slopes. Cells are numbered
(y * nx + x) * benches + bench, with benches from the top. A column's benches are also held as bits of
64-bit words, so that width and connectivity are found for all benches at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitwise_core.arrays import BoolArray, FloatArray, IntArray

Words = NDArray[np.uint64]

AIR, FIXED = -1, -2  # In `StageGrid.row`. Fixed cells are rock that stays, or lie beyond the model.
CELLS, ORE, TONNES = 0, 1, 2  # The first features of a cell.
NPV, SCORE, FACES, STRAYS, NARROW, SHORTFALL, TALLIES = range(7)
DETACHED, NARROW_FLOOR, FLAWED_CELL = 0, 1, 2
ORE_CLASSES, LOTS = 16, 4
UNLIMITED = 1e30
PUSH, PULL = 0, 1  # Also the sides of `StageGrid.start`: what a cell needs, and what needs it.
ZERO, ONE = np.uint64(0), np.uint64(1)
WEST, EAST, SOUTH, NORTH, DEEPEST = range(5)  # In `StageState.touched`.
# In `StageState.per_stage`: its lowest bench, its tonnes left, the tonnes kept for it in a step, the depth
# that its rates allow, and the depth to which later stages may follow.
BOTTOM, LEFT, KEPT, LIMIT, CLEAR, FORMER_PACE = range(6)


class StageGrid(NamedTuple):
    nx: int
    ny: int
    benches: int
    factor: int  # The model's benches in one of these.
    width: tuple[int, int]  # Cells along x and y.
    floor: tuple[int, int]
    row: IntArray  # Per cell: its row of features, AIR or FIXED. A rim of one cell is never mined.
    start: IntArray  # Sides x (cells + 1), into `other`.
    other: IntArray
    pit: IntArray  # Per cell: the only pit that may mine it, or -1.
    forced: BoolArray
    air: Words  # Per word and column, as are all such arrays.
    surface: IntArray  # Per column: the first bench of rock.
    columns: IntArray  # Those that may be mined.


class ScheduleTerms(NamedTuple):
    """What a schedule earns and may do in each step, which is one period or several.

    A cell's features are: 1; its tonnes that pay; its use of each resource, tonnes first; 1 for each area
    that holds it; for each plant with stockpiles, its feed and its gain in each class of ore; and its value
    at each set of prices. A step's cash is the least, over the sets, of the value mined + the capacity's
    worth.
    """

    features: NDArray[np.float32]
    discount: FloatArray
    capacity_worth: FloatArray  # Steps x sets.
    resources: FloatArray  # Steps x resources x (ceiling, free of charge, price beyond, 1 if kept for good).
    windows: IntArray  # Areas x (earliest step, latest step).
    # Plants x classes of ore x (gain usually foregone elsewhere, gain elsewhere, capacity used elsewhere,
    # cost of reclaiming; all for a unit of feed; and the lot of stock that it joins).
    ore_classes: FloatArray
    pile_limits: FloatArray  # Plants x steps x (feed, feed elsewhere, reclaim, stock).
    opening: FloatArray  # Plants x lots x (feed, gain).
    sinking: FloatArray  # Per step, in the model's benches.
    advance: FloatArray  # Steps x stages, likewise.
    min_rate: FloatArray
    lead: tuple[float, float]  # Least and most, likewise.
    max_open: int


class Penalties(NamedTuple):
    temperature: float
    usual_move: float  # In cells. One that is n times as large is given up, but for 1 time in n.
    face: float  # For each side of a cell on a wall, which keeps walls smooth.
    narrow: float  # For each narrow cell,
    excess: float  # and again for each beyond
    narrow_share: float  # this share of all.
    flaw: float  # For each cell that breaks another rule.
    idle_pace: float  # For each share of a step's tonnes that is kept for a stage, or left unused.
    unmined: float  # For each cell that the schedule never reaches.
    min_tonnes: float  # Negative: this share of the mean stage in its pit.


class StageState(NamedTuple):
    label: IntArray
    pit: IntArray  # Per stage.
    # Steps x (stages + 2): the share of the step's tonnes kept for each; its tonnes; and its ore beyond
    # those shares. With the ore held, a wall can move without upsetting the plants' feed in later steps.
    pace: FloatArray
    progress: FloatArray  # (Steps + 1) x stages: the depth reached, in benches.
    totals: FloatArray  # Stages x benches x features.
    size: FloatArray  # Stages x the first features.
    depth: IntArray  # (Stages + 1) x columns: the ground, then the pit after each stage.
    beneath: IntArray  # [a, b]: the cells of stage b straight beneath one of a.
    own: Words  # Stages x words and columns.
    narrow: Words
    flaws: IntArray  # (Kept, tried) x stages x (DETACHED, NARROW_FLOOR, then one such cell of each).
    tally: FloatArray
    random: Words
    # The rest is working space.
    seeds: IntArray  # Rows of (cell, label, side).
    changes: IntArray  # Rows of (cell, former label, new label).
    touched: IntArray  # Per stage: the box around the cells that a move changed.
    bits: Words
    stack: Words  # Rows of (place, bits).
    mined: FloatArray  # Per feature.
    carried: FloatArray  # Per feature: trucks bought, and what is still to be mined.
    stock: FloatArray
    per_stage: FloatArray
