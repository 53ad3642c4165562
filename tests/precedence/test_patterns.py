import numpy as np
import pytest

from pitwise_core.errors import InputError
from pitwise_core.mine.model import Grid
from pitwise_core.study.spec import SlopeProfile
from pitwise_solver.graph.patterns import achieved_angles, fixed_pattern, minimum_pattern, slope_cone


def pattern(benches, size=(10, 10, 10), angle=45.0):
    return minimum_pattern(
        slope_cone(SlopeProfile((0,), (angle,)), Grid((0, 0, 0), size, (99,) * 3), benches)
    )


def test_minimum_patterns_have_their_known_sizes():
    assert [len(pattern(k)) for k in range(1, 10)] == [5, 5, 9, 9, 17, 17, 17, 17, 25]
    tall = [len(pattern(k, (10, 10, 15))) for k in range(1, 13)]
    assert tall == [9, 13, 21, 21, 21, 21, 29, 29, 37, 45, 53, 53]


@pytest.mark.parametrize(("name", "diagonal"), [("1-5", 54.74), ("1-9", 35.26)])
def test_fixed_patterns_hold_45_degrees_only_along_the_axes(name, diagonal):
    angles = achieved_angles(fixed_pattern(name), (10, 10, 10), np.array([0, 45, 90]))
    assert angles == pytest.approx([45, diagonal, 45], abs=0.01)


def test_more_benches_follow_the_slope_more_closely():
    steepest = [achieved_angles(pattern(k), (10, 10, 10), np.arange(360)).max() for k in (1, 3, 8, 20)]
    assert steepest == sorted(steepest, reverse=True)
    assert 45 < steepest[-1] < 45.5


def test_a_vast_cone_is_refused():
    with pytest.raises(InputError, match="CONE_TOO_LARGE"):
        slope_cone(SlopeProfile((0,), (0.8,)), Grid((0, 0, 0), (10, 10, 10), (2000, 2000, 10)), 8)
