"""Mining width: which mined blocks lie in a rectangle that is dug all in one period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pitwise._arrays import BoolArray, IntArray
from pitwise._model import BlockModel
from pitwise._results import Layer, Results
from pitwise._study.spec import MiningWidth
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.sequence import Timeline


def with_width(results: Results, rule: MiningWidth, model: BlockModel, dug: Timeline) -> Results:
    """Add the share of mined blocks that comply, and their map. A parent block counts once."""
    across, along = rule.template(model.grid)
    rock = np.flatnonzero(model.tonnes > 0)
    mined = rock[dug.start[rock] < dug.never]
    if not len(mined):
        return results
    wide = _wide_cells(model, rock, dug, (along, across))[model.cell[mined]]
    blocks, narrow = len(np.unique(model.cell[mined])), len(np.unique(model.cell[mined[~wide]]))
    share = (blocks - narrow) / blocks
    found = Findings(model, dug.never)
    if rule.method == "exact":
        words = f"is in no patch of {across} x {along} blocks mined in one period"
        found.add_blocks("mining.width", mined[~wide], dug.start[mined[~wide]], words)
    elif share < rule.target:
        found.warnings.append(
            f"mining.width_target is not reached: {np.floor(1000 * share) / 1000:.1%} of the mined blocks "
            f"keep the width of {across} x {along} blocks, against a target of {100 * rule.target:g}%. "
            f"The report maps the other {narrow:,}."
        )
    layer = Layer(mined, (~wide).astype(np.int32), ["wide enough", "too narrow"], ordered=False)
    return replace(
        results,
        width_satisfied=share,
        short_of_width=share < rule.target,
        layers=results.layers | {"width": layer},
        violations=results.violations + tuple(found.violations),
        warnings=results.warnings + tuple(found.warnings),
        offenders=results.offenders | found.offenders,
    )


def _wide_cells(model: BlockModel, rock: IntArray, dug: Timeline, window: tuple[int, int]) -> BoolArray:
    """Air agrees with any period, so it is low among the last periods and high among the first."""
    shape = model.grid.shape[::-1]
    first, last = np.full(model.grid.cells, dug.never, np.int32), np.full(model.grid.cells, -1, np.int32)
    np.minimum.at(first, model.cell[rock], dug.start[rock])
    np.maximum.at(last, model.cell[rock], dug.finish[rock])
    first, last = _over(first.reshape(shape), window, np.min), _over(last.reshape(shape), window, np.max)
    whole = (first == last) & (last < dug.never)
    margins = [(0, 0), *((side - 1, side - 1) for side in window)]
    wide: BoolArray = _over(np.pad(whole, margins), window, np.max).ravel()
    return wide


def _over(benches: Any, window: tuple[int, int], pick: Callable[..., Any]) -> Any:
    """The pick of every rectangle that fits on a bench."""
    for axis, side in enumerate(window, start=1):
        benches = pick(sliding_window_view(benches, side, axis), axis=-1)
    return benches
