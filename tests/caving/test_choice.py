"""How a transition ranks its options, and what one part's bound proves of another."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from pitwise._cave_plan import BOTH, CAVE, PIT
from pitwise.v1.caving_pb2 import CaveLevel, LayOutLevelsResponse
from pitwise.v1.orchestrator_pb2 import Job, JobSpec
from pitwise_services.orchestrator.run import Cancelled
from pitwise_services.orchestrator.transition import search as searching
from pitwise_services.orchestrator.transition.options import Finding, Task


def search_of(perform=None):
    layout = LayOutLevelsResponse(levels=[CaveLevel(pays=True)], advances=[0], periods=3, shares_plant=True)
    site = SimpleNamespace(
        layout=layout, done={}, perform=perform, imported=SimpleNamespace(reporting_seconds=0)
    )
    return searching.Search(SimpleNamespace(spec=JobSpec(), outcome=Job(), seconds=0), site)


def plan(search, kind, npv, width=math.inf):
    (option,) = search.of_kind(kind)
    search.site.done[replace(option.parts[0], plans=True)] = Finding(npv, "gap", npv=npv, width=width)
    return option


def test_a_plan_that_meets_the_width_target_beats_a_richer_one_that_does_not():
    search = search_of()
    (alone,) = search.of_kind(PIT)
    alone.learn(alone.parts[0], Finding(80, "gap"))

    narrow = plan(search, BOTH, 100, width=0.8)
    assert search.best(search.options) is narrow
    assert not search.is_outclassed(replace(alone.parts[0], plans=True))

    plan(search, PIT, 70)
    assert search.best(search.options) is alone


@pytest.mark.parametrize(("assumes", "bound"), [((), 30), (("only a shell is mined",), math.inf)])
def test_a_shell_drawn_without_the_plants_floors_does_not_bound_the_shared_plant(assumes, bound):
    (both,) = search_of().of_kind(BOTH)

    both.learn(Task("cave", 0, loose=True), Finding(20, "gap"))
    both.learn(Task("pit", 0, pit_periods=3, loose=True), Finding(10, "gap", assumes))

    assert both.bound == bound


@pytest.mark.parametrize(("has_plan", "expected"), [(True, []), (False, ["cave", "cave"])])
def test_after_a_cancel_work_goes_only_to_a_first_plan(monkeypatch, has_plan, expected):
    performed = []

    def perform(task, optional, brief):
        if optional:
            raise Cancelled
        performed.append(task.part)
        return Finding(10, "cancel", npv=5 if task.plans else None)

    monkeypatch.setattr(
        searching, "side_by_side", lambda run, tasks, optional, **_: [task(optional) for task in tasks]
    )
    search = search_of(perform)
    if has_plan:
        plan(search, PIT, 70)

    search.finish()

    assert (performed, search.interrupted_by) == (expected, "cancel")
    assert search.best(search.options).kind == (PIT if has_plan else CAVE)
