"""stages.csv: what the plan digs from each pushback, and when."""

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit import classes
from pitwise_services.audit.movements import Movements, Split
from pitwise_services.audit.sequence import SHARE_TOLERANCE
from pitwise_services.audit.stage_shapes import wide_shares


def stages_table(study: StudySpec, model: BlockModel, moves: Movements, design: PushbackDesign) -> pa.Table:
    """A pushback that the plan leaves alone has no periods, and `wide_share` needs a stated width."""
    count = len(design.names)
    # An opening stock, and rock in no pushback, fall in a last class that is dropped.
    of_row = np.append(design.of_block, np.full(len(moves.openings), -1)) % (count + 1)
    split = Split(moves, of_row[moves.block], count + 1)
    dug = (moves.share > SHARE_TOLERANCE) & (moves.source < 0)
    first, last = np.full(count + 1, study.horizon.periods), np.full(count + 1, -1)
    np.minimum.at(first, split.position[dug], moves.period[dug])
    np.maximum.at(last, split.position[dug], moves.period[dug])
    idle, width = last[:count] < 0, study.pushbacks.width
    wide = wide_shares(model, design, width) if width else np.full(count, np.nan)
    return pa.table(
        {
            "pushback": pa.array(design.names, pa.string()),
            "pit": pa.array(design.pits, pa.string()) if design.pits else _main_pits(split, design, idle),
            "tonnes": split.total(moves.mined)[:count],
            "ore": split.ore[:count],
            "first_period": pa.array(first[:count] + 1, mask=idle),
            "last_period": pa.array(last[:count] + 1, mask=idle),
            "wide_share": pa.array(wide, mask=np.isnan(wide)),
        }
    )


def _main_pits(split: Split, design: PushbackDesign, idle: BoolArray) -> pa.Array:
    """For each pushback, the pit from which most of its tonnes come."""
    pits = classes.by_pit(split.moves, design)
    tonnes = np.zeros((split.classes, len(pits.names)))
    np.add.at(tonnes, (split.position, pits.position), split.moves.mined)
    return pits.names.take(pa.array(tonnes.argmax(axis=1)[:-1], mask=idle))
