"""design.dxf: each stage's toes, crests, ramp and surface (release 12), in the model's own coordinates."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.drawing import Drawing
from pitwise_core.mine.model import BlockModel
from pitwise_services.report.surfaces import dxf_file

_COLOURS = {"TOES": 5, "CRESTS": 3, "RAMP_EDGES": 1, "RAMP_CENTRE": 6, "SURFACE": 8}
_LONGEST_NAME = 19  # Leaves room for the kind, in a layer's name of 31 characters.
_POLYLINE_3D, _CLOSED, _VERTEX_3D = 8, 1, 32


def design_dxf(drawing: Drawing, names: list[str], model: BlockModel) -> bytes:
    def written(points: FloatArray) -> list[list[float]]:
        return list(model.in_file_units(points).round(3).tolist())

    layers: dict[str, int] = {}
    entities = []
    for prefix, stage in zip(_layer_names(names), drawing.stages, strict=True):
        layers |= {f"{prefix}_{kind}": colour for kind, colour in _COLOURS.items()}
        lines = {
            "TOES": [line for bench in stage.benches for line in bench.toes],
            "CRESTS": [line for bench in stage.benches for line in bench.crests],
            "RAMP_EDGES": list(stage.ramp_edges),
            "RAMP_CENTRE": [stage.ramp.points],
        }
        entities += [_polyline(f"{prefix}_{kind}", written(line)) for kind in lines for line in lines[kind]]
        entities += _faces(f"{prefix}_SURFACE", written(stage.vertices), np.asarray(stage.triangles).tolist())
    return dxf_file(layers, ["".join(entities).encode()])


def _layer_names(names: list[str]) -> list[str]:
    """Each stage's own name, as far as a layer may have it. Names that become alike are numbered."""
    legal = [re.sub(r"[^A-Za-z0-9_-]", "_", name) for name in names]
    if len({name[:_LONGEST_NAME].upper() for name in legal}) < len(names):
        legal = [f"{number}_{name}" for number, name in enumerate(legal, start=1)]
    return [name[:_LONGEST_NAME] for name in legal]


def _polyline(layer: str, points: list[list[float]]) -> str:
    is_closed = len(points) > 3 and points[0] == points[-1]
    head = f"0\nPOLYLINE\n8\n{layer}\n66\n1\n10\n0\n20\n0\n30\n0\n70\n{_POLYLINE_3D + _CLOSED * is_closed}\n"
    vertices = (
        f"0\nVERTEX\n8\n{layer}\n10\n{x}\n20\n{y}\n30\n{z}\n70\n{_VERTEX_3D}\n"
        for x, y, z in points[: len(points) - is_closed]
    )
    return f"{head}{''.join(vertices)}0\nSEQEND\n8\n{layer}\n"


def _faces(layer: str, vertices: list[list[float]], triangles: Iterable[list[int]]) -> Iterator[str]:
    first, second, third, fourth = (
        [f"1{n}\n{x}\n2{n}\n{y}\n3{n}\n{z}\n" for x, y, z in vertices] for n in range(4)
    )
    return (f"0\n3DFACE\n8\n{layer}\n{first[a]}{second[b]}{third[c]}{fourth[c]}" for a, b, c in triangles)
