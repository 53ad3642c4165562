"""Where the destinations lie and what a backfill waits for, checked before any search."""

import math

from pitwise_core.errors import InputError
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import StudySpec
from pitwise_core.study.backfills import ground_in_columns

_FURTHEST, _HIGHEST = 200_000, 5_000  # Metres from the middle of the model. No truck hauls further.


def check_sites(study: StudySpec, model: BlockModel) -> None:
    for backfill in (each for each in study.destinations if each.after):
        ground_in_columns(study, model, backfill)
    places = {f"destinations.{each.name}.at": each.at for each in study.destinations}
    places |= {f"stockpiles.{each.name}.at": each.at for each in study.stockpiles}
    for key, at in places.items():
        if at is None:
            continue
        middle = [float(axis.mean()) for axis in (model.x, model.y, model.z)]
        if math.dist(at[:2], middle[:2]) > _FURTHEST or abs(at[2] - middle[2]) > _HIGHEST:
            shown = ", ".join(f"{length / model.metres_per_unit:.0f}" for length in middle)
            raise InputError(
                f"{study.name}, {key}: lies {math.dist(at, middle) / 1000:,.0f} km from the blocks, "
                f"which are around [{shown}]\n  Give it in the model's coordinates, x before y.",
                "OUT_OF_RANGE",
                file=study.name,
                key=key,
            )
