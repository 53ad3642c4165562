"""Mining width: which mined blocks lie in a rectangle that is dug all in one period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Layer, Results
from pitwise_core.study.spec import MiningWidth
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.sequence import Timeline


def with_width(results: Results, rule: MiningWidth, model: BlockModel, dug: Timeline) -> Results:
    """Add the share of mined blocks that comply, and their map. A parent block counts once."""
    across, along = rule.template(model.grid)
    mined = np.flatnonzero(dug.start < dug.never)
    if not len(mined):
        return results
    wide = _wide_cells(model, dug, (along, across))[model.cell[mined]]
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


def _wide_cells(model: BlockModel, dug: Timeline, window: tuple[int, int]) -> BoolArray:
    """Air agrees with any period, so it is low among the last periods and high among the first."""
    shape = model.grid.shape[::-1]
    first, last = np.full(model.grid.cells, dug.never, np.int32), np.full(model.grid.cells, -1, np.int32)
    np.minimum.at(first, model.cell, dug.start)
    np.maximum.at(last, model.cell, dug.finish)
    first, last = (
        over_rectangles(first.reshape(shape), window, np.min),
        over_rectangles(last.reshape(shape), window, np.max),
    )
    return in_rectangles((first == last) & (last < dug.never), window).ravel()


def in_rectangles(chosen: BoolArray, window: tuple[int, int]) -> BoolArray:
    """The cells that lie in any of the rectangles chosen from those of `over_rectangles`."""
    margins = [(0, 0), *((side - 1, side - 1) for side in window)]
    wide: BoolArray = over_rectangles(np.pad(chosen, margins), window, np.max)
    return wide


def over_rectangles(benches: Any, window: tuple[int, int], pick: Callable[..., Any]) -> Any:
    """The pick of every rectangle that fits on a bench."""
    for axis, side in enumerate(window, start=1):
        benches = pick(sliding_window_view(benches, side, axis), axis=-1)
    return benches
