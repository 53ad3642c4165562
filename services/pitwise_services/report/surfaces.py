"""Pit surfaces as DXF (release 12, 3DFACE entities), in the model's own coordinates.

The text is assembled by column, as a CAD library takes many seconds over a large pit's faces.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.model import BlockModel, turn_clockwise
from pitwise_core.mine.results import Layer

_COLOURS = 6  # DXF's plain colours are numbered from 1.


def dxf_file(layers: dict[str, int], entities: list[bytes]) -> bytes:
    """`layers` gives each layer's colour."""
    table = "".join(
        f"0\nLAYER\n2\n{name}\n70\n0\n62\n{colour}\n6\nCONTINUOUS\n" for name, colour in layers.items()
    )
    head = (
        "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n"
        f"0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLAYER\n70\n{len(layers)}\n{table}0\nENDTAB\n0\nENDSEC\n"
        "0\nSECTION\n2\nENTITIES\n"
    )
    return b"".join([head.encode(), *entities, b"0\nENDSEC\n0\nEOF\n"])


class Topography:
    """The top of the rock in each column of the grid, from which pits are cut."""

    def __init__(self, model: BlockModel) -> None:
        self._model = model
        columns, lines, benches = model.grid.shape
        rock = np.zeros(model.grid.cells, bool)
        rock[model.cell[model.tonnes > 0]] = True
        stacks = rock.reshape(benches, lines * columns)
        self._top = np.where(stacks.any(axis=0), benches - stacks[::-1].argmax(axis=0), np.nan)

    def dxf(self, layer: Layer, prefix: str) -> bytes:
        """A DXF layer for each class: the surface once it and all before it are dug."""
        stages = list(self._stages(layer, prefix))
        colours = {name: 1 + n % _COLOURS for n, (name, _) in enumerate(stages)}
        return dxf_file(colours, [faces for _, faces in stages])

    def _stages(self, layer: Layer, prefix: str) -> Iterator[tuple[str, bytes]]:
        bench, column = np.divmod(self._model.cell[layer.rows], len(self._top))
        level = self._top.copy()
        stages = int(layer.classes.max(initial=-1)) + 1
        for stage in range(stages):
            now = layer.classes == stage
            np.minimum.at(level, column[now], bench[now].astype(float))
            # Layers are numbered, not named: a user's name need not be a legal one.
            name = f"{prefix}_{stage + 1:0{len(str(stages))}}" if len(layer.names) > 1 else prefix
            yield name, self._faces(level, level < self._top, name)

    def _faces(self, level: FloatArray, dug: BoolArray, name: str) -> bytes:
        """Quadrilaterals between the centres of the columns, reaching one column beyond those dug."""
        grid = self._model.grid
        # The outermost columns are repeated at the model's edge, so that a pit there is drawn to the edge.
        level = np.pad(level.reshape(grid.shape[1::-1]), 1, "edge")
        dug = np.pad(dug.reshape(grid.shape[1::-1]), 1, "edge")
        node = np.arange(level.size).reshape(level.shape)
        corners = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]]).reshape(4, -1)
        corners = corners[:, dug.ravel()[corners].any(axis=0) & ~np.isnan(level.ravel()[corners]).any(axis=0)]
        used, position = np.unique(corners, return_inverse=True)
        points = map(self._model.in_file_units, self._points(used, level))
        x, y, z = (pc.cast(pa.array(axis.round(3)), pa.string()) for axis in points)
        pieces = [f"0\n3DFACE\n8\n{name}\n"]
        for n, nodes in enumerate(position.reshape(4, -1)):
            point = pc.binary_join_element_wise(f"1{n}\n", x, f"\n2{n}\n", y, f"\n3{n}\n", z, "\n", "")
            pieces.append(point.take(nodes))
        return "".join(pc.binary_join_element_wise(*pieces, "").to_pylist()).encode()

    def _points(self, nodes: IntArray, level: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        grid = self._model.grid
        j, i = np.divmod(nodes, level.shape[1])
        u, v = ((index - 0.5).clip(0, grid.shape[n]) * grid.size[n] for n, index in enumerate((i, j)))
        east, north = turn_clockwise(u, v, grid.rotation)
        return east + grid.origin[0], north + grid.origin[1], level[j, i] * grid.size[2] + grid.origin[2]
