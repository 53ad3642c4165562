"""The reserves, and their movements period by period, from which the cash flow can be worked out again."""

from typing import Any

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import known_values
from pitwise_core.study.spec import PerBlock, StudySpec
from pitwise_services.audit import classes
from pitwise_services.audit.classes import Classes
from pitwise_services.audit.movements import Movements, Split, split_by
from pitwise_services.audit.tables import named, ratio


def reserve_classes(study: StudySpec, moves: Movements, design: PushbackDesign | None) -> dict[str, Classes]:
    """Pit, pushback and the columns of `report.by`."""
    stages = {"pit": classes.by_pit(moves, design), "pushback": classes.by_pushback(moves, design)}
    return stages | _reported(study, moves)


def cave_classes(study: StudySpec, moves: Movements) -> dict[str, Classes]:
    """A cave stands in the reserves as one more pit."""
    cave = Classes(np.zeros(len(moves.block), np.int64), pa.array(["cave"]))
    return {"pit": cave, "pushback": cave} | _reported(study, moves)


def _reported(study: StudySpec, moves: Movements) -> dict[str, Classes]:
    found = {}
    for column in study.report.by:
        title = f"input_{column}" if column in ("pit", "pushback", "period", "from", "to") else column
        found[title] = classes.by_column(moves, column, "report.by", study.report.labels.get(column))
    return found


def reserves_table(moves: Movements, rows: dict[str, Classes]) -> pa.Table:
    split, keys = split_by(moves, *(each.position for each in rows.values()))
    columns = {title: each.names.take(key) for (title, each), key in zip(rows.items(), keys, strict=True)}
    columns |= ore_and_waste(split)
    columns |= {"mined_tonnes": split.total(moves.delivered), "ore_in_place": split.ore_in_place}
    if moves.study and moves.study.stockpiles:
        columns["ore_through_piles"] = split.total(moves.received * moves.to_plant * (moves.source >= 0))
        columns["waste_left_on_piles"] = split.total(moves.delivered * moves.to_pile)
    return pa.table(columns)


def ore_and_waste(split: Split) -> dict[str, Any]:
    """The columns that reserves.csv and benches.csv share."""
    columns = {"ore_tonnes": split.ore, "waste_tonnes": split.waste}
    for name in split.moves.graded:
        columns[f"{name}_grade"] = split.grade(name)
        if name in split.moves.recovered:
            columns |= {
                f"{name}_contained": split.contained(name),
                f"{name}_recovered": split.recovered(name),
            }
    return columns


def movements_table(study: StudySpec, moves: Movements, rows: dict[str, Classes]) -> pa.Table:
    """Each row of the reserves by period and route, with the mean rates that turn its tonnes into money."""
    positions = [each.position for each in rows.values()]
    split, (*keys, period, source, place) = split_by(
        moves, *positions, moves.period, moves.source, moves.place
    )
    columns = {title: each.names.take(key) for (title, each), key in zip(rows.items(), keys, strict=True)}
    mined, received = split.total(moves.mined), split.total(moves.received)
    columns |= {
        "period": period + 1,
        "from": named(["pit", *moves.places], source + 1),
        "to": named(moves.places, place),
        "mined_tonnes": mined,
        "received_tonnes": received,
        "ore_tonnes": split.ore,
    }

    def read(quantity: PerBlock) -> FloatArray:
        return np.nan_to_num(known_values(quantity, moves.model)[moves.block])

    for product in study.products:
        name, contained = product.name, split.contained(product.name)
        recovered = moves.recovered[name]
        payable = recovered * read(product.payable)
        columns |= {
            f"{name}_grade": split.grade(name),
            f"{name}_contained": contained,
            f"{name}_recovery": ratio(split.recovered(name), contained),
            f"{name}_recovered": split.recovered(name),
            f"{name}_payable": ratio(split.total(payable), split.recovered(name)),
            f"{name}_royalty": ratio(split.total(payable * read(product.royalty)), split.total(payable)),
        }
    valued = [n for n, destination in enumerate(study.destinations) if destination.value is not None]
    if valued:
        columns["given_value"] = split.total(moves.revenue * np.isin(moves.place, valued))
    costs = {
        "mining_cost": split.total(moves.mining_cost),
        "processing_cost": split.total(moves.processing_cost),
    }
    columns["mining_cost_per_tonne"] = ratio(costs["mining_cost"], mined)
    columns["processing_cost_per_tonne"] = ratio(costs["processing_cost"], received)
    return pa.table(columns | {"revenue": split.total(moves.revenue)} | costs)
