import math

import numpy as np
import pytest

from caving.mines import laid_out, random_mine
from caving.oracle import best_npv
from pitwise_core.control import Control
from pitwise_services.audit.cave_draws import audit_cave
from pitwise_services.audit.findings import Findings
from pitwise_solver.caving import schedule as scheduling
from pitwise_solver.caving.bound import find_bound
from pitwise_solver.caving.problem import state


def audited_schedule(mine, control):
    study, model, level = laid_out(mine.files)
    problem = state(level, mine.advance[0])
    relaxed = find_bound(problem, control)
    found = scheduling.schedule(problem, relaxed, control)
    if found.draws is not None:
        faults = Findings(model, len(mine.prices))
        plan = scheduling.as_plan(problem, mine.advance[0], found.draws, relaxed.duals)
        assert audit_cave(study, model, plan, None, faults).npv == pytest.approx(
            found.value - level.development
        )
        assert faults.violations == []
    return level, found


@pytest.mark.parametrize("seed", range(30))
def test_bounds_hold_and_the_schedule_is_the_best(seed, monkeypatch):
    lengths = [(1, 1, 1), (0.5, 0.5, 1), (1, 0.25, 0.5)][seed % 3]
    mine = random_mine(seed, (2, 2, 3), lengths=lengths)
    fixed = sum(10 * years * 1.2 ** -sum(lengths[:period]) for period, years in enumerate(lengths))
    best = best_npv(mine, 0, mine.advance[0], pit=False) + 200 + fixed

    level, exact = audited_schedule(mine, Control())
    monkeypatch.setattr(scheduling, "TINY", -1)
    _, rounded = audited_schedule(mine, Control())

    assert exact.value == pytest.approx(best, abs=1e-3)
    assert (rounded.draws is None) == (best == -math.inf)
    assert rounded.value - 1e-3 <= best <= rounded.bound + 1e-3
    assert best <= find_bound(state(level, None), Control()).bound + 1e-3


@pytest.mark.parametrize(("layout", "advance"), [("rectangular", 90), ("rectangular", 45), ("hexagonal", 0)])
def test_a_cave_of_a_hundred_drawpoints_comes_close_to_its_bound(layout, advance):
    keys = {"spacing": 10 if layout == "rectangular" else 20, "layout": f'"{layout}"', "footprint": '"whole"'}
    side, scale = (10, 1) if layout == "rectangular" else (19, 3.5)
    limits = {
        "draw": (20 * scale, 70 * scale),
        "drawn": (400 * scale, 1800 * scale),
        "feed": (0, 1500 * scale),
    }
    counts = {"life": 4, "new": (1, 12), "active": 30, "grade": (0.8, 100), "open_all": False}
    mine = random_mine(1, (2, side, side), 8, advance=(advance,), keys=keys, **limits, **counts)

    _, found = audited_schedule(mine, Control())

    assert found.value > 0.95 * found.bound > 0


def test_a_cancelled_search_still_gives_a_schedule():
    mine = random_mine(
        2, (2, 8, 8), 6, new=(0, 5), drawn=(0, 300), feed=(0, 300), grade=(0, 100), open_all=False
    )

    _, found = audited_schedule(mine, Control(cancel_flag=np.ones(1, np.int64)))

    assert found.stopped_by == "cancel" and 0 < found.value < found.bound
