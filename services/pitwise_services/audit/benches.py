"""What each period digs from each pushback, in all and bench by bench. Ore counts when it is mined."""

import numpy as np
import pyarrow as pa

from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_services.audit import classes
from pitwise_services.audit.movements import Movements, split_by
from pitwise_services.audit.reserves import ore_and_waste
from pitwise_services.audit.sequence import SHARE_TOLERANCE


def benches_table(moves: Movements, design: PushbackDesign | None) -> pa.Table:
    """An opening stock has a row with no bench or period, so that the table adds up to the reserves."""
    pushbacks, benches = classes.by_pushback(moves, design), classes.by_bench(moves)
    split, (pushback, bench, period) = split_by(
        moves, pushbacks.position, benches.position, moves.mined_period
    )
    keys = {
        "pushback": pushbacks.names.take(pushback),
        "bench": benches.names.take(bench),
        "period": pa.array(period + 1, mask=period < 0),
    }
    in_place = {"mined_tonnes": split.total(moves.delivered), "ore_in_place": split.ore_in_place}
    return pa.table(keys | ore_and_waste(split) | in_place)


def phases_table(moves: Movements, design: PushbackDesign) -> pa.Table:
    """A row for each pushback and period in which it is worked. An opening stock has no period."""
    pushbacks, elevation = classes.by_pushback(moves, design), classes.bench_elevations(moves.model)
    split, (pushback, period) = split_by(moves, pushbacks.position, moves.mined_period)
    dug = (moves.share > SHARE_TOLERANCE) & (moves.source < 0)
    worked = np.zeros((split.classes, len(elevation)), bool)
    worked[split.position[dug], classes.benches_from_top(moves.model, moves.block[dug])] = True
    stock = period < 0
    columns = split.inventory(
        benches=worked.sum(axis=1),
        top_bench=pa.array(elevation[worked.argmax(axis=1)], mask=stock),
        bottom_bench=pa.array(elevation[::-1][worked[:, ::-1].argmax(axis=1)], mask=stock),
    )
    keys = {"pushback": pushbacks.names.take(pushback), "period": pa.array(period + 1, mask=stock)}
    return pa.table(keys | columns).take(np.flatnonzero(worked.any(axis=1) | stock))
