"""Each shell, and each automatic pushback, makes a pit that keeps the slopes with those before it."""

from collections.abc import Sequence

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.sequence import undercut
from pitwise_services.audit.sources import Source


def check_walls(source: Source, model: BlockModel, design: PushbackDesign, found: Findings) -> None:
    """Designed pushbacks may leave rock hanging."""
    shells = [str(number + 1) for number in range(len(design.shells.factors))]
    _check_nested(source, model, "shell", design.shells.of_block, shells, found)
    if not design.designed:
        _check_nested(source, model, "pushback", design.of_block, design.names, found)


def _check_nested(
    source: Source, model: BlockModel, kind: str, of_block: IntArray, names: Sequence[str], found: Findings
) -> None:
    never, titles = len(names), [*(f"{kind} {name}" for name in names), f"no {kind}"]
    stage = np.where(of_block < 0, never, of_block)
    above, below = undercut(source, model, stage, stage, never)
    found.add_blocks(
        f"{kind}s.slope",
        above,
        np.full(len(above), found.periods or 0),  # In no period.
        lambda n: (
            f"is in {titles[stage[above[n]]]}, "
            f"but {found.block(below[n])} needs it out of the way and is in {titles[stage[below[n]]]}"
        ),
        cause=below,
    )
