"""Whatever the ground, pushbacks and their schedule pass the audit, which shares no code with them."""

import numpy as np
import pytest

from formulation.studies import grid, valued
from phases.test_schedule import planned
from pitwise_core.control import Control


@pytest.mark.parametrize("seed", range(12))
def test_holes_zones_and_areas(seed):
    rng = np.random.default_rng(seed)
    shape = (int(rng.integers(4, 10)), int(rng.integers(1, 8)), int(rng.integers(1, 5)))
    cells = np.prod(shape)
    keep = rng.random(cells) < rng.choice([0.6, 0.95, 1])
    keep[[0, -3, -2, -1]] = True
    blocks = grid(
        shape,
        keep=keep,
        tonnes=rng.choice([0, 1, 2, 2, 3], cells),
        cu=rng.gamma(0.5, rng.choice([1, 2]), cells),
        zone=rng.choice(["A", "B"], cells),
        phase=[*rng.choice(["", "P", "Q", "R"], cells - 3), "P", "Q", "R"],
    )
    slope = rng.choice(["angle = 45", "angle.zone = { A = 35, B = 60 }", 'pattern = "1-9"'])
    pushbacks = rng.choice(["count = 3", "count = 2\nwidth = 3", 'column = "phase"\nafter = { R = ["P"] }'])
    text = f"""
        [slope]
        {slope}
        [horizon]
        periods = 3
        discount_rate = 0.2
        [products.cu]
        unit = "%"
        price = "900 USD/t"
        [mining]
        cost = 1
        max = {rng.choice([0.2, 0.5, 3]) * cells}
        {rng.choice(["", "sinking_rate = 1", "sinking_rate = 2"])}
        [destinations.mill]
        cost = 2
        recovery.cu = 0.9
        max = [0, {0.1 * cells}, {0.2 * cells}]
        [destinations.dump]
        [areas.corner]
        where = "x < 10 and y < 10"
        {rng.choice(["mine = false", "earliest = 2"])}
        [schedule]
        by = "bench-phase"
        variant = "{rng.choice(["lp", "partial", "full", "whole"])}"
        [pushbacks]
        {pushbacks}
    """

    _, solution = planned(valued(text, blocks), Control(gap=0))

    assert solution.status == "optimal" and solution.npv >= 0
