"""Periods of mixed lengths, from the study's text to the audited plan."""

import itertools
import math

import numpy as np
import pytest

from formulation import studies
from formulation.studies import grid
from hand_plans import plan, rules
from phases.test_schedule import planned as planned_in_stages
from pitwise_core.control import Control
from pitwise_services.audit.jobs import audit_plan
from width.mines import planned

HALVES_THEN_A_YEAR = """
    slope.angle = 45
    horizon.periods = [{ count = 2, length = "6 mo" }, { count = 1, length = "1 y" }]
    horizon.discount_rate = 0.1
    destinations.out.value = 100
"""


def valued(text, blocks):
    return studies.valued(f'blocks = {{ file = "blocks.csv", size = [10, 10, 10] }}\n{text}', blocks, None)


def test_the_worked_answer():
    found = planned(valued(HALVES_THEN_A_YEAR + 'mining.max = "2 t/y"', grid((4, 1, 1))), gap=0)

    assert found.audit.npv == pytest.approx(377.164, abs=5e-4)


@pytest.mark.parametrize(
    ("rule", "periods", "broken"),
    [
        ('mining.sinking_rate = "20 m/y"', [3, 3, 2, 1], set()),
        ('mining.sinking_rate = "20 m/y"', [3, 2, 2, 1], {"mining.sinking_rate"}),
        ('mining.sinking_rate = "20 m/y"', [3, 3, 3, 1], {"mining.sinking_rate"}),
        ("schedule.balance = { up = 0, down = 0, destinations = [] }", [3, 3, 2, 1], set()),
        ("schedule.balance = { down = 0, destinations = [] }", [0, 3, 2, 1], {"schedule.balance.min"}),
    ],
)
def test_the_audit_follows_each_length(rule, periods, broken):
    entries = [(block, period) for block, period in enumerate(periods) if period]

    assert (
        rules(audit_plan(*valued(HALVES_THEN_A_YEAR + rule, grid((1, 1, 4)))[:2], plan(*entries))) == broken
    )


class RandomMine:
    """A section of at most six blocks of 1 t, with holes, and a calendar of three periods."""

    def __init__(self, seed, shape):
        rng = np.random.default_rng(seed)
        self.shape, cells = shape, math.prod(shape)
        self.keep = rng.random(cells) < 0.9
        self.keep[[0, -1]] = True
        self.value, self.haul = rng.integers(-5, 30, cells), rng.integers(0, 5, cells)
        self.lengths = rng.choice([0.5, 1, 1.5], 3).tolist()
        self.shift = rng.choice([0, 0.5, 1])
        self.most, self.sinking = rng.choice([2, 4, 8]), rng.choice([20, 20, 30])
        self.fall = rng.choice([1, 1, 0.4])

    def inputs(self, more=""):
        text = f"""
            slope.pattern = "1-5"
            horizon.periods = [{", ".join(f"{{ length = {years} }}" for years in self.lengths)}]
            horizon.discount_rate = 0.3
            horizon.fixed_cost = 2
            horizon.timing = "{["start", "middle", "end"][int(2 * self.shift)]}"
            mining.max = "{self.most} t/y"
            mining.sinking_rate = "{self.sinking} m/y"
            mining.cost = ["3 * haul", 2, "haul"]
            destinations.out.value = "value"
            schedule.balance = {{ down = {self.fall}, destinations = [] }}
            {more}
        """
        blocks = grid(
            self.shape, keep=self.keep, value=self.value, haul=self.haul, stage=np.ones(len(self.keep))
        )
        return valued(text, blocks)

    def best(self):
        """By trying every plan. Period 3 is never."""
        cells, years = np.flatnonzero(self.keep), np.array(self.lengths)
        when = np.array(list(itertools.product(range(4), repeat=len(cells))))
        z, x = np.divmod(cells, self.shape[0])
        benches = np.append(self.sinking * years // 10, 0)
        tonnes = np.stack([(when == period).sum(axis=1) for period in range(3)], axis=1)
        rate = tonnes / years
        allowed = (rate <= self.most).all(axis=1) & (rate[:, 1:] >= (1 - self.fall) * rate[:, :-1]).all(
            axis=1
        )
        for low, high in itertools.permutations(range(len(cells)), 2):
            if z[high] - z[low] >= max(1, abs(x[high] - x[low])):
                allowed &= when[:, high] <= when[:, low]
                if x[high] == x[low]:
                    allowed &= (benches[when[:, low]] != z[high] - z[low]) | (when[:, high] < when[:, low])
        discount = 1.3 ** -(np.cumsum(years) - (1 - self.shift) * years)
        cost = np.stack([3 * self.haul, np.full(len(self.haul), 2), self.haul])[:, cells]
        worth = np.vstack([(self.value[cells] - cost) * discount[:, None], np.zeros(len(cells))])
        return worth[when[allowed], np.arange(len(cells))].sum(axis=1).max() - 2 * years @ discount


@pytest.mark.parametrize("seed", range(30))
def test_block_plans_match_enumeration(seed):
    ground = RandomMine(seed, [(1, 1, 6), (2, 1, 3)][seed % 2])

    found = planned(ground.inputs(), gap=0)

    assert not found.audit.violations
    assert found.audit.npv == pytest.approx(ground.best())
    assert found.solution.bound == pytest.approx(ground.best(), abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_staged_plans_match_enumeration(seed):
    """Spreading a bench over periods can only add to what whole benches give."""
    ground, stages = RandomMine(seed, (1, 1, 6)), 'pushbacks.column = "stage"\nschedule.by = "bench-phase"\n'
    npv = {}
    for variant in ("whole", "full", "lp"):
        inputs = ground.inputs(f'{stages}schedule.variant = "{variant}"')
        solution = planned_in_stages(inputs, Control(gap=0))[1]
        assert solution.status == "optimal"
        npv[variant] = solution.npv

    assert npv["whole"] == pytest.approx(ground.best())
    assert npv["whole"] - 1e-6 <= npv["full"] <= npv["lp"] + 1e-6


@pytest.mark.parametrize("width", ["", "mining.width = 2"])
def test_a_search_too_large_to_enumerate_keeps_the_sinking_rate(width):
    shape = (12, 12, 6)
    x, y, z = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    text = f"""
        slope.angle = 60
        horizon.periods = [{{ count = 2, length = "1 q" }}, {{ length = "1 y" }}, {{ length = "6 mo" }}]
        horizon.discount_rate = 0.2
        mining.max = "300 t/y"
        mining.sinking_rate = "40 m/y"
        {width}
    """
    value = np.maximum(30 - (x - 5) ** 2 - (y - 5) ** 2 - 5 * z, -1)

    found = planned(valued(text, grid(shape, value=value)), gap=0, work_limit=1)

    assert rules(found.audit) <= {"mining.width"}
    assert 0.8 * found.solution.bound < found.audit.npv <= found.solution.bound + 1e-6
