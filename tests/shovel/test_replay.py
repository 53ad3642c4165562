"""The audit's replay, on a timetable worked out by hand and on faults put into it."""

from dataclasses import replace

import pytest

from pitwise_core.mine.shovel_case import Objective, ShovelPlan, Task
from pitwise_services.audit.shovel_replay import replay
from shovel.cases import TABLES, case

# A loads 0.5 kt in an hour of the clock, and B 0.25.
TASKS = {
    "strip N": Task(1, "A", "load", "1", "N", "waste", "dump", 6, 0, 12),
    "stock N": Task(1, "A", "load", "1", "N", "ore", "pile", 3, 12, 18),
    "strip S": Task(1, "B", "load", "2", "S", "waste", "dump", 3, 0, 12),
    "stock S": Task(1, "B", "load", "2", "S", "ore", "pile", 3, 12, 24),
    "feed N": Task(2, "A", "load", "1", "N", "ore", "plant", 9, 24, 42),
    "feed S": Task(2, "B", "load", "2", "S", "ore", "plant", 3, 24, 36),
    "move": Task(2, "A", "travel", "3", None, None, None, 0, 42, 48),
    "reclaim": Task(3, "A", "load", "3", "pile", "ore", "plant", 10, 48, 68),
    "strip D": Task(3, "B", "load", "2", "D", "waste", "dump", 6, 48, 72),
}
GRADES = {"fe": {"min": 58, "max": 62, "target": 60}}


def replayed(changes=None, tables=None, objectives=(), **settings):
    stated = case(tables, **{"grades": GRADES} | settings)
    tasks = tuple(replace(task, **(changes or {}).get(name, {})) for name, task in TASKS.items())
    return replay(
        stated, ShovelPlan(stated.rankings[0], "feasible", "stall", objectives, {"A": "1", "B": "2"}, tasks)
    )


def test_figures_follow_from_the_tasks():
    found = replayed()

    assert found.violations == ()
    assert found.values == {
        "dO": 14,
        "dP": 4,
        "dW": 6,
        "dD": 4,
        "travel_time": 3,
        "travel_cost": 900,
        "dGrade_fe": 0.24,
    }
    expected = {"waste": 1500 / 21, "plant": 2200 / 26, "direct": 1200 / 26, "mined_ore": 1800 / 22}
    assert found.compliance == pytest.approx(expected, abs=1e-4)
    assert [kt for hour, kt in found.pile_levels["pile"] if hour in (0, 18, 24, 68)] == [4, 8.5, 10, 0]


def test_a_target_of_zero_has_no_compliance():
    assert replayed(targets={"P0": 26, "W0": 0, "M0": 22}).compliance["waste"] is None


FACES = (
    TABLES["faces"]
    .replace("grade_fe", "grade_fe,capacity_kt,max_shovels")
    .replace("\n", ",,\n")
    .replace("shovels,,", "shovels")
)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"changes": {"strip N": {"end_h": 11}}}, "for a task that takes 12"),
        ({"changes": {"stock N": {"start_h": 11}}}, "two tasks at hour 11"),
        ({"changes": {"move": {"end_h": 47}}}, "for a task that takes 6"),
        ({"changes": {"move": {"sector": "2"}}}, "while it is in sector 2"),
        ({"changes": {"feed S": {"start_h": 40, "end_h": 52}}}, "outside that period"),
        ({"changes": {"strip S": {"tonnes_kt": 2.9}}}, "under 0.1000 kt of S"),
        (
            {"changes": {"strip D": {"period": 2, "start_h": 36, "end_h": 48, "tonnes_kt": 3}}},
            "under 2.9999 kt of N",
        ),
        ({"changes": {"reclaim": {"tonnes_kt": 11, "end_h": 70}}}, "1.0000 kt overdrawn"),
        ({"changes": {"stock S": {"tonnes_kt": 2}}}, "outside its fe band"),
        ({"changes": {"strip D": {"destination": "plant"}}}, "may not take it"),
        ({"changes": {"strip D": {"face": "E"}}}, "cannot load"),
        ({"tables": {"faces": TABLES["faces"].replace("6,12,64", "6,11,64")}}, "which holds 11"),
        ({"tables": {"faces": FACES.replace("60,,", "60,9,")}}, "above its capacity"),
        ({"tables": {"faces": FACES.replace("56,,", "56,,0")}}, "and it takes 0"),
        ({"tables": {"periods": TABLES["periods"].replace("12,0", "11,0")}}, "outside 0 to 11"),
        ({"tables": {"periods": TABLES["periods"].replace("14,0", "14,11")}}, "outside 11 to 14"),
        ({"tables": {"maintenance": "shovel,period,start_h,end_h\nB,2,11,13"}}, "during its maintenance"),
        ({"tables": {"throughput": "shovel,face,throughput_t_per_h\nA,pile,0"}}, "may not work"),
        ({"tables": {"feeds": "face,destination\nN,plant"}}, "may not take it"),
        ({"tables": {"shovels": TABLES["shovels"].replace("1,1,300", "1,2,300")}}, "not in 2"),
        ({"grades": {"fe": {"max": 61}}}, "above 61"),
        ({"grades": {"fe": {"min": 61}}}, "below 61"),
        ({"max_moves": 0}, "may move 0"),
        ({"objectives": (Objective("dW", 5, 0),)}, "comes to 6"),
    ],
)
def test_each_fault_is_found(fault, words):
    assert words in "\n".join(replayed(**fault).violations)


@pytest.mark.parametrize(
    ("kt", "cut_period", "is_fault", "is_warned"),
    [(3, 1, False, True), (4, 1, True, True), (3, 2, True, False)],
)
def test_a_crew_with_no_clock_times_is_checked_as_far_as_it_is_known(kt, cut_period, is_fault, is_warned):
    """A digs N for 12 of period 1's 24 hours, and B for 4 hours a kt."""
    tables = {
        "faces": FACES.replace("64,,", "64,,1"),
        "maintenance": f"shovel,period,start_h,end_h\nB,{cut_period},1,2",
    }
    changes = {name: {"start_h": None, "end_h": None} for name in TASKS}
    changes["strip S"] |= {"sector": "1", "face": "N", "tonnes_kt": kt}

    found = replayed(changes, tables, timing="period")

    assert ("it takes 1" in "\n".join(found.violations)) == is_fault
    assert ("take turns" in "\n".join(found.warnings)) == is_warned
