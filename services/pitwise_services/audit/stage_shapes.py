"""Whether automatic pushbacks have the shapes that the study asks for.

A flaw here is a warning: the plan keeps every slope and limit, and the engineer judges the rest.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.labels import category_key
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import categories
from pitwise_core.study.spec import Distance, Pushbacks
from pitwise_core.wording import listed
from pitwise_services.audit.ledger import totals
from pitwise_services.audit.width import in_rectangles, over_rectangles

WIDE_ENOUGH = 0.98  # Of all the pushbacks' blocks. A round wall has teeth that no square holds.
_AIR, _LEFT = -2, -1


def wide_shares(model: BlockModel, design: PushbackDesign, width: Distance) -> FloatArray:
    """Per pushback: the share of its parent blocks that lie in a square of only its own rock and air."""
    wide, cells = _wide_counts(model, design, width)
    return np.asarray(np.divide(wide, cells, out=np.full(len(cells), np.nan), where=cells > 0))


def shape_warnings(rules: Pushbacks, model: BlockModel, design: PushbackDesign) -> Iterator[str]:
    if design.designed or not design.names:
        return
    yield from _bodies(model, design)
    if rules.pit:
        yield from _pits(rules.pit, model, design)
    if rules.width:
        wide, cells = _wide_counts(model, design, rules.width)
        if wide.sum() < WIDE_ENOUGH * cells.sum():
            worst = int((cells - wide).argmax())
            yield (
                f"pushbacks.width: {(cells - wide).sum():,} of {cells.sum():,} blocks are too narrow, "
                f"{(cells - wide)[worst]:,} of them in pushback {design.names[worst]}."
            )
    if rules.floor and (narrow := _narrow_floors(model, design, rules.floor)):
        yield f"pushbacks.floor: the bottom bench is too narrow in pushback {listed(narrow)}."
    tonnes = totals(design.of_block + 1, model.tonnes, len(design.names) + 1)[1:]
    for name, own in zip(design.names, tonnes, strict=True):
        if rules.min_tonnes and own < rules.min_tonnes:
            yield f"pushbacks.min_tonnes: pushback {name} holds {own:,.0f} t, not {rules.min_tonnes:,.0f} t."
    yield from _counts(rules.count, design)


def _stage_of_cells(model: BlockModel, design: PushbackDesign) -> IntArray:
    """The grid as [z, y, x]: a pushback, _LEFT for rock in none, or _AIR."""
    stage = np.full(model.grid.cells, _AIR, np.int16)
    stage[model.cell] = design.of_block
    return stage.reshape(model.grid.shape[::-1])


def _square(model: BlockModel, side: Distance) -> tuple[int, int]:
    """Cells along y and x. A model that is narrower is taken at its full width."""
    grid = model.grid
    along, across = (max(1, min(side.blocks_covering(grid.size[axis]), grid.shape[axis])) for axis in (1, 0))
    return along, across


def _in_squares(benches: IntArray, square: tuple[int, int]) -> BoolArray:
    highest = over_rectangles(benches, square, np.max)
    lowest = over_rectangles(np.where(benches == _AIR, np.iinfo(np.int16).max, benches), square, np.min)
    return in_rectangles((lowest == highest) & (highest > _LEFT), square)


def _wide_counts(model: BlockModel, design: PushbackDesign, width: Distance) -> tuple[IntArray, IntArray]:
    """Per pushback: its wide parent blocks, and all."""
    stage, count = _stage_of_cells(model, design), len(design.names)
    wide = stage[_in_squares(stage, _square(model, width)) & (stage >= 0)]
    return np.bincount(wide, minlength=count), np.bincount(stage[stage >= 0], minlength=count)


def _narrow_floors(model: BlockModel, design: PushbackDesign, floor: Distance) -> list[str]:
    stage, narrow = _stage_of_cells(model, design), []
    for number, name in enumerate(design.names):
        bottom = stage[np.flatnonzero((stage == number).any(axis=(1, 2)))[:1]]
        if len(bottom) and not (_in_squares(bottom, _square(model, floor)) & (bottom == number)).any():
            narrow.append(name)
    return narrow


def _bodies(model: BlockModel, design: PushbackDesign) -> Iterator[str]:
    """Blocks are joined where they share a face."""
    from scipy import ndimage

    stage = _stage_of_cells(model, design)
    for number, box in enumerate(ndimage.find_objects((stage + 1).clip(min=0))):
        body, bodies = ndimage.label(stage[box] == number) if box else (stage, 0)
        if bodies > 1:
            sizes = np.bincount(body.ravel())[1:]
            yield (
                f"Pushback {design.names[number]} is {bodies:,} separate bodies: "
                f"{sizes.sum() - sizes.max():,} of its {sizes.sum():,} blocks lie apart from the largest."
            )


def _pits(column: str, model: BlockModel, design: PushbackDesign) -> Iterator[str]:
    pits = categories(column, model, "pushbacks.pit")
    for number, name in enumerate(design.names):
        blocks = np.bincount(pits.codes[(design.of_block == number) & (pits.codes >= 0)])
        if np.count_nonzero(blocks) > 1:
            parts = [f"{blocks[pit]:,} in {pits.names[pit]}" for pit in np.flatnonzero(blocks)]
            yield f"pushbacks.pit: pushback {name} has blocks in several pits: {', '.join(parts)}."


def _counts(asked: int | dict[str, int] | None, design: PushbackDesign) -> Iterator[str]:
    if isinstance(asked, int) and asked != len(design.names):
        yield f"pushbacks.count is {asked}, but the design has {len(design.names)}."
    made = Counter(map(category_key, design.pits))
    for pit, count in asked.items() if isinstance(asked, dict) else ():
        if made[category_key(pit)] != count:
            yield f"pushbacks.count.{pit} is {count}, but the design has {made[category_key(pit)]} there."
