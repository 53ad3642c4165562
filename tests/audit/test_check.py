"""Plans from other tools: reading them, routing them and valuing the published ones."""

import numpy as np
import pytest
from scipy.optimize import linprog

from hand_plans import COPPER, SECTION, TWO_YEARS, VALUES, mine, rules
from pitwise_core.errors import InputError
from pitwise_core.study import load_study
from pitwise_services.audit.jobs import audit_plan, check_plan
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_services.blockmodel.minelib import read_minelib
from pitwise_services.report.csv_file import csv_bytes

BY_ID = "block,period\n0,1\n1,1\n2,1\n3,2\n"


def check(text, study=COPPER, blocks=SECTION, first_period=1):
    return check_plan(*mine(study, blocks), "plan.csv", text.encode(), first_period)


def minelib(folder, *patterns):
    return read_minelib({path.name: path.read_bytes() for each in patterns for path in folder.glob(each)})[
        ::-1
    ]


@pytest.mark.parametrize(
    ("text", "first_period"),
    [
        (BY_ID, 1),
        ("block,period\n3,1\n2,0\n1,0\n0,0\n", 0),
        ("XC;YC;ZC;Period\r\n5,0;5;15;1\r\n15,01;5;15;1\r\n25;5;15;1\r\n15;5;5;2\r\n", 1),
        ("block,period,destination\n0,1,WASTE\n1,1,\n2,1,\n3,2,Mill\n", 1),
    ],
)
def test_the_same_plan_however_it_is_written(text, first_period):
    results = check(text, first_period=first_period)

    assert results.violations == ()
    assert results.npv == pytest.approx(2400 + 6800 / 1.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("block,period,share\n1,1,0.5\n", '"share" is not read as fraction'),
        ("block,period,route\n1,1,waste\n", '"route" is not read as destination'),
        ("block,period,fraction\n0,1,1\n1,1,n/a\n", "line 3 (rows like this: 1): has no fraction"),
    ],
)
def test_a_default_in_place_of_what_the_file_says_is_named(text, words):
    assert words in "\n".join(check(text).warnings)


def test_a_blank_period_leaves_a_block_in_the_ground():
    assert check("block,period\n1,1\n3,\n").npv == pytest.approx(2800)


def test_a_plan_with_no_rows_mines_nothing():
    assert check("block,period\n").npv == check("x,y,z,period\n5,5,5,\n").npv == 0


def test_a_stated_destination_is_kept_even_if_it_is_poor():
    assert check("block,period,destination\n1,1,waste\n0,1,\n").npv == pytest.approx(-400)


def test_our_own_schedule_reads_back_with_awkward_names():
    study = COPPER.replace("destinations.mill", 'destinations."=mill, \\"A\\""') + 'blocks.id = "name"'
    names = ["name", "=a", "-b", "007", "@d"]
    blocks = "".join(f"{line},{name}\n" for line, name in zip(SECTION.splitlines(), names, strict=True))
    ours = audit_plan(*mine(study, blocks), TWO_YEARS).tables["schedule"]

    assert check(csv_bytes(ours).decode(), study, blocks).tables["schedule"] == ours


def test_the_centre_of_a_parent_names_all_its_sub_blocks():
    halves = "x,y,z,dx,dy,dz,tonnes\n2.5,5,5,5,10,10,1\n7.5,5,5,5,10,10,1\n"

    for text in ("x,y,z,period\n5,5,5,1\n", "x,y,z,period\n7.5,5,5,1\n2.5,5,5,1\n"):
        assert check(text, VALUES + "slope.angle = 45", halves).npv == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("block,period\n0,1\n1,0\n", "line 3.*--first-period 0"),
        ("block,period\n0,4\n", "line 2.*from 1 to 3"),
        ("block,period\n0,1.5\n", "line 2.*from 1 to 3"),
        ("block,period\n0,soon\n", "line 2.*soon"),
        ("block,period\n0,1\n9,1\n", "line 3.*a block of blocks.csv"),
        ("x,y,z,period\n5,5,15,1\n8,5,15,1\n", "line 3.*centre"),
        ("x,y,z,period\n5,5,5,1\n1e30,5,5,1\n", "line 2.*centre"),
        ("block,period,destination\n0,1,heap\n", "heap.*mill, waste"),
        ("block,x,y,z,period\n1,5,5,15,1\n", "line 2.*at this row's x"),
        ("block,when\n0,1\n", "period"),
        ("name,period\na,1\n", "nothing names the blocks"),
    ],
)
def test_a_bad_plan_file_is_refused_with_its_line(text, words):
    with pytest.raises(InputError, match=f"(?s)plan.csv.*{words}"):
        check(text)


def test_limits_that_no_routing_meets_are_missed_by_the_least():
    (violation,) = check(BY_ID, COPPER + "destinations.mill.min = [350, 0, 0]").violations

    assert (violation.rule, violation.amount) == ("destinations.mill.min", pytest.approx(50))


@pytest.mark.parametrize("seed", range(8))
def test_chosen_destinations_match_one_lp_over_all_blocks(seed):
    rng = np.random.default_rng(seed)
    cu, arsenic = rng.uniform(0, 1.5, 60).round(3), rng.uniform(0, 400, 60).round()
    blocks = "x,y,z,tonnes,cu,arsenic\n" + "".join(
        f"{10 * b},0,0,100,{cu[b]},{arsenic[b]}\n" for b in range(60)
    )
    study = (
        COPPER
        + """
        destinations.mill.max = 2050
        destinations.mill.grade.arsenic.max = 150
        destinations.heap = { cost = 3, recovery.cu = 0.3, where = "arsenic < 300" }
        limits.pad = { to = ["heap"], max = 500, penalty = 8 }"""
    )
    value = np.concatenate([cu * 4000 - 1200, np.full(60, -200), cu * 1500 - 500, [-8]])
    none, tonnes = np.zeros(60), np.full(60, 100)
    limits = [[*tonnes, *none, *none, 0], [*(arsenic - 150), *none, *none, 0], [*none, *none, *tonnes, -1]]
    bounds = [(0, 1)] * 120 + [(0, int(grade < 300)) for grade in arsenic] + [(0, None)]
    whole = np.hstack([np.eye(60)] * 3 + [np.zeros((60, 1))])
    best = linprog(-value, limits, [2050, 0, 500], whole, np.ones(60), bounds)

    results = check("block,period\n" + "".join(f"{b},1\n" for b in range(60)), study, blocks)

    assert results.violations == ()
    assert results.npv == pytest.approx(-best.fun, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "npv"), [("kd", 409_106_516), ("p4hd", 247_406_799), ("marvin", 856_217_864)]
)
def test_published_schedules_have_their_published_value(shared_data, name, npv):
    instance = minelib(shared_data / name, "*.cpit*", "*.prec*", "*.blocks*")
    schedule = (shared_data / name / f"{name}_schedule_mme.csv").read_bytes()

    results = check_plan(*instance, "plan.csv", schedule, first_period=0)

    assert results.violations == ()
    assert results.npv == pytest.approx(npv, abs=1)


def test_marvin_from_grades_agrees_with_marvin_from_minelib(shared_data):
    """The cones find no fault where the published arcs find none, and both route the blocks alike."""
    folder = shared_data / "marvin"
    study = load_study(folder / "marvin.toml")
    model = import_blocks(study, {name: (folder / name).read_bytes() for name in study.files})
    schedule = (folder / "marvin_schedule_mme.csv").read_bytes()

    from_grades = check_plan(study, model, "plan.csv", schedule, first_period=0)
    given = check_plan(*minelib(folder, "*.pcpsp*", "*.prec*"), "plan.csv", schedule, first_period=0)

    assert from_grades.violations == given.violations == ()
    assert from_grades.npv == pytest.approx(given.npv, rel=1e-6)
    assert from_grades.npv == pytest.approx(856_217_864, abs=1)


def test_minelib_arcs_resources_and_side_rows_are_checked():
    pcpsp = """NAME: t\nTYPE: PCPSP\nNBLOCKS: 2\nNPERIODS: 2\nNDESTINATIONS: 2
NRESOURCE_SIDE_CONSTRAINTS: 1\nNGENERAL_SIDE_CONSTRAINTS: 1\nDISCOUNT_RATE: 0.25
OBJECTIVE_FUNCTION:\n0 -1 4\n1 -1 10
RESOURCE_CONSTRAINT_LIMITS:\n0 0 L 3\n0 1 G 1
RESOURCE_CONSTRAINT_COEFFICIENTS:\n0 1 0 2\n1 1 0 2
GENERAL_CONSTRAINT_COEFFICIENTS:\n1 1 1 0 4
GENERAL_CONSTRAINT_LIMITS:\n0 L 3\nEOF\n"""
    model, instance = read_minelib({"t.pcpsp": pcpsp.encode(), "t.prec": b"0 0\n1 1 0\n"})

    def checked(text):
        return check_plan(instance, model, "plan.csv", f"block,period,destination\n{text}".encode())

    assert rules(checked("0,1,1\n1,2,1")) == {"side.0.max"}
    assert rules(checked("0,1,1\n1,1,1")) == {"resource.0.max", "resource.0.min"}
    assert rules(checked("0,2,1\n1,1,1")) == {"slope"}
    assert checked("0,1,\n1,2,").npv == pytest.approx(4 + (0.75 * 10 - 0.25) / 1.25)
