"""The bench-by-bench sweep against cones worked out pair by pair."""

import itertools
import math

import numpy as np
import pytest

from hand_plans import VALUES, box, mine, plan
from pitwise_services.audit.jobs import audit_plan


def needed_by(row, study, blocks):
    """The rows that must go before this one."""
    return audit_plan(*mine(VALUES + study, blocks), plan((row, 1))).offenders["slope"].tolist()


@pytest.mark.parametrize(
    ("study", "rows"),
    [
        ('slope.pattern = "1-5"', [10, 12, 13, 14, 16]),
        ('slope.pattern = "1-9"', list(range(9, 18))),
        ("slope.angle = [[0, 40], [90, 40], [180, 40], [270, 60]]", [10, 13, 14, 16]),
        ("slope.angle = [[0, 40], [90, 40], [180, 40], [-90, 60]]", [10, 13, 14, 16]),
    ],
)
def test_what_the_centre_needs(study, rows):
    assert needed_by(4, study, box(3, 3, 2)) == rows


def test_a_cone_passes_through_air_beyond_the_benches_followed():
    blocks = "x,y,z,tonnes\n5,5,5,1\n35,5,35,1\n45,5,35,1\n15,5,15,0\n"

    assert needed_by(0, "slope = { angle = 45, benches = 1 }", blocks) == [1]


@pytest.mark.parametrize("seed", range(25))
def test_zones_azimuths_rotation_and_holes_match_a_pairwise_search(seed):
    rng = np.random.default_rng(seed)
    size, benches, turn = rng.choice([5, 10, 15], 3).tolist(), int(rng.integers(1, 4)), int(rng.integers(360))
    walls = {zone: rng.uniform(25, 75, 3).round(1).tolist() for zone in "AB"[: 1 + seed % 2]}
    cells = [(i, j, k) for k, j, i in itertools.product(range(5), range(5), range(6))]
    rock = [cell for cell in cells if rng.random() < 0.7 or cell in (cells[0], cells[-1])]
    zone = {cell: rng.choice(list(walls)) for cell in rock}
    period = {cell: int(rng.integers(1, 5)) if rng.random() < 0.1 + 0.2 * cell[2] else 5 for cell in rock}

    def east_north(u, v):
        cos, sin = math.cos(math.radians(turn)), math.sin(math.radians(turn))
        return u * cos + v * sin, v * cos - u * sin

    def in_cone(low, high, angles):
        u, v, up = ((b - a) * step for a, b, step in zip(low, high, size, strict=True))
        east, north = east_north(u, v)
        third, part = divmod(math.degrees(math.atan2(east, north)) % 360 / 120, 1)
        angle = angles[int(third) % 3] * (1 - part) + angles[int(third + 1) % 3] * part
        return 0 < high[2] - low[2] <= benches and math.degrees(math.atan2(up, math.hypot(u, v))) >= angle

    due = dict.fromkeys(cells, 5)
    for low, high in itertools.product(cells, cells):
        if all(in_cone(low, high, walls[name]) for name in ([zone[low]] if low in zone else walls)):
            due[high] = min(due[high], period.get(low, due[low]))

    lines = ["x,y,z,tonnes,zone"]
    for cell in rock:
        u, v, z = ((index + 0.5) * step for index, step in zip(cell, size, strict=True))
        lines.append("{:.6f},{:.6f},{},1,{}".format(*east_north(u, v), z, zone[cell]))
    study = f"blocks.origin = [0, 0, 0]\nblocks.rotation = {turn}\nslope.benches = {benches}\n" + "".join(
        f"slope.angle.zone.{name} = [[0, {a}], [120, {b}], [240, {c}]]\n" for name, (a, b, c) in walls.items()
    )
    entries = [(row, period[cell]) for row, cell in enumerate(rock) if period[cell] < 5]

    results = audit_plan(*mine(study + VALUES, "\n".join(lines), size), plan(*entries))

    expected = [row for row, cell in enumerate(rock) if period[cell] > due[cell]]
    assert results.offenders["slope"].tolist() == expected
