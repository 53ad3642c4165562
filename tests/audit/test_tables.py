"""Tables of tonnes and grades agree with each other, and with arithmetic done apart from them."""

import numpy as np
import pytest

from hand_plans import COPPER, mine, plan
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_services.audit.jobs import audit_plan, check_plan
from random_plans import OUNCE, audited

PER_GRADE_TONNE = {"cu": 1 / 100, "au": 1 / OUNCE}


def column(table, *names):
    """The first of these that the table has. A blank is 0."""
    name = next(name for name in names if name in table.column_names)
    return np.nan_to_num(table[name].to_numpy().astype(float))


@pytest.mark.parametrize("seed", range(25))
def test_every_split_adds_up_and_tonnes_times_grade_is_metal(seed):
    case = audited(seed)
    tables, details = case.results.tables, case.results.details
    splits = [tables["reserves"], tables["benches"], details["phases"], details["movements"]]
    splits += [details[f"by {name}"] for name in ("destination", "pushback", "bench", "rock", "class")]

    for table in splits:
        ore = column(table, "ore_tonnes", "ore")
        assert ore.sum() == pytest.approx(case.ore)
        assert column(table, "mined_tonnes", "tonnes").sum() == pytest.approx(case.mined)
        for product, factor in PER_GRADE_TONNE.items():
            contained = column(table, f"{product}_contained")
            recovered = column(table, f"{product}_recovered", f"{product}_metal")
            assert ore * column(table, f"{product}_grade") * factor == pytest.approx(contained)
            assert contained.sum() == pytest.approx(case.contained[product])
            assert recovered.sum() == pytest.approx(column(tables["periods"], f"{product}_metal").sum())
            assert (recovered <= contained + 1e-9).all()
        if "ore_in_place" in table.column_names:
            in_place = column(table, "ore_in_place") + column(table, "waste_tonnes", "waste")
            assert in_place == pytest.approx(column(table, "mined_tonnes", "tonnes"))

    periods, phases = tables["periods"], tables["phases"]
    plants = np.isin(periods["destination"].to_pylist(), ["mill", "leach"])
    assert column(periods, "feed")[plants].sum() == pytest.approx(case.ore)
    by_period = [
        np.bincount(t["period"], column(t, "tonnes"), 5) for t in (periods, phases, tables["workings"])
    ]
    assert by_period[1] == pytest.approx(by_period[0])
    assert by_period[2] == pytest.approx(by_period[0])
    assert set(tables["workings"]["bench"].to_pylist()) == set(phases["top_bench"].to_pylist()) | set(
        phases["bottom_bench"].to_pylist()
    )


TWO_BLOCKS = "x,y,z,tonnes,cu,class\n5,5,5,1000,4,MEA\n15,5,5,1000,1,IND\n"
PILE = 'stockpiles.low.feeds = "mill"\n'


def stocked(reclaimed, text=""):
    both = np.zeros(2, int)
    design = PushbackDesign(Shells(both, (1.0,)), both, ("A",), ((),), designed=True, pits=("MAIN",))
    reclaim = ("reclaim.csv", f"period,stockpile,destination,tonnes\n2,low,mill,{reclaimed}".encode())
    schedule = b"block,period,destination\n0,1,mill\n1,1,low\n"
    study, model = mine(COPPER + PILE + text, TWO_BLOCKS)
    return check_plan(study, model, "plan.csv", schedule, design=design, reclaim=reclaim)


def test_stocked_rock_is_ore_of_the_pushback_and_period_that_mined_it():
    results = stocked(1000)

    (row,) = results.tables["phases"].to_pylist()
    assert (row["period"], row["ore"], row["cu_grade"], row["cu_metal"]) == pytest.approx((1, 2000, 2.5, 40))
    assert results.tables["workings"]["grade_cu"].to_pylist() == [4, 1]


def test_what_stays_on_a_pile_is_no_reserve():
    text = 'report = { by = ["class"], labels.class = { mea = "Proved", IND = "Probable" } }'
    names = ["pit", "pushback", "class", "ore_tonnes", "waste_tonnes", "waste_left_on_piles"]

    rows = stocked(250, text).tables["reserves"].select(names).to_pylist()

    assert [tuple(row.values()) for row in rows] == [
        ("MAIN", "A", "Proved", 1000, 0, 0),
        ("MAIN", "A", "Probable", 250, 750, 750),
    ]


def test_a_reclaim_draws_only_on_what_was_stocked_before_it():
    study, model = mine(COPPER + PILE, TWO_BLOCKS)
    schedule = b"block,period,destination,fraction\n0,1,low,0.5\n0,2,low,0.5\n"
    reclaim = ("reclaim.csv", b"period,stockpile,destination,tonnes\n2,low,mill,400\n3,low,mill,300")

    benches = check_plan(study, model, "plan.csv", schedule, reclaim=reclaim).tables["benches"]

    # Period 3 takes half of the 100 t and of the 500 t that are there.
    assert benches["ore_tonnes"].to_pylist() == pytest.approx([450, 250])


def row_of_blocks(grades, rocks):
    cells = enumerate(zip(grades, rocks, strict=True))
    return "x,y,z,tonnes,cu,rock\n" + "".join(
        f"{5 + 10 * n},5,5,100,{cu},{rock}\n" for n, (cu, rock) in cells
    )


def test_separate_excavations_are_pits_and_the_heaviest_is_first():
    results = audit_plan(*mine(COPPER, row_of_blocks([1] * 4, "AAAA")), plan((0, 1), (2, 1), (3, 1)))

    assert results.tables["reserves"].select(["pit", "ore_tonnes"]).to_pydict() == {
        "pit": ["1", "2"],
        "ore_tonnes": [200, 100],
    }


def test_each_rock_type_and_period_has_its_own_cutoff():
    blocks = row_of_blocks([0.2, 0.3, 0.6, 0.3, 0.5, 0.1], "AAABBA")
    schedule = plan((0, 1, 1), (1, 1), (2, 1), (3, 1, 1), (4, 1), (5, 2, 1))

    cutoffs = audit_plan(*mine(COPPER, blocks), schedule).tables["cutoffs"]

    assert [tuple(row.values()) for row in cutoffs.to_pylist()] == [
        (1, "mill", "A", 0.3, 200, 100),
        (1, "mill", "B", 0.5, 100, 100),
        (2, "mill", "A", None, 0, 100),
    ]


def test_a_stray_block_does_not_set_the_cutoff():
    blocks = row_of_blocks([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], "A" * 7)
    schedule = plan(*((n, 1, int(n in (1, 2, 3))) for n in range(7)))

    assert audit_plan(*mine(COPPER, blocks), schedule).tables["cutoffs"]["cu_cutoff"].to_pylist() == [0.5]


def test_the_grade_tonnage_curve_reads_an_expression_where_no_plant_admits_the_block():
    study = COPPER.replace('grade = "cu"', 'grade = "cu / 2"') + 'destinations.mill.where = "cu > 2"'

    curve = audit_plan(*mine(study, TWO_BLOCKS), plan((0, 1), (1, 1, 1))).details["grade-tonnage"]

    assert (curve["tonnes"][0].as_py(), curve["grade"][0].as_py()) == (2000, 1.25)
