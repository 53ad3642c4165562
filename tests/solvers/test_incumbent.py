import math
from types import SimpleNamespace

import pytest

from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_solver.search import BoundError, Incumbent, StopRule, Termination


def worth(npv):
    return SimpleNamespace(npv=npv)


def incumbent(patience=math.inf, **limits):
    return Incumbent(StopRule(Control(**limits), patience))


@pytest.mark.parametrize("bound", [99.0, -math.inf])
@pytest.mark.parametrize("plan_first", [True, False])
def test_a_plan_above_a_bound_is_an_error_whichever_comes_first(bound, plan_first):
    best = incumbent()
    steps = [lambda: best.offer(worth(100.0)), lambda: best.tighten(bound)][:: 1 if plan_first else -1]
    steps[0]()
    with pytest.raises(BoundError):
        steps[1]()


def test_a_restriction_passes_on_plans_and_a_relaxation_bounds():
    best = incumbent()
    restricted, relaxed = best.restriction(lambda plan: plan), best.relaxation()

    restricted.offer(worth(70.0))
    restricted.tighten(70.0)
    relaxed.offer(worth(90.0))
    relaxed.tighten(100.0)

    assert (best.npv, best.bound, best.stop_reason()) == (70.0, 100.0, None)
    assert (restricted.stop_reason(), restricted.wants_bound, relaxed.wants_bound) == ("optimal", False, True)


def test_a_child_stops_once_its_parent_is_close_enough():
    best = incumbent(gap=0.1)
    relaxed = best.relaxation(Control(gap=0))
    best.offer(worth(95.0))
    assert relaxed.stop_reason() is None
    relaxed.tighten(100.0)
    assert relaxed.stop_reason() == "gap"


def test_work_of_a_child_counts_against_the_whole_limit():
    best = incumbent(work_limit=10)
    best.relaxation(best.share(0.4)).count(4 * WORK_PER_SECOND)
    assert best.share(0.5).work_limit == pytest.approx(3)
    best.count(6 * WORK_PER_SECOND)
    assert best.termination() == Termination("no_solution", "work_limit")


@pytest.mark.parametrize(("limits", "reason"), [({}, "stall"), ({"gap": 0}, None), ({"work_limit": 1}, None)])
def test_only_a_search_with_no_limit_stalls(limits, reason):
    best = incumbent(patience=100, **limits)
    best.count(101)
    assert best.stop_reason() == reason


def test_a_search_that_ends_before_its_limit_does_not_blame_the_limit():
    best = incumbent(work_limit=10)
    best.offer(worth(1.0))
    assert best.termination() == Termination("feasible", "stall")
