"""Automatic stages, against checks of shape that share no code with the designer, and against the audit."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from formulation.studies import grid, valued
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.storage.artifacts import Store
from pitwise_services.audit.jobs import audit_pit, audit_plan
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.solve import solve
from pitwise_solver.stages import site
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks
from pitwise_solver.start import keeps_order

AIR, LEFT = -2, -1
STUDY = """
[slope]
{slope}
[horizon]
periods = 6
discount_rate = 0.15
[products.cu]
unit = "%"
price = "1000 USD/t"
[mining]
cost = 1
max = 300
[destinations.mill]
cost = 2
recovery.cu = 1
max = 60
[destinations.dump]
[schedule]
by = "{by}"
[pushbacks]
{rules}
"""


def mine(rules, centres=(11,), slope="angle = 45", by="bench-phase", size=(10, 10, 10)):
    """Round ore bodies under a surface that falls to the north."""
    shape = (max(centres) + 11, 22, 10)
    x, y, z = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    cu = sum(2.5 * np.exp(-((x - at) ** 2 + (y - 11) ** 2 + (z - 3) ** 2) / 14) for at in centres)
    side = np.where(x < 21, "WEST", "EAST")
    blocks = grid(shape, size, keep=z < 10 - y // 9, cu=cu.round(2), side=side)
    return valued(STUDY.format(rules=rules, slope=slope, by=by), blocks, size)


def designed(inputs, work=0.4, **more):
    return design_pushbacks(*inputs, Control(work_limit=work, **more))


def stages_of(model, design):
    stage = np.full(model.grid.cells, AIR)
    stage[model.cell] = design.of_block
    return stage.reshape(model.grid.shape[::-1])


def in_squares(stage, number, along, across):
    return ndimage.binary_opening(np.isin(stage, [number, AIR]), np.ones((1, along, across))) & (
        stage == number
    )


def assert_workable(inputs, design, width=(2, 2), floor=None):
    study, model, _ = inputs
    stage, wide = stages_of(model, design), 0
    for number in range(len(design.names)):
        so_far = np.flatnonzero((design.of_block >= 0) & (design.of_block <= number))
        assert not audit_pit(study, model, so_far).violations
        assert ndimage.label(stage == number)[1] == 1
        wide += in_squares(stage, number, *width).sum()
        bottom = np.argwhere(stage == number)[0, 0]
        assert np.array_equal(in_squares(stage, number, *floor or width)[bottom], stage[bottom] == number)
    assert wide >= 0.98 * (stage >= 0).sum()


def audited_npv(inputs, design):
    solution = solve(formulate(*inputs, find_increments(*inputs, design)), Control(gap=0.01, work_limit=1))
    audited = audit_plan(*inputs[:2], solution.schedule, design=design)
    assert not audited.violations
    return audited.npv


def test_stages_keep_the_rules_and_earn_more_than_unions_of_shells():
    inputs = mine("count = 3\nwidth = 2\nfloor = 3\nmin_tonnes = 150")
    design = designed(inputs, work=1)

    assert_workable(inputs, design, floor=(3, 3))
    assert len(design.names) == 3 and np.bincount(design.of_block + 1)[1:].min() >= 150
    assert audited_npv(inputs, design) > audited_npv(inputs, design_pushbacks(*inputs, plain=True))


def test_the_designers_schedule_is_the_schedulers_first_plan():
    inputs = mine("count = 3\nwidth = 2")
    design = designed(inputs, work=0.2)
    problem = formulate(*inputs, find_increments(*inputs, design))
    cancelled = Control()
    cancelled.cancel()

    assert keeps_order(problem, problem.guide)
    guided, greedy = (solve(each, cancelled).npv for each in (problem, replace(problem, guide=None)))
    assert guided > greedy and guided == pytest.approx(audited_npv(inputs, design), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_floor_wider_than_the_stages_is_cut_level(seed):
    inputs = mine("count = 3\nwidth = 2\nfloor = 3")
    assert_workable(inputs, designed(inputs, work=0.2, seed=seed), floor=(3, 3))


def test_slopes_by_azimuth_on_blocks_that_are_not_cubes_from_coarse_cells(monkeypatch):
    monkeypatch.setattr(site, "_COARSEST", 200)
    monkeypatch.setattr(site, "_FEWEST_BENCHES", 3)
    slope = "angle = [[0, 55], [90, 42], [180, 50], [270, 60]]"
    inputs = mine('count = 2\nwidth = "24 m"', slope=slope, size=(12, 8, 10))

    assert_workable(inputs, designed(inputs), width=(3, 2))


def test_pits_get_their_own_counts_and_do_not_wait_for_each_other():
    inputs = mine('pit = "side"\ncount = { WEST = 2, EAST = 1 }\nwidth = 2', centres=(10, 32))
    design = designed(inputs)

    assert_workable(inputs, design)
    assert sorted(design.pits) == ["EAST", "WEST", "WEST"]
    for number, pit in enumerate(design.pits):
        assert set(inputs[1].x[design.of_block == number] < 210) == {pit == "WEST"}
        assert design.waits_for[number] == tuple(n for n in range(number) if design.pits[n] == pit)
    assert audited_npv(inputs, design) > 0


def test_a_pit_that_gets_no_stage_is_named():
    design = designed(mine("count = 1\nwidth = 2", centres=(10, 32)), work=0.1)
    assert len(design.pits) == 1 and "has no pushback" in design.warnings[0]


def test_forbidden_ground_stays_and_forced_ground_is_in_a_stage():
    areas = """count = 2
        width = 2
        [areas.village]
        where = "x < 60"
        mine = false
        [areas.cut]
        where = "x > 170 and x < 200 and y > 90 and y < 120 and z > 70"
        latest = 5"""
    inputs = mine(areas)
    design, model = designed(inputs), inputs[1]

    assert_workable(inputs, design)
    assert (design.of_block[model.x < 60] == LEFT).all()
    assert (
        design.of_block[(abs(model.x - 185) < 15) & (abs(model.y - 105) < 15) & (model.z > 70)] >= 0
    ).all()
    assert audited_npv(inputs, design) > 0


def test_with_no_count_the_estimates_show_the_choice():
    inputs = mine("width = 2")
    design = designed(inputs, work=1)
    estimates = dict(design.npv_by_count)

    assert_workable(inputs, design)
    assert len(design.names) > 1 and estimates[len(design.names)] > estimates[1]
    assert estimates[len(design.names)] == pytest.approx(audited_npv(inputs, design), rel=0.06)


def test_a_work_limit_gives_the_same_stages_on_any_number_of_threads():
    inputs = mine("count = 2\nwidth = 2")
    assert np.array_equal(*(designed(inputs, 0.1, threads=threads).of_block for threads in (1, 3)))


def test_a_cancelled_search_gives_stages_that_keep_the_slopes():
    inputs, control = mine("count = 3\nwidth = 2"), Control(work_limit=1e6)
    threading.Timer(0.1, control.cancel).start()
    design = design_pushbacks(*inputs, control)

    assert design.names
    assert not audit_pit(*inputs[:2], np.flatnonzero(design.of_block >= 0), design).violations


def test_pushbacks_that_bind_no_schedule_divide_the_largest_shell():
    design = designed(mine("count = 3\nwidth = 2", by="block"), work=0.1)
    assert len(design.names) == 3 and np.array_equal(design.of_block >= 0, design.shells.of_block >= 0)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ('width = "200 m"', r"(?s)pushbacks.width: pit A is too small for 200 m.*up to \d0 m would fit"),
        ('width = 2\nfloor = "200 m"', "pushbacks.floor: pit A is too small"),
        ("count = 5\nmin_tonnes = 400", r"(?s)5 pushbacks of 400 t do not fit.*at most \d"),
        ("min_tonnes = 1e6", "more than all of pit A"),
        ("count = 55\nwidth = 7", "pushbacks.count: 55 pushbacks do not fit"),
        ('pit = "side"\ncount = { WETS = 2 }', '(?s)no pit "WETS".*WEST'),
        ('count = 2\nadvance.pushback = { 3 = "20 m/y" }', 'no pushback or pit "3"'),
    ],
)
def test_rules_that_cannot_be_met_are_refused_with_what_would_fit(rules, message):
    with pytest.raises(InputError, match=message):
        designed(mine(rules))


def test_a_design_goes_on_from_its_saved_draft(tmp_path, monkeypatch):
    monkeypatch.setattr(site, "_COARSEST", 200)
    monkeypatch.setattr(site, "_FEWEST_BENCHES", 3)
    inputs, saves, store = mine('count = 3\nwidth = "20 m"'), [], Store(str(tmp_path))
    designed(inputs, save=saves.append)
    early, coarse, late = (store.load_any(store.save(saves[index])) for index in (0, -2, -1))
    assert [(each.level, each.is_finalist) for each in (early, coarse, late)] == [
        (0, False),
        (0, True),
        (1, True),
    ]

    for saved in (early, coarse):
        assert_workable(inputs, design_pushbacks(*inputs, Control(work_limit=0.4), saved=saved))
    with_no_time = design_pushbacks(*inputs, Control(deadline=0), saved=late)

    assert_workable(inputs, with_no_time)
    sizes = np.bincount(with_no_time.of_block + 1)[1:]
    assert sizes.tolist() == np.bincount(late.label)[:3].tolist()
