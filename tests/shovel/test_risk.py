"""Timetables under breakdowns: single runs worked by hand, and many runs against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pitwise_core.control import Control, Status, StopReason
from pitwise_core.mine.shovel_case import GradeLimit, ShovelPlan, Task
from pitwise_services.audit.shovel_replay import replay
from pitwise_services.shovel.risk.disruptions import Disruptions, draw
from pitwise_services.shovel.risk.simulate import simulate
from pitwise_services.shovel.risk.tally import RiskTally
from shovel.cases import case, random_case, solved

SHOVELS = "shovel,throughput_t_per_h,max_utilization_pct,speed_km_per_h,mtbf_h,mttr_h,throughput_cv\n"
STEADY = "A,1000,100,1,1e9,1e-9,0\nB,1000,100,1,1e9,1e-9,0"  # 1 kt an hour; the test breaks them.


def timetable(faces, tasks, shovels=STEADY, plant=(100, 100), tables=None, **settings):
    """Two days, and targets of 100 kt. A task is (shovel, face or sector, destination, kt, start, end)."""
    stated = {
        "periods": f"period,length_days,plant_capacity_kt\n1,1,{plant[0]}\n2,1,{plant[1]}",
        "shovels": SHOVELS + shovels,
        "faces": "face,sector,kind,waste_kt,ore_kt,max_shovels,capacity_kt,grade_fe\n" + faces,
        "precedences": None,
        "distances": "sector_a,sector_b,distance_km\n1,2,4",
    }
    settings = {"grades": None, "targets": dict.fromkeys(("P0", "W0", "M0"), 100)} | settings
    mine = case(stated | (tables or {}), **settings)
    sectors, rows = {face.name: face.sector for face in mine.faces}, []
    for shovel, place, to, kt, start, end in tasks:
        load = ("load", sectors.get(place), place, "waste" if to == "dump" else "ore")
        what = load if to else ("travel", place, None, None)
        hours = (start, end) if mine.clock else (None, None)
        rows.append(Task(1 + start // 24, shovel, *what, to, kt, *hours))
    starts = {shovel.name: "1" for shovel in mine.shovels}
    checked = replay(
        mine, ShovelPlan(mine.rankings[0], Status.FEASIBLE, StopReason.DONE, (), starts, (*rows,))
    )
    assert checked.violations == ()
    return mine, checked


def broken(mine, checked, **down):
    """One run in which each named shovel is down from one hour to another."""
    changes = np.array([[*down.get(s.name, (np.inf, np.inf)), np.inf, np.inf] for s in mine.shovels], float)
    tally = RiskTally(mine, checked, 1)
    tally.add(Disruptions(changes, np.ones(len(changes)), np.ones((len(changes), 4))))
    return tally.risk()


def column(table, name):
    key = next(key for key in ("shovel", "face", "period") if key in table.column_names)
    return dict(zip(table[key].to_pylist(), table[name].to_pylist(), strict=True))


COVERED = "top,1,mine,20,0,,,\nlow,1,mine,0,28,,,60"
UNCOVERING = [
    ("A", "top", "dump", 20, 0, 20),
    ("B", "low", "plant", 4, 20, 24),
    ("B", "low", "plant", 24, 24, 48),
]
ABOVE = {"precedences": "before,after\ntop,low"}


def test_a_late_bench_holds_up_the_one_below_and_its_shovel_gets_the_blame():
    risk = broken(*timetable(COVERED, UNCOVERING, tables=ABOVE), A=(5, 15))

    assert risk.compliance["p50"] == {"waste": 20, "plant": 18, "direct": 18, "mined_ore": 18}
    assert column(risk.shovels, "short_kt") == {"A": 0, "B": 10}
    assert column(risk.shovels, "regained_if_steady_kt") == {"A": 10, "B": 0}
    assert column(risk.shovels, "waiting_h") == {"A": 0, "B": 10}
    assert column(risk.shovels, "availability_pct")["A"] == pytest.approx(100 * 38 / 48, abs=1e-3)
    assert column(risk.faces, "held_up_h") == {"top": 10, "low": 0}
    assert column(risk.faces, "finished_pct") == {"top": 100, "low": 0}


def test_period_timing_waits_only_for_the_cover_of_earlier_periods():
    risk = broken(*timetable(COVERED, UNCOVERING, tables=ABOVE, timing="period"), A=(5, 15))

    assert column(risk.plants, "p50_kt") == {1: 4, 2: 18}


def test_ore_waits_for_its_own_waste():
    tasks = [("A", "f", "dump", 10, 0, 10), ("B", "f", "plant", 14, 10, 24)]
    risk = broken(*timetable("f,1,mine,10,14,,,60", tasks, plant=(14, 0)), A=(0, 3))

    assert risk.compliance["p50"]["plant"] == 11


def test_a_move_stops_for_a_breakdown_and_work_stops_for_maintenance():
    """A reaches the far face at hour 20, not 14, and loses 8 of the 28 hours that are left."""
    tasks = [("A", "near", "dump", 10, 0, 10), ("A", "2", None, 0, 10, 14), ("A", "far", "dump", 10, 14, 24)]
    tasks.append(("A", "far", "dump", 16, 32, 48))
    stop = {"maintenance": "shovel,period,start_h,end_h\nA,2,0,8"}
    risk = broken(*timetable("near,1,mine,10,0,,,\nfar,2,mine,99,0,,,", tasks, tables=stop), A=(12, 18))

    assert column(risk.faces, "short_kt") == {"near": 0, "far": 6}


def test_late_ore_gets_only_the_room_that_the_plant_has():
    """4 kt at 65% come a day late, and meet 10 kt at 58% and room for 12."""
    tasks = [("A", "rich", "plant", 10, 0, 10), ("A", "poor", "plant", 10, 24, 34)]
    tables = {"periods": "period,length_days,plant_capacity_kt,plant_minimum_kt\n1,1,10,8\n2,1,12,8"}
    mine, checked = timetable("rich,1,mine,0,10,,,65\npoor,1,mine,0,10,,,58", tasks, tables=tables)
    limited = replace(mine.plants[0], grades={"fe": GradeLimit(min=59.99, max=60.01)})

    risk = broken(replace(mine, plants=(limited,)), checked, A=(6, 24))

    assert risk.compliance["p50"] == {"waste": 0, "plant": 18, "direct": 18, "mined_ore": 20}
    assert column(risk.plants, "p50_kt") == {1: 6, 2: 12}
    for name in ("minimum_met_pct", "grades_met_pct"):
        assert column(risk.plants, name) == {1: 0, 2: 100}


@pytest.mark.parametrize("timing", ["clock", "period"])
def test_a_pile_gives_only_what_reached_it(timing):
    tasks = [("A", "f", "pile", 10, 0, 10), ("B", "pile", "plant", 12, 12, 24)]
    faces = "f,1,mine,0,10,,,60\npile,1,stockpile,0,2,,,60"
    risk = broken(*timetable(faces, tasks, timing=timing), A=(3, 99))

    assert risk.compliance["p50"] == {"waste": 0, "plant": 5, "direct": 0, "mined_ore": 3}


def test_a_full_pile_takes_no_more():
    tasks = [("B", "pile", "plant", 10, 0, 10), ("A", "f", "pile", 10, 24, 34)]
    risk = broken(*timetable("f,1,mine,0,10,,,60\npile,1,stockpile,0,10,,11,60", tasks), B=(3, 99))

    assert risk.compliance["p50"]["mined_ore"] == 4
    assert column(risk.faces, "held_up_h")["pile"] == 20


def test_a_face_takes_no_more_shovels_than_its_limit():
    tasks = [("A", "f", "dump", 24, 0, 24), ("B", "f", "dump", 24, 24, 48)]
    mine, checked = timetable("f,1,mine,48,0,1,,", tasks)

    assert broken(mine, checked, B=(30, 35)).compliance["p50"]["waste"] == 43
    assert broken(mine, checked, A=(5, 10)).compliance["p50"]["waste"] == 48  # B takes the free place.


@pytest.mark.parametrize("seed", range(25))
def test_no_randomness_gives_the_timetable_and_a_little_costs_little(seed):
    mine = random_case(seed)
    checked = solved(mine, work_limit=1)

    found = simulate(mine, [checked], 2, Control())

    (risk,) = found.risks
    assert all(shares == pytest.approx(checked.compliance, abs=1e-3) for shares in risk.compliance.values())
    assert column(risk.plants, "p10_kt") == pytest.approx(column(risk.plants, "planned_kt"), abs=1e-3)
    for name in ("minimum_met_pct", "grades_met_pct"):
        assert set(risk.plants[name].to_pylist()) == {100}
    assert not any(risk.shovels["waiting_h"].to_pylist())
    assert "every run is the timetable itself" in found.warnings[0]

    slight = tuple(replace(shovel, throughput_cv=0.001) for shovel in mine.shovels)
    (risk,) = simulate(replace(mine, shovels=slight), [checked], 10, Control()).risks
    assert risk.compliance["p10"] == pytest.approx(checked.compliance, abs=0.5)

    shaky = tuple(replace(shovel, mtbf_h=6, mttr_h=2, throughput_cv=0.4) for shovel in mine.shovels)
    (risk,) = simulate(replace(mine, shovels=shaky), [checked], 30, Control()).risks
    assert all(risk.compliance["p90"][name] <= pct + 1e-3 for name, pct in checked.compliance.items())
    capacities = [kt for plant in mine.plants for kt in plant.capacity_kt]
    assert np.all(risk.plants["p90_kt"].to_numpy() <= np.array(capacities) + 1e-4)


def one_shovel(columns, utilisation=100, runs=2000, seed=0):
    """It is to dig waste from the first hour to the last."""
    kt = 0.24 * utilisation
    tasks = [("A", "f", "dump", kt, 0, 24), ("A", "f", "dump", kt, 24, 48)]
    mine, checked = timetable("f,1,mine,99,0,,,", tasks, f"A,1000,{utilisation},1,{columns}")
    return mine, simulate(mine, [checked], runs, Control(seed=seed)).risks[0]


@pytest.mark.parametrize(("mtbf", "mttr"), [(9, 1), (300, 200)])
def test_availability_has_the_mean_and_variance_of_the_steady_state(mtbf, mttr):
    """Starting every run with the shovel up would give 91% in the second case, not 60%."""
    mine, risk = one_shovel(f"{mtbf},{mttr},0")
    share, decay = mtbf / (mtbf + mttr), 48 * (1 / mtbf + 1 / mttr)
    deviation = math.sqrt(2 * share * (1 - share) * (decay - 1 + math.exp(-decay))) / decay
    dug = risk.runs["waste_pct"].to_numpy() / 48

    assert risk.shovels["availability_pct"][0].as_py() == pytest.approx(100 * dug.mean(), abs=1e-3)
    assert dug.mean() == pytest.approx(share, abs=3 * deviation / math.sqrt(2000))
    assert dug.std() == pytest.approx(deviation, rel=0.06)
    assert "cannot keep up the max_utilization_pct of 100" in mine.warnings[-1]


def test_downtime_that_the_utilisation_allows_for_is_not_taken_off_twice():
    mine, risk = one_shovel("0.4,0.1,0", utilisation=60, runs=300)

    assert risk.compliance["p50"]["waste"] == pytest.approx(0.6 * 48, rel=0.005)
    assert not any("keep up" in warning for warning in mine.warnings)


def test_four_shifts_of_varying_throughput_add_up_to_a_gamma_distribution():
    _, risk = one_shovel("1,0,0.3")
    total = stats.gamma(4 / 0.3**2, scale=12 * 0.3**2)

    assert risk.compliance["p10"]["waste"] == pytest.approx(total.ppf(0.1), rel=0.015)
    assert risk.compliance["p50"]["waste"] == pytest.approx(total.ppf(0.5), rel=0.015)
    assert risk.compliance["p90"]["waste"] == 48


def test_independent_faces_share_the_spread_by_their_variances():
    tasks = [
        (name, name.lower(), "dump", kt, h, h + 24) for name, kt in (("A", 24), ("B", 48)) for h in (0, 24)
    ]
    shovels = "A,1000,100,1,9,1,0\nB,2000,100,1,9,1,0"
    mine, checked = timetable("a,1,mine,99,0,,,\nb,1,mine,99,0,,,", tasks, shovels)
    (risk,) = simulate(mine, [checked], 1500, Control()).risks

    assert column(risk.faces, "spread_pct") == pytest.approx({"a": 20, "b": 80}, abs=3)
    assert column(risk.shovels, "regained_if_steady_kt") == pytest.approx({"A": 4.8, "B": 9.6}, rel=0.05)


def test_a_seed_repeats_and_one_shovels_figures_leave_the_others_luck_alone():
    first, again, other = (one_shovel("9,1,0.2", runs=5, seed=seed)[1].runs for seed in (3, 3, 4))
    assert first == again != other

    a, b = (replace(shovel, mtbf_h=9, mttr_h=1, throughput_cv=0.2) for shovel in case().shovels)
    draws = [draw([shovel, b], 48, 0, 0) for shovel in (a, replace(a, mtbf_h=2))]
    assert draws[0].availability(48)[1] == pytest.approx(draws[1].availability(48)[1])


def test_a_cancel_keeps_the_runs_so_far_and_says_so():
    mine, checked = timetable(COVERED, UNCOVERING)
    control = Control()
    control.cancel()

    found = simulate(mine, [checked], 50, control)

    assert (len(found.risks[0].runs), found.stopped_by) == (1, "cancel")
    assert found.warnings == ("the cancel ended the simulation after 1 of 50 runs",)
