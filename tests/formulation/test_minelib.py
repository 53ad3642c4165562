import pytest

from formulation.oracle import optimum
from formulation.studies import minelib
from pitwise_core.errors import InputError
from pitwise_services.blockmodel.minelib import read_minelib
from pitwise_solver.problem.candidates import minelib_candidates
from pitwise_solver.problem.formulation import formulate_minelib


def problem_of(model, instance):
    return formulate_minelib(instance, minelib_candidates(model, instance))


def three_blocks(limits, side="", side_limit=""):
    """Block 0 pays 10 at the plant, which is destination 1. Blocks 1 and 2 never pay, and 2 needs 1."""
    text = f"""NAME: three
TYPE: PCPSP
NBLOCKS: 3
NPERIODS: 2
NDESTINATIONS: 2
NRESOURCE_SIDE_CONSTRAINTS: 1
NGENERAL_SIDE_CONSTRAINTS: {int(bool(side))}
DISCOUNT_RATE: 1
OBJECTIVE_FUNCTION:
0 -1 10
1 -1 -5e19
2 -1 -2
RESOURCE_CONSTRAINT_LIMITS:
0 0 {limits[0]}
0 1 {limits[1]}
RESOURCE_CONSTRAINT_COEFFICIENTS:
0 1 0 4
1 1 0 4
2 1 0 4
"""
    if side:
        text += f"GENERAL_CONSTRAINT_COEFFICIENTS:\n{side}\nGENERAL_CONSTRAINT_LIMITS:\n0 {side_limit}\n"
    return problem_of(*read_minelib({"three.pcpsp": text.encode(), "three.prec": b"0 0\n1 0\n2 1 1\n"}))


@pytest.mark.parametrize(
    ("limits", "side", "side_limit", "npv"),
    [
        (("L 4", "L 4"), "", "", 10),
        (("L 3", "L 4"), "", "", 7.25),
        (("G 4", "G 4"), "", "", 10 - 3 / 2),
        (("I 6 7", "L 4"), "", "", 10 - 1 - 1.5),
        (("G 9", "L 4"), "", "", None),
        (("L 4", "L 4"), "0 1 0 0 1\n2 0 0 0 -1", "L 0", 10 - 2),
        (("L 4", "L 4"), "0 1 0 0 2\n1 0 1 0 3", "I 5 5", 10 - 1 / 2),
    ],
)
def test_limit_types_and_side_rows(limits, side, side_limit, npv):
    assert optimum(three_blocks(limits, side, side_limit)) == pytest.approx(npv)


def test_newman1_has_its_published_relaxation(shared_data):
    problem = problem_of(*minelib(shared_data / "newman1", "pcpsp"))
    assert problem.cell.shape == (problem.units, 3)
    assert optimum(problem, relaxed=True) == pytest.approx(24_486_549, abs=1)


def test_a_pit_instance_has_no_schedule(shared_data):
    with pytest.raises(InputError, match="no periods"):
        minelib_candidates(*minelib(shared_data / "newman1", "upit"))
