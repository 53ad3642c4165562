import numpy as np
import pytest

from pitwise_core.control import Control
from pitwise_services.shovel.branching import RouteTree
from pitwise_services.shovel.levels import whole_effort
from pitwise_services.shovel.model import AllocationModel
from pitwise_services.shovel.objectives import PriorityLevel, objective_names
from pitwise_services.shovel.routes import RouteModel
from pitwise_services.shovel.site import lay_out
from shovel.cases import case, random_case
from shovel.plain_model import optima


def branched(stated, expected):
    """By level: the best plan that the tree finds with no help, and the highest bound that it ever gave."""
    site, names = lay_out(stated)
    objectives, effort = objective_names(names.grades), whole_effort(Control())
    model, caps = AllocationModel(site), np.full(len(objectives), np.inf)
    for name, optimum in zip(stated.rankings[0].objectives, expected, strict=True):
        level = PriorityLevel(objectives.index(name), caps.copy())
        tree, found, bounds = RouteTree(RouteModel(site), level, effort), [1e6], []
        for pattern in tree.grow(lambda found=found: min(found) - 1e-5, effort):
            if plan := pattern and model.complete(model.choices(pattern), level, effort):
                found.append(plan.values[level.objective])
            bounds.append(tree.bound)
        yield min(found), max([*bounds, tree.bound])
        caps[level.objective] = optimum + 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_never_bounds_above_the_plain_model_and_is_exact_on_ordinary_faces(seed):
    stated = random_case(seed)
    expected = optima(stated)

    values, bounds = np.array(list(branched(stated, expected))).T

    assert (bounds <= np.array(expected) + 2e-3).all()
    if not lay_out(stated)[0].special.any():
        assert [*values, *bounds] == pytest.approx([*expected, *expected], abs=2e-3)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"objectives": ["dP", "dW", "travel_time"]}, [0, 9, 5]),
        ({"objectives": ["dP", "travel_cost"]}, [0, 800]),
        ({"objectives": ["dP", "dW"], "timing": "period"}, [0, 8.5]),
        ({"objectives": ["dP", "dW"], "stockpiles": False}, [4, 12]),
    ],
)
def test_the_tree_proves_the_worked_example(settings, expected):
    for found, optimum in zip(branched(case(**settings), expected), expected, strict=True):
        assert found == pytest.approx((optimum, optimum), abs=2e-3)
