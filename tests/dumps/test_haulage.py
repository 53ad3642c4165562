"""Cycle times, worked by hand, in the formulation and in the audit."""

import math

import numpy as np
import pytest

from dumps.trench import RAMP, trench
from formulation.studies import grid
from pitwise_services.audit.haulage import Hauls
from pitwise_services.audit.ledger import Moves
from pitwise_solver.problem.haulage import least_hours_per_tonne, roads_from_pit

FLEET = """
[fleet.haul]
truck = { payload = "180 t", fixed = "6 min", flat = "30 km/h", uphill = "10 km/h", downhill = "20 km/h" }
hours = 100
price = 500
cost = "20 USD/h"
"""
PLACES = """
[destinations]
high = { value = "value", at = [750, 35, 40] }
low = { value = 0, at = [250, 135, 10] }
unplaced = { value = 0 }
"""
SLOPE = math.sqrt(101)  # Metres of road for each metre of height, at 10%.
SWITCHBACK = np.array([[50, 35, 10], [150, 35, 20], [150, 75, 20], [250, 75, 30]], float)


def minutes(level, sloped):
    """A level kilometre takes 4 minutes there and back, and a sloped one 6 up and 3 down."""
    return 6 + 4 * level / 1000 + 9 * sloped / 1000


@pytest.mark.parametrize(
    ("ramp", "block", "place", "level", "sloped"),
    [
        (RAMP, (25, 35, 15), 0, 25 + 400, 30 * SLOPE),
        (RAMP, (120, 35, 25), 0, 25 + 400, 20 * SLOPE),
        (
            RAMP,
            (25, 45, 15),
            1,
            math.hypot(25, 10),
            40 * SLOPE,
        ),  # The way down is longer than the way across.
        (RAMP, (25, 35, 25), 2, 125, 10 * SLOPE),
        (SWITCHBACK, (25, 35, 15), 2, 25 + 40, 20 * SLOPE),
        (SWITCHBACK, (25, 35, 25), 2, 125 + 40, 10 * SLOPE),
        (RAMP[:11], (25, 35, 25), 0, 725 - 200, 20 * SLOPE),  # Its bench opens onto the hillside.
        (RAMP[5:], (25, 35, 15), 2, 75 - 50, 20 * SLOPE),  # It lies below the ramp's foot.
    ],
)
def test_a_cycle_runs_along_the_bench_up_the_ramp_and_overland(ramp, block, place, level, sloped):
    study, model, _, design = trench(FLEET + PLACES, ramp)
    row = np.array(
        [np.argmin(np.hypot(model.x - block[0] - 1, model.y - block[1]) + abs(model.z - block[2]))]
    )
    fleet = study.fleet[0]

    stated = roads_from_pit(study, model, row, design).hours_per_tonne(fleet.truck)[0, place]
    (audited,) = (
        Hauls(study, model, Moves(row, np.array([0]), np.array([place])), design).table(1.0).to_pylist()
    )

    assert 60 * 180 * stated == pytest.approx(minutes(level, sloped))
    assert audited["cycle_minutes"] == pytest.approx(minutes(level, sloped))
    assert audited["distance"] == pytest.approx(level + sloped)
    assert audited["hours"] == pytest.approx(10 * minutes(level, sloped) / 60)


@pytest.mark.parametrize("seed", range(10))
def test_formulation_and_audit_agree_on_any_ramp_and_no_ramp_beats_the_least_hours(seed):
    random = np.random.default_rng(seed)
    steps = random.uniform(-14, 14, (40, 3))
    steps[:, 2] = random.choice([0, 0.01, 0.1], 40) * np.hypot(steps[:, 0], steps[:, 1])
    study, model, _, design = trench(FLEET + PLACES, np.cumsum(steps, axis=0) + np.array([50, 35, 5 + seed]))
    rows, fleet = np.flatnonzero(design.of_block >= 0), study.fleet[0]
    moves = Moves(rows.repeat(3), np.zeros(3 * len(rows), int), np.tile(np.arange(3), len(rows)))

    stated = roads_from_pit(study, model, rows, design).hours_per_tonne(fleet.truck)

    assert 1800 * stated.ravel() == pytest.approx(Hauls(study, model, moves, design).hours(fleet))
    assert (least_hours_per_tonne(study, model, rows, fleet.truck) <= stated + 1e-12).all()


def test_with_no_design_the_estimate_sets_the_fleet_and_the_cost_and_rehandling_counts(jobs):
    """The mill is shut in period 1, the only one with mining. Each leg is 1,000 loads."""
    study = """
    blocks = { file = "blocks.csv", size = [10, 10, 10] }
    slope.angle = 45
    horizon = { periods = 1, tail = 1, discount_rate = 0.25 }
    destinations.mill = { value = "value", max = [0, inf], at = [2005, 5, 20] }
    stockpiles.rom = { feeds = "mill", at = [505, 5, 20] }
    """
    planned = jobs.plan(study + FLEET, grid((1, 1, 1), tonnes=180_000, value=50_000), gap=0)

    hours = [1000 * minutes(500, 20 * SLOPE) / 60, 1000 * minutes(1500, 0) / 60]
    assert hours == pytest.approx([163.48, 200], abs=0.01)
    assert [row["hours"] for row in planned.tables["haulage"]] == pytest.approx(hours)
    assert [(row["origin"], row["destination"]) for row in planned.tables["haulage"]] == [
        ("pit", "rom"),
        ("rom", "mill"),
    ]
    assert [row["bought"] for row in planned.tables["fleet"]] == [2, 0]
    assert planned.summary.npv == pytest.approx(-1000 - 20 * hours[0] + 0.8 * (50_000 - 20 * hours[1]))
    assert any("each haul is estimated" in note for note in planned.summary.notes)
