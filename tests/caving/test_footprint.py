import itertools

import numpy as np
import pytest

from caving.mines import Mine, laid_out
from pitwise_core.mine.model import Grid
from pitwise_services.audit.cave_ground import Drawpoints
from pitwise_solver.caving.footprint import best_footprint
from pitwise_solver.caving.lattice import Lattice


def reach(seeds, through, touches):
    while more := {b for a in seeds for b in touches[a] if b in through} - seeds:
        seeds = seeds | more
    return seeds


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_footprint_matches_enumeration(seed, hexagonal):
    rng = np.random.default_rng(seed)
    lattice = Lattice(Grid((0, 0, 0), (10, 10, 10), (4, 3, 1)), 10, hexagonal)
    xy = np.column_stack(lattice.positions(np.arange(lattice.count)))
    touches = [set(np.flatnonzero(np.hypot(*(xy - point).T) < 10.1)) for point in xy]
    inside = np.flatnonzero((xy > 0).all(axis=1) & (xy < (41, 30)).all(axis=1))
    value = np.zeros(lattice.count)
    value[inside] = rng.uniform(1, 9, len(inside)) * rng.choice([-1, 1], len(inside), p=[0.4, 0.6])
    if seed % 3 == 0:  # A ring around a losing column.
        value[[n for n in inside if np.hypot(*(xy[n] - xy[inside[5]])) < 14.2]] = 5
        value[inside[5]] = -20
    paying = np.flatnonzero(value > 0).tolist()
    subsets = (set(s) for size in range(1, len(paying) + 1) for s in itertools.combinations(paying, size))
    best = max((s for s in subsets if reach({min(s)}, s, touches) == s), key=lambda s: value[list(s)].sum())
    everything = set(range(lattice.count))
    expected = everything - reach({0}, everything - best, touches)

    assert set(np.flatnonzero(best_footprint(value, lattice.neighbours()))) == expected
    assert seed % 3 or inside[5] in expected


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize(("spacing", "rotation"), [(10, 0), (15, 0), (20, 30), (27, 200)])
def test_each_block_goes_to_the_nearest_drawpoint_and_the_first_on_a_tie(hexagonal, spacing, rotation):
    grid = Grid((431_000, 6_250_000, 0), (10, 10, 10), (9, 7, 1), rotation)
    lattice = Lattice(grid, spacing, hexagonal)
    x, y, _ = grid.centres(np.arange(grid.cells))
    east, north = lattice.positions(np.arange(lattice.count))

    expected = np.hypot(x[:, None] - east, y[:, None] - north).round(5).argmin(axis=1)

    assert lattice.nearest(x, y).tolist() == expected.tolist()


@pytest.mark.parametrize("layout", ["rectangular", "hexagonal"])
def test_the_audit_builds_the_same_columns(layout):
    keys = {"spacing": 15, "layout": f'"{layout}"', "footprint": '"whole"'}
    study, model, level = laid_out(Mine(np.ones((2, 7, 8)), [2500], keys=keys).files)
    points = Drawpoints.of(study.cave, model)

    tonnes = np.bincount(points.nearest(model.x, model.y)[0], model.tonnes)

    assert tonnes[points.nearest(level.x, level.y)[0]].tolist() == level.tonnes.tolist()
    assert level.tonnes.sum() == model.tonnes.sum()


def test_areas_keep_drawpoints_out_or_hold_them_back():
    areas = '[areas.town]\nwhere = "x < 10"\nmine = false\n[areas.road]\nwhere = "x > 20"\nearliest = 2'

    _, _, level = laid_out(Mine(np.ones((2, 1, 3)), [2500] * 3, rest=areas).files)

    assert (level.x.tolist(), level.earliest.tolist()) == ([15, 25], [0, 1])
