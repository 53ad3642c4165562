"""Studies stated as a Problem, against answers worked out apart from it."""

import itertools

import numpy as np
import pytest

from formulation.oracle import optimum
from formulation.studies import grid, problem_of, table, valued, valued_file
from pitwise_core.errors import InputError
from pitwise_solver.problem import candidates

FREE = '[slope]\nangle = 45\n[destinations.mine]\nvalue = "value"\n'


@pytest.mark.parametrize(("timing", "npv"), [("start", 190.91), ("middle", 182.02), ("end", 173.55)])
def test_timings(timing, npv):
    text = f'{FREE}max = 1\n[horizon]\nperiods = 2\ndiscount_rate = 0.1\ntiming = "{timing}"'
    assert optimum(problem_of(valued(text, grid((2, 1, 1), value=100)))) == pytest.approx(npv, abs=0.005)


def test_fixed_cost_and_capital_are_discounted():
    text = f"{FREE}[horizon]\nperiods = 2\nyears_per_period = 0.5\ndiscount_rate = 0.21\nfixed_cost = 22\n"
    problem = problem_of(valued(text + "[capital]\nmill = { 2 = 33 }", grid((1, 1, 1), value=100)))
    assert optimum(problem) == pytest.approx(100 - 11 - (11 + 33) / 1.1)


def test_a_schedule_needs_a_horizon():
    with pytest.raises(InputError, match=r"needs a \[horizon\]"):
        problem_of(valued(FREE, grid((1, 1, 1), value=1)))


def test_the_windows_example(shared_data):
    problem = problem_of(valued_file(shared_data / "examples/windows/study.toml"))
    assert optimum(problem) == pytest.approx(25.8002, abs=5e-5)
    assert optimum(problem, relaxed=True) == pytest.approx(26.6695, abs=5e-5)


def test_a_floor_reaches_beyond_the_ultimate_pit(shared_data):
    def poorer(text):
        return text.replace('value = "value"', 'value = "value - 18 * (z < 10)"').replace(
            "min = 2", "min = 3"
        )

    problem = problem_of(valued_file(shared_data / "examples/windows/study.toml", poorer))
    assert (optimum(problem), problem.assumes) == (pytest.approx(12.2765, abs=5e-5), ())


def test_the_sinking_rate_example(shared_data):
    def no_width(text):
        return "\n".join(line for line in text.splitlines() if not line.startswith("width"))

    problem = problem_of(valued_file(shared_data / "examples/width/study.toml", no_width))
    assert optimum(problem) == pytest.approx(38.7077, abs=5e-5)
    assert optimum(problem, relaxed=True) == pytest.approx(38.8618, abs=5e-5)


def test_sub_blocks_are_dug_together_and_routed_apart():
    blocks = table(x=[2.5, 7.5], y=5, z=5, dx=5, dy=10, dz=10, tonnes=1, value=[10, -5])
    text = f"origin = [0, 0, 0]\n{FREE}[destinations.dump]\nvalue = -1\n"
    problem = problem_of(valued(text + "[horizon]\nperiods = 1\ndiscount_rate = 0", blocks))
    assert (problem.units, optimum(problem)) == (1, pytest.approx(9))


def test_steady_prices_and_ceilings_give_a_lean_problem(shared_data):
    problem = problem_of(valued_file(shared_data / "porphyry/small.toml"))
    assert (problem.units, problem.use.width, problem.assumes) == (5_422, 3, ())
    assert len(problem.route_destination) < 1.5 * problem.units
    assert len(problem.arcs.needs) <= 17 * problem.units


def test_a_large_model_with_a_floor_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(candidates, "_WORKABLE", 0)
    cells = np.arange(21 * 8)
    blocks = grid((21, 1, 8), value=np.where(cells == 21 * 6 + 10, 9, -1))
    text = f"{FREE}[mining]\nmin = 5\n[horizon]\nperiods = 3\ndiscount_rate = 0"
    problem = problem_of(valued(text, blocks))
    assert problem.units == 25 and "mining.min" in problem.assumes[0]
    assert optimum(problem) == pytest.approx(9 - 14)


RULES = {
    "mining floor": "mining.min = 2",
    "mill floor": "destinations.mill.min = [0, 1.5]",
    "head grade": "destinations.mill.grade.cu.min = 1.1",
    "arsenic": "destinations.mill.grade.arsenic.max = [0.4, 0.6]",
    "admission": 'destinations.mill.where = "arsenic < 0.7"',
    "sinking": "mining.sinking_rate = 1",
    "acid": 'limits.acid = { sum = "arsenic - 0.5", to = ["dump"], max = 0.1 }',
    "soft ratio": 'limits.ratio = { sum = "cu", per = "arsenic", where = "x > 10", min = 3, penalty = 2 }',
    "soft sum": "limits.haul = { max = 2, penalty = [1, 3] }",
    "early": 'areas.east = { where = "x > 30", earliest = 2 }',
    "late": 'areas.west = { where = "x < 10", latest = 1 }',
    "balance": 'schedule.balance = { up = 0.2, down = 0.7, destinations = ["mill"] }',
}


def best_by_enumeration(rules, tonnes, cu, arsenic, price):
    """Four blocks over two. Each stays, or goes whole to the mill or the dump in one of two periods."""
    x = np.array([5, 15, 25, 35, 15, 25])
    plans = np.array(list(itertools.product(range(5), repeat=6)))
    period, milled = plans // 2, plans % 2 == 1
    fine = np.all([period[:, 4 + low] >= period[:, low + up] for low in (0, 1) for up in range(3)], axis=0)
    npv, mined, fed = 0, [], []
    for t in (0, 1):
        dug = (period == t) * tonnes
        kept, dumped = 0.9 * dug * milled, dug * ~milled
        mined.append(dug.sum(axis=1))
        fed.append(1.2 * kept.sum(axis=1))
        cash = kept @ cu * 0.8 * price[t] / 100 - 2 * fed[t] - mined[t]
        if "soft ratio" in rules:
            cash -= 2 * np.maximum(0, dug @ ((3 * arsenic - cu) * (x > 10)))
        if "soft sum" in rules:
            cash -= (1, 3)[t] * np.maximum(0, mined[t] - 2)
        npv += cash / 1.1**t
        kept_rules = {
            "mining floor": mined[t] >= 2,
            "mill floor": fed[t] >= (0, 1.5)[t],
            "head grade": kept @ cu >= 1.1 * fed[t],
            "arsenic": kept @ arsenic <= (0.4, 0.6)[t] * fed[t],
            "admission": kept @ (arsenic >= 0.7) == 0,
            "sinking": (period[:, 4:] != t).all(axis=1)
            | ((period[:, 1:3] < t) | (period[:, 4:] != t)).all(axis=1),
            "acid": dumped @ (arsenic - 0.5) <= 0.1,
            "early": period[:, 3] > 0,
            "late": period[:, 0] == 0,
        }
        fine &= np.all(
            [mined[t] <= 5, fed[t] <= 3.3, *(kept_rules.get(rule, fine) for rule in rules)], axis=0
        )
    if "balance" in rules:
        for first, second in (mined, fed):
            fine &= (second <= 1.2 * first) & (second >= 0.3 * first)
    return npv[fine].max() if fine.any() else None


@pytest.mark.parametrize("seed", range(72))
def test_every_kind_of_limit_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    rules = {list(RULES)[seed % len(RULES)], *rng.choice(list(RULES), 2).tolist()}
    tonnes, cu, arsenic = rng.uniform(0.6, 1.6, 6), rng.uniform(0, 2.2, 6), rng.random(6)
    price = [500, int(rng.choice([300, 500, 900]))]
    blocks = table(
        x=[5, 15, 25, 35, 15, 25], y=5, z=[15] * 4 + [5] * 2, tonnes=tonnes, cu=cu, arsenic=arsenic
    )
    text = f"""
        blocks.file = "blocks.csv"
        blocks.size = [10, 10, 10]
        slope.angle = 45
        horizon = {{ periods = 2, discount_rate = 0.1 }}
        products.cu = {{ grade = "cu", unit = "%", price = ["{price[0]} USD/t", "{price[1]} USD/t"] }}
        mining.cost = 1
        mining.max = 5
        mining.ore_loss = 0.1
        mining.dilution = 0.2
        destinations.mill.cost = 2
        destinations.mill.recovery.cu = 0.8
        destinations.mill.max = 3.3
        destinations.dump = {{}}
    """ + "\n".join(RULES[rule] for rule in sorted(rules))

    found = optimum(problem_of(valued(text, blocks, size=None)), split=False)

    assert found == pytest.approx(best_by_enumeration(rules, tonnes, cu, arsenic, price), abs=1e-5)


def test_a_clean_block_stays_a_candidate_where_only_undiluted_rock_breaks_a_blend():
    """A cave that shares the plant sends such rock, and the pit may have to blend it down."""
    text = """
        [slope]
        angle = 45
        [horizon]
        periods = 1
        discount_rate = 0
        [mining]
        dilution = 0.2
        [products.cu]
        unit = "%"
        price = 1
        [destinations.mill]
        cost = 1
        recovery.cu = 1
        grade.arsenic.max = 1
    """
    found = candidates.find_candidates(*valued(text, grid((2, 1, 1), cu=0, arsenic=[0, 1.1])))
    assert 0 in found.parcel_block
