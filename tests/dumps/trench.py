"""A stage drawn by hand: a trench in ground at 30 m, with its floor at 10 m and a ramp up to the east."""

import numpy as np

from formulation.studies import grid, valued
from pitwise_core.mine.drawing import Drawing, Ramp, StageDrawing
from pitwise_core.mine.pushbacks import PushbackDesign, Shells

STUDY = """
[horizon]
periods = 2
discount_rate = 0.1

[design]
face_angle = 70
berm = "0 m"
ramp = { width = "30 m", gradient = 0.10, radius = "20 m", single_lane = { width = "16 m", benches = 1 } }

[schedule]
by = "bench-phase"
"""
RAMP = np.array([[x, 35, 10 + (x - 50) / 10] for x in range(50, 251, 10)], float)


def trench(more="", ramp=RAMP):
    """The study, its model and valuation, and the design."""
    study, model, valuation = valued(STUDY + more, grid((30, 7, 3), tonnes=1800, value=1000))
    road = np.interp(model.x, RAMP[:, 0], RAMP[:, 2])
    of_block = np.where((model.x > 20) & (abs(model.y - 35) < 15) & (model.z > road), 0, -1).astype(np.int32)
    stage = StageDrawing(
        Ramp(ramp, np.full(len(ramp), 30.0)), (), (), np.zeros((0, 3)), np.zeros((0, 3), int)
    )
    shells = Shells(np.full(model.rows, -1, np.int32), ())
    design = PushbackDesign(shells, of_block, ("A",), ((),), True, drawing=Drawing((stage,), of_block))
    return study, model, valuation, design
