"""The few arcs that are kept must say exactly what the whole cones say."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import SlopeProfile
from pitwise_solver.graph.arcs import bypassing, without_implied
from pitwise_solver.graph.cones import Cones
from pitwise_solver.graph.patterns import slope_cone


def longest_lag(arcs):
    """For each pair, the greatest lag along any chain of arcs; -inf where there is none."""
    lag = np.full((arcs.units,) * 2, -np.inf)
    np.maximum.at(lag, (arcs.tails, arcs.needs), arcs.lag)
    for via in range(arcs.units):
        lag = np.maximum(lag, lag[:, via, None] + lag[via])
    return lag


def within(profile, grid, offset):
    east, north, up = np.multiply(offset, grid.size)
    azimuth = math.degrees(math.atan2(east, north)) + grid.rotation
    angle = np.interp(azimuth % 360, [0, 120, 240, 360], [*profile.angles, profile.angles[0]])
    return math.degrees(math.atan2(up, math.hypot(east, north))) >= angle


@pytest.mark.parametrize("seed", range(25))
def test_arcs_match_whole_cones_with_zones_holes_and_rotation(seed):
    rng = np.random.default_rng(seed)
    grid = Grid((0, 0, 0), tuple(rng.uniform(8, 16, 3)), (6, 5, 5), rng.uniform(0, 360))
    benches, zones = int(rng.integers(1, 5)), int(rng.integers(1, 4))
    profiles = [SlopeProfile((0, 120, 240), tuple(rng.uniform(25, 70, 3))) for _ in range(zones)]
    zone = np.where(rng.random(grid.cells) < 0.3, -1, rng.integers(zones, size=grid.cells)).astype(np.int16)
    index = np.column_stack(grid.indices(np.arange(grid.cells)))
    offsets = itertools.product(range(-5, 6), range(-4, 5), range(1, benches + 1))
    inside = {offset: [within(profile, grid, offset) for profile in profiles] for offset in offsets}
    direct = np.zeros((grid.cells,) * 2)
    for low, high in itertools.combinations(range(grid.cells), 2):
        if held := inside.get(tuple(index[high] - index[low])):
            direct[low, high] = all(held) if zone[low] < 0 else held[zone[low]]
    rock = zone >= 0
    expected = np.isfinite(shortest_path(csr_array(direct), unweighted=True))[rock][:, rock]

    cones = Cones(grid.shape, [slope_cone(profile, grid, benches) for profile in profiles], zone)
    cells, arcs = cones.above(rock)

    itself = np.eye(rock.sum(), dtype=bool)
    assert np.array_equal(np.isfinite(longest_lag(arcs))[rock[cells]][:, rock[cells]] | itself, expected)
    if no_air := bypassing(arcs, ~rock[cells]):
        assert np.array_equal(np.isfinite(longest_lag(no_air)) | itself, expected)
    seeds = rock & (rng.random(grid.cells) < 0.05)
    assert np.array_equal(cones.cover(seeds)[rock], expected[seeds[rock]].any(axis=0))
    assert np.array_equal(cones.beneath(seeds)[rock], expected[:, seeds[rock]].any(axis=1))


@pytest.mark.parametrize("seed", range(30))
def test_dropping_implied_arcs_keeps_every_need_and_lag(seed):
    rng = np.random.default_rng(seed)
    pairs = np.sort([rng.choice(9, 2, replace=False) for _ in range(40)])
    arcs = Arcs.from_pairs(9, *pairs.T, rng.random(40) < 0.2)

    fewer = without_implied(arcs)

    assert np.array_equal(longest_lag(fewer), longest_lag(arcs))
    assert len(fewer.needs) < 25
