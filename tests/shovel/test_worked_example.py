"""Two shovels, three faces and a pile, whose optima were found by enumeration."""

import pytest

from shovel.cases import case, solved, values


@pytest.mark.parametrize(
    ("objectives", "change", "optima"),
    [
        ("dO dW", {}, [4, 12]),
        ("dP dW travel_time", {}, [0, 9, 5]),
        ("dP travel_cost", {}, [0, 800]),
        ("dP dGrade_fe", {}, [0, 0.04]),
        ("dW dP dGrade_fe travel_cost", {}, [0, 8, 0.12, 800]),
        ("dD", {}, [0]),
        ("dP dW", {"max_moves": 0}, [4, 12]),
        ("dP dW", {"stockpiles": False}, [4, 12]),
        ("dP dW", {"grades": None}, [0, 8]),
        ("dP dW", {"timing": "period"}, [0, 8.5]),
        ("dP dW", {"slack": [2, 0]}, [2, 6]),
    ],
)
def test_optima_are_found_and_proven(objectives, change, optima):
    checked = solved(case(objectives=objectives.split(), **change))

    assert values(checked) == pytest.approx(optima, abs=1e-4)
    assert checked.plan.status == "optimal"
