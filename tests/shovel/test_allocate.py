import tomllib

import numpy as np
import pytest
import tomli_w

from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.storage.artifacts import Store
from pitwise_services.audit.shovel_replay import replay
from pitwise_services.shovel.allocate import allocate
from pitwise_services.shovel.bound import MergedFleet
from pitwise_services.shovel.example import example_files
from pitwise_services.shovel.levels import LevelSolver, whole_effort
from pitwise_services.shovel.model import AllocationModel
from pitwise_services.shovel.objectives import SHORTFALL, PriorityLevel, objective_names
from pitwise_services.shovel.reading import from_files, read_case
from pitwise_services.shovel.simulation import new_simulation, policy_from, simulate
from pitwise_services.shovel.site import RoutePattern, lay_out
from pitwise_solver.search import BoundError
from shovel.cases import TABLES, case, folder_files, random_case, solved, values
from shovel.plain_model import optima

SEEDS = range(20)


def unlimited():
    return whole_effort(Control())


def published(shared_data, **settings):
    files = folder_files(shared_data / "shovel-case")
    files["case.toml"] = tomli_w.dumps(tomllib.loads(files["case.toml"].decode()) | settings).encode()
    return read_case(from_files("case.toml", files))


@pytest.mark.parametrize("seed", SEEDS)
def test_optima_match_the_plain_model_and_no_bound_passes_them(seed):
    stated = random_case(seed)
    expected = optima(stated)

    checked = solved(stated)

    assert values(checked) == pytest.approx(expected, abs=2e-3)
    assert checked.plan.status == "optimal"
    site, names = lay_out(stated)
    objectives = objective_names(names.grades)
    caps = np.full(len(objectives), np.inf)
    for name, optimum in zip(stated.rankings[0].objectives, expected, strict=True):
        for slots in (None, 1, 2):
            level = PriorityLevel(objectives.index(name), caps)
            assert -np.inf < MergedFleet(site, slots).solve(level, unlimited()).bound <= optimum + 2e-3
        caps[objectives.index(name)] = optimum + 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_the_model_allows_whatever_the_simulation_does(seed):
    site, _ = lay_out(random_case(seed, slot_hours=8))
    model, run, rng = AllocationModel(site), new_simulation(site), np.random.default_rng(seed)
    for _ in range(5):
        policy = policy_from(site)
        policy.parameters[:] = np.minimum(1, 2 * rng.random(len(policy.parameters)))
        policy.sector[:] = rng.integers(2, size=policy.sector.shape)
        policy.sector[:, 0] = np.where(site.start < 0, policy.sector[:, 0], site.start)
        policy.departure[:] = rng.uniform(0, len(site.slot_period), policy.sector.shape)
        simulate(site, policy, run)

        point = model.choices(RoutePattern(run.sectors, run.begins, run.finishes, run.crews))

        assert model.complete(point, PriorityLevel(0, run.values + 1e-6), unlimited())


@pytest.mark.parametrize("seed", range(6))
def test_shorter_slots_keep_the_timetable_workable(seed):
    assert solved(random_case(seed, slot_hours=5), work_limit=0.3).plan.tasks


def test_the_published_static_plan_is_proven(shared_data):
    checked = solved(published(shared_data, max_moves=0, stockpiles=False, timing="period"))

    assert values(checked) == pytest.approx([48, 767], abs=0.06)
    assert checked.plan.status == "optimal"


def test_the_mobile_fleet_reaches_the_buried_bench(shared_data):
    """Blind search stays at 85 kt. The published value is 35, from tonnages rounded to 1 kt."""
    stated = published(shared_data, objectives=["dW"], tolerances=0, stockpiles=False, timing="period")

    (waste,) = solved(stated, work_limit=6).plan.objectives

    assert 22 <= waste.bound <= waste.value <= 36.5


def test_a_work_limit_repeats_the_plan():
    stated = read_case(from_files("case.toml", example_files()))

    first, second = (solved(stated, work_limit=1, seed=3).plan for _ in range(2))

    assert first == second
    assert first.stopped_by == "work_limit"


@pytest.mark.parametrize("ending", ["time_limit", "cancel"])
def test_with_no_time_there_is_still_a_workable_plan(ending):
    stated, control = case(), Control(deadline=0 if ending == "time_limit" else np.inf)
    if ending == "cancel":
        control.cancel()

    (plan,) = allocate(stated, control)

    assert (plan.status, plan.stopped_by) == ("feasible", ending)
    assert replay(stated, plan).violations == ()


def test_each_ranking_gets_its_own_plan():
    stated = case(objectives=[["dP", "dW"], ["dO", "dW"], ["dP", "travel_cost"]])

    plans = allocate(stated, Control())

    found = [objective.value for plan in plans for objective in plan.objectives]
    assert found == pytest.approx([0, 9, 4, 12, 0, 800], abs=1e-4)


def test_a_tolerance_is_a_share_of_the_best_value():
    """With this target the best dP is 4, so half as much again is the worked example's slack of 2."""
    stated = case(targets={"P0": 30, "W0": 21, "M0": 22}, tolerances=0.5)

    assert values(solved(stated)) == pytest.approx([6, 6], abs=1e-4)


def test_plant_minimums_hold_even_against_the_ranking():
    checked = solved(case({"periods": TABLES["periods"].replace("14,0", "14,14")}, objectives=["dW"]))

    assert checked.feeds[2].direct_kt + checked.feeds[2].reclaimed_kt == pytest.approx(14, abs=1e-4)


def test_a_minimum_that_the_fleet_cannot_reach_names_its_row():
    periods = TABLES["periods"].replace("1,1,0,0", "1,1,17,17")

    with pytest.raises(InputError, match=r"periods.csv, line 2: the minimum of 17 kt .* cannot be met"):
        allocate(case({"periods": periods}), Control())


@pytest.mark.parametrize(
    ("faces", "expected"),
    [("W,1,mine,30,0,", [26, 0]), ("O,1,mine,0,30,60", [2, 21]), ("P,1,stockpile,0,5,60", [21, 21])],
)
def test_a_mine_of_one_face(faces, expected):
    tables = {
        "faces": TABLES["faces"].partition("\n")[0] + "\n" + faces,
        "shovels": "shovel,throughput_t_per_h,max_utilization_pct,speed_km_per_h\nA,1000,50,1",
        "precedences": None,
        "distances": None,
    }

    assert values(solved(case(tables))) == pytest.approx(expected, abs=1e-4)


def test_a_bound_that_the_plan_beats_is_a_fault(monkeypatch):
    def overclaim(solver, state, effort):
        solver._offer(state, None, state.value + 1)

    monkeypatch.setattr(LevelSolver, "_relax_fully", overclaim)

    with pytest.raises(BoundError):
        allocate(case(), Control())


def test_a_search_with_no_time_left_gives_no_less_than_was_saved(tmp_path):
    stated, saves, store = read_case(from_files("case.toml", example_files())), [], Store(str(tmp_path))
    (whole,) = allocate(stated, Control(work_limit=10, save=saves.append))
    (afresh,) = allocate(stated, Control(deadline=0))
    assert afresh.status != "optimal"
    early = next(saved for saved in saves if len(saved) > 1)  # The minimums are met, and no more.

    for saved in (early, saves[-1]):
        (resumed,) = allocate(stated, Control(deadline=0), store.load(store.save(saved), tuple))

        assert replay(stated, resumed).violations == ()
        ranked = [each for each in saved if each.level.objective != SHORTFALL]
        for objective, each in zip(resumed.objectives, ranked, strict=False):
            assert objective.value <= each.plan.values[each.level.objective] + 1e-4
    assert (resumed.objectives, resumed.status) == (whole.objectives, "optimal")
