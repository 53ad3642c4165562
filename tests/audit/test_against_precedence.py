"""The audit and the services that it checks must read a study the same way."""

import itertools

import numpy as np
import pytest

from hand_plans import mine
from pitwise_core.mine.valuing import value_blocks
from pitwise_services.audit.jobs import audit_pit
from pitwise_solver.graph.pit import ultimate_pit
from pitwise_solver.stages.pushbacks import design_pushbacks


def random_mine(rng, more=""):
    cells = itertools.product(range(8), range(7), range(6))
    blocks = "x,y,z,tonnes,cu,zone\n" + "".join(
        f"{10 * i},{10 * j},{15 * k},100,{(rng.random() < 0.03) * 5},{rng.choice(list('AB'))}\n"
        for i, j, k in cells
        if rng.random() < 0.75
    )
    a, b, c = rng.integers(35, 75, 3)
    return mine(
        f"""
        slope = {{ benches = {rng.integers(1, 5)}, angle.zone = {{ A = {a}, B = [[20, {b}], [150, {c}]] }} }}
        products.cu = {{ grade = "cu", unit = "%", price = "5000 USD/t", payable = 0.9, royalty = 0.1 }}
        mining = {{ cost = "2 + z / 100", ore_loss = 0.05, dilution = 0.1 }}
        destinations.mill = {{ cost = 10, recovery.cu.zone = {{ A = 0.8, B = 0.6 }}, where = "x > 0" }}
        destinations.waste = {{ cost = 0.5, max = 2000 }}
        {more}""",
        blocks,
        size=(10, 10, 15),
    )


@pytest.mark.parametrize("seed", range(30))
def test_an_ultimate_pit_passes_and_holds_no_needless_waste(seed):
    rng = np.random.default_rng(seed)
    study, model = random_mine(rng)
    pit = ultimate_pit(study, model, value_blocks(study, model))

    results = audit_pit(study, model, pit.blocks)

    assert results.violations == ()
    assert results.pit_value == pytest.approx(pit.value)
    # Barren rock is in the pit only because a cone needs it, so the audit must miss it.
    barren = pit.blocks[model.columns["cu"][pit.blocks] == 0]
    for row in rng.permutation(barren)[:3]:
        assert row in audit_pit(study, model, pit.blocks[pit.blocks != row]).offenders["slope"]


@pytest.mark.parametrize("seed", range(1, 13))
def test_shells_and_widened_pushbacks_pass(seed):
    more = """horizon = { periods = 4, discount_rate = 0.1 }
        pushbacks = { count = 3, width = "20 m" }"""
    study, model = random_mine(np.random.default_rng(seed), more)
    design = design_pushbacks(study, model, value_blocks(study, model))

    assert len(design.shells.factors) > 1
    assert audit_pit(study, model, np.flatnonzero(design.of_block >= 0), design).violations == ()
