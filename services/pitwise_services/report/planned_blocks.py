"""The input's rows with what the plan does to each, to load back into mining software."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import IntArray
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.mine.results import Results

_ADDED = ("shell", "pushback", "period", "destination")


def planned_blocks(results: Results, model: BlockModel) -> pa.Table:
    """An added column is blank where it does not apply. An input column of the same name gets a prefix."""
    own = {
        "block": _texts(model.id.codes, model.id.names) if isinstance(model.id, Labels) else model.id,
        **{
            axis: pa.array(model.in_file_units(getattr(model, axis)).round(6), from_pandas=True)
            for axis in "xyz"
        },
    }
    if results.study:  # MineLib gives no weights.
        own["tonnes"] = model.tonnes
    given = {name: pa.array(values, from_pandas=True) for name, values in model.columns.items()}
    given |= {name: _texts(labels.codes, labels.names) for name, labels in model.labels.items()}
    for name, column in given.items():
        while name.lower() in (taken.lower() for taken in (*own, *_ADDED, "mining_width")):
            name = f"input_{name}"
        own[name] = column
    for name in _ADDED:
        classes, layer = np.full(model.rows, -1, np.int32), results.layers.get(name)
        if layer:
            classes[layer.rows] = layer.classes
        numbered = name in ("shell", "period")
        own[name] = (
            pa.array(classes + 1, mask=classes < 0)
            if numbered
            else _texts(classes, layer.names if layer else [])
        )
    if layer := results.layers.get("width"):
        classes = np.full(model.rows, -1, np.int32)
        classes[layer.rows] = layer.classes
        own["mining_width"] = _texts(classes, layer.names)
    return pa.table(own)


def _texts(codes: IntArray, names: Sequence[str]) -> pa.Array:
    return pa.array(names, pa.string()).take(pa.array(codes, mask=codes < 0))
