import itertools

import numpy as np
import pytest

from formulation.studies import grid, minelib, table, valued
from pitwise_core.errors import InputError
from pitwise_solver.graph.ground import Ground
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks, minelib_pushbacks
from pitwise_solver.stages.shells import even_boundaries

PRICED = """
[slope]
angle = 45
[products.metal]
grade = "revenue"
unit = "%"
price = "100 USD/t"
[mining]
cost = 1
[destinations.mill]
cost = 2
recovery.metal = 1
[destinations.waste]
[pushbacks]
"""


def example(shared_data, keys):
    return valued(PRICED + keys, (shared_data / "examples/bench-phase/blocks.csv").read_text())


def test_the_worked_examples_shells_and_even_pushbacks(shared_data):
    inputs = example(shared_data, "count = 2\nfactors = [0.3, 0.5, 0.7, 1.0]")
    design = design_pushbacks(*inputs)
    assert design.shells.factors == (0.3, 0.5, 0.7)
    assert np.bincount(design.shells.of_block).cumsum().tolist() == [9, 12, 15]
    assert np.array_equal(design.of_block + 1, inputs[1].columns["phase"])


def test_more_pushbacks_than_shells_is_a_warning(shared_data):
    design = design_pushbacks(*example(shared_data, "count = 5\nfactors = [0.3, 0.5, 0.7, 1.0]"))
    assert len(design.names) <= 3 and "only 3 distinct shells" in design.warnings[0]


def test_a_worthless_deposit_has_no_pushbacks():
    design = design_pushbacks(*valued(PRICED, grid((3, 1, 2), revenue=0)))
    assert design.names == () and (design.of_block == -1).all()


@pytest.mark.parametrize("seed", range(10))
def test_each_shell_is_the_pit_at_its_factor(seed):
    rng = np.random.default_rng(seed)
    revenue = rng.gamma(0.5, 8, 8 * 7 * 4).clip(0, 100)
    inputs = valued(PRICED, grid((8, 7, 4), revenue=revenue))
    shells, ground = design_pushbacks(*inputs).shells, Ground(*inputs)
    for factor in inputs[0].pushbacks.factors:
        within = (shells.of_block >= 0) & (np.array(shells.factors)[shells.of_block] <= factor)
        assert np.array_equal(within, ground.best_pit(np.maximum(factor * revenue - 3, -1)))


@pytest.mark.parametrize("seed", range(20))
def test_even_boundaries_match_enumeration(seed):
    tonnes = np.random.default_rng(seed).integers(1, 6, 8)
    choices = ([*ends, 7] for ends in itertools.combinations(range(7), 3))
    squares = {tuple(ends): (np.diff(tonnes.cumsum()[ends], prepend=0) ** 2).sum() for ends in choices}
    assert squares[tuple(even_boundaries(np.arange(8), tonnes, 4))] == min(squares.values())


def test_minelib_shells_end_in_the_ultimate_pit(shared_data):
    model, instance = minelib(shared_data / "zuck_small", "upit")
    design = minelib_pushbacks(model, instance)
    stage = np.where(design.of_block < 0, 9, design.of_block)
    assert (stage < 9).sum() == 9_399 and (stage[instance.arcs.tails] >= stage[instance.arcs.needs]).all()
    assert "net values" in design.notes[0]


DESIGNED = """
[slope]
angle = 45
[horizon]
periods = 3
discount_rate = 0.1
[destinations.mine]
value = 1
[schedule]
by = "bench-phase"
[pushbacks]
column = "phase"
"""


def test_designed_pushbacks_report_what_they_leave_hanging():
    blocks = grid((3, 1, 2), tonnes=[1, 1, 1, 20, 1, 300], phase=["", "A", "", "B", "A", ""])
    design = design_pushbacks(*valued(DESIGNED, blocks))
    assert design.of_block.tolist() == [-1, 0, -1, 1, 0, -1]
    assert "pushback A" in design.warnings[0] and "320 t hanging in 2 blocks" in design.warnings[0]


def test_with_after_only_the_slopes_order_the_other_pushbacks():
    inputs = valued(
        DESIGNED + "after = {}", grid((5, 1, 2), phase=["", "A", "", "", "", "B", "A", "A", "", "C"])
    )
    arcs = find_increments(*inputs, design_pushbacks(*inputs)).arcs
    assert sorted(zip(arcs.tails, arcs.needs, strict=True)) == [(1, 0), (1, 2)]


def test_a_maximum_lead_with_one_open_pushback_is_a_warning():
    inputs = valued(DESIGNED + "max_open = 1\nlead.max = 2", grid((2, 1, 1), phase=["A", "B"]))
    assert "caps the depth" in design_pushbacks(*inputs).warnings[0]


def test_an_unknown_pushback_is_refused():
    with pytest.raises(InputError, match='no pushback "C"'):
        design_pushbacks(*valued(DESIGNED + 'after = { B = ["C"] }', grid((2, 1, 1), phase=["A", "B"])))


def test_overlapping_pushbacks_are_refused():
    blocks = table(x=[2.5, 7.5], y=5, z=5, dx=5, dy=10, dz=10, tonnes=1, phase=["A", "B"])
    with pytest.raises(InputError, match=r"line 2.*overlap"):
        design_pushbacks(*valued("origin = [0, 0, 0]" + DESIGNED, blocks))
