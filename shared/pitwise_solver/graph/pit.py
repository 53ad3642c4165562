"""The ultimate pit: the most valuable set of blocks that keeps the slopes, and the smallest on a tie."""

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.closure import max_closure
from pitwise_solver.graph.ground import Ground


def ultimate_pit(study: StudySpec, model: BlockModel, valuation: Valuation) -> Pit:
    return find_pit(Ground(study, model, valuation), valuation)[0]


def find_pit(ground: Ground, valuation: Valuation) -> tuple[Pit, BoolArray]:
    """The pit, and its cells."""
    values = valuation.best(0)
    cells = ground.best_pit(values)
    blocks = ground.rows_of(cells)
    notes, warnings = ground.slopes.achieved()
    warnings += [*ground.warnings(), *ground.slopes.cut_walls(cells)]
    if not len(blocks):
        warnings.append("the ultimate pit is empty: no block pays for itself and the rock above it")
    benches = cells.reshape(ground.model.grid.shape[2], -1)
    if len(benches) > 1 and benches[0].any():
        notes.append("the pit reaches the model's lowest bench, and might go deeper in a deeper model")
    if len(valuation.distinct_periods) > 1:
        notes.append("prices or costs change over time; the ultimate pit uses those of period 1")
    return Pit(blocks, float(values[blocks].sum()), tuple(warnings), tuple(notes)), cells


def minelib_pit(model: BlockModel, instance: MineLibInstance) -> Pit:
    values = instance.value.max(axis=1)
    blocks = np.flatnonzero(max_closure(values, instance.arcs))
    return Pit(blocks, float(values[blocks].sum()))
