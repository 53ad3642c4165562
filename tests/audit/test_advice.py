"""Each hint about a plan file is followed, and leads to the value of the plan that was meant."""

import pytest

from hand_plans import COPPER, SECTION, mine
from pitwise_core.errors import InputError
from pitwise_services.audit.jobs import check_plan

NPV = 2400 + 6800 / 1.1  # The top bench in the first year, and the block below in the second.
BY_ID = "block,period\n0,1\n1,1\n2,1\n3,2\n"
BY_PLACE = "x,y,z,period\n5,5,15,1\n15,5,15,1\n25,5,15,1\n15,5,5,2\n"
FROM_ONE = "block,period\n1,1\n2,1\n3,1\n4,2\n"
WITH_A_SPARE = SECTION + "35,5,15,100,0,0,OX\n"


def check(text, blocks=SECTION, study=COPPER, first_period=1):
    return check_plan(*mine(study, blocks), "plan.csv", text.encode(), first_period)


def complaint(text, **options):
    try:
        return "\n".join(check(text, **options).warnings)
    except InputError as error:
        return error.message


def with_column(text, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), cells, strict=True))


ROUTED = ("waste", "mill", "waste", "mill")
MISNAMED = with_column(BY_ID, "destination", "dump", "mill", "dump", "mill")
TWICE_NAMED = with_column(BY_PLACE, "block", 1, 2, 3, 0)


@pytest.mark.parametrize(
    ("typed", "hint", "mended"),
    [
        (BY_ID + "4,0\n", "Leave out the blocks that are not mined", BY_ID),
        (BY_ID + "4,-1\n", "or leave their period blank", BY_ID + "4,\n"),
        (MISNAMED, "Rename them", MISNAMED.replace("dump", "waste")),
        (MISNAMED, "or leave them blank", MISNAMED.replace("dump", "")),
        (BY_ID.replace("3,2", "9,2"), "by data row from 0", BY_ID),
        (BY_ID.replace("3,2", "9,2"), "or drop the column and give x, y and z", BY_PLACE),
        (BY_ID.replace("block", "cell"), "Give `block`", BY_ID),
        (BY_PLACE.replace("15,5,5,", "10,0,0,"), "Give the blocks' centres", BY_PLACE),
        (TWICE_NAMED, "Drop either this column or the coordinates", BY_PLACE),
        (BY_ID.replace("period", "periode"), '"periode"', BY_ID),
        (
            with_column(BY_ID, "route", *ROUTED),
            "not read as destination",
            with_column(BY_ID, "dest", *ROUTED),
        ),
        (
            with_column(BY_ID, "share", *"1111"),
            "not read as fraction",
            with_column(BY_ID, "fraction", *"1111"),
        ),
    ],
    ids=range(12),
)
def test_a_hint_to_mend_the_file(typed, hint, mended):
    assert hint in complaint(typed, blocks=WITH_A_SPARE)
    results = check(mended, WITH_A_SPARE)
    assert (results.npv, results.violations, results.warnings) == (pytest.approx(NPV), (), ())


@pytest.mark.parametrize(("text", "meant"), [("block,period\n0,0\n1,0\n2,0\n3,1\n", 0), (BY_ID, 1)])
def test_the_other_first_period(text, meant):
    study = COPPER.replace("periods = 3", "periods = 2")
    assert f"pass --first-period {meant}" in complaint(text, study=study, first_period=1 - meant)
    assert check(text, study=study, first_period=meant).npv == pytest.approx(NPV)


def test_another_numbering_is_named_in_the_study():
    blocks = with_column(SECTION, "number", 1, 2, 3, 4)
    assert "Blocks go by blocks.id" in complaint(FROM_ONE, blocks=blocks)
    assert check(FROM_ONE, blocks, f'blocks.id = "number"\n{COPPER}').npv == pytest.approx(NPV)


def test_a_reclaim_from_a_mixed_pile_names_no_block():
    """Block 1 earns 2,800 at the mill: its mining in the first year, and the rest in the second."""
    spec, model = mine(COPPER + 'stockpiles.low = { feeds = "mill", cost = 0 }\n')
    plan = b"block,period,destination\n1,1,low\n"

    def checked(block):
        reclaim = f"period,stockpile,destination,tonnes,block\n2,low,mill,100,{block}\n".encode()
        return check_plan(spec, model, "plan.csv", plan, 1, reclaim=("reclaim.csv", reclaim))

    with pytest.raises(InputError, match="Leave it blank for a mixed pile"):
        checked(99)
    assert checked("").npv == pytest.approx(-200 + 3000 / 1.1)
