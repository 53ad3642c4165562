"""Small deposits to draw, whose stages are cones given in a column."""

from dataclasses import dataclass

import numpy as np

from formulation.studies import table, valued
from pitwise_core.control import Control
from pitwise_services.audit.jobs import audit_pit
from pitwise_solver.drawing.stages import draw_stages
from pitwise_solver.stages.pushbacks import design_pushbacks

DESIGN = """
[design]
face_angle = 70
berm = 5
ramp = { width = 16, gradient = 0.1, radius = 14 }
"""
ECONOMICS = """
[horizon]
periods = 4
discount_rate = 0.1
[products.cu]
unit = "%"
price = 6000
[mining]
cost = 2
[destinations.mill]
cost = 10
recovery.cu = 0.9
[destinations.waste]
"""


@dataclass(frozen=True)
class Cone:
    stage: str
    x: float
    y: float
    floor: float
    radius: float = 35
    angle: float = 40


def blocks(cones, shape=(44, 44, 8), size=(10, 10, 10), ground=None, rotation=0):
    """A CSV. Each block is in the first cone that holds it, and the cones' cores are ore."""
    index = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    x, y, z = ((i + 0.5) * step for i, step in zip(index, size, strict=True))
    stage, cu = np.full(len(x), "", object), np.zeros(len(x))
    for cone in reversed(cones):
        away, up = np.hypot(x - cone.x, y - cone.y), z - cone.floor
        stage[(up > 0) & (away <= cone.radius + up / np.tan(np.radians(cone.angle)))] = cone.stage
        cu[(up > 0) & (away <= cone.radius + 15)] = 1
    keep = z < (ground(x, y) if ground else np.inf)
    turned = (x + 1j * y) * np.exp(-1j * np.radians(rotation))
    columns = {"x": turned.real.round(4), "y": turned.imag.round(4), "z": z, "cu": cu, "stage": stage}
    columns |= {"rock": np.where(x < shape[0] * size[0] / 2, "WEAK", "HARD"), "density": np.full(len(x), 2.5)}
    return table(**{name: cells[keep] for name, cells in columns.items()})


def study(cones, more=DESIGN, dump="", **ground):
    """(study, model, valuation)."""
    text = f"rotation = {ground.get('rotation', 0)}\norigin = [0, 0, 0]\n{ECONOMICS}{dump}\n"
    text += f'[pushbacks]\ncolumn = "stage"\n{more}'
    return valued(text, blocks(cones, **ground), ground.get("size", (10, 10, 10)))


def drawn(inputs, control=None):
    """The design, and the results of its audit."""
    design = draw_stages(*inputs, design_pushbacks(*inputs, plain=True), control or Control())
    return design, audit_pit(*inputs[:2], np.zeros(0, np.int64), design)
