"""Each hint about a case is followed, and leads back to the worked example with no further doubt."""

import pytest

from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_services.shovel.allocate import allocate
from pitwise_services.shovel.reading import from_files, read_case
from shovel.cases import TABLES, case, files, solved, values

FLEET = "shovel,throughput_t_per_h,max_utilization_pct,speed_km_per_h,mtbf_h,mttr_h,throughput_cv\n"
RELIABLE = {"shovels": FLEET + "A,1000,50,1,90,10,0.15\nB,500,50,2,80,0,0\n"}
STOPS = "shovel,period,start_h,end_h\n"


def complaint(contents):
    try:
        return "\n".join(read_case(from_files("case.toml", contents)).warnings)
    except InputError as error:
        return error.message


def totals(stated):
    assert stated.warnings == ()
    return (
        sum(face.waste_kt for face in stated.faces),
        sum(face.ore_kt for face in stated.faces),
        sum(s.throughput_t_per_h * s.utilisation for s in stated.shovels),
        sum(stated.plants[0].capacity_kt),
        sum(len(face.after) for face in stated.faces),
        sum(km for row in stated.distance_km.values() for km in row.values()) / 2,
    )


@pytest.mark.parametrize(
    ("table", "mended", "typed", "hint"),
    [
        ("faces", "D,2,mine,12,0,", "D,2,mine,12,,", "If there is none, write 0"),
        ("faces", "waste_kt", "waste_t", 'Did you mean "waste_kt"? Its values must be in kt.'),
        ("faces", "grade_fe\n", "grade_fe\n,,,t,t,%\n", "Convert it to kt"),
        ("shovels", "50,1,1,300\nB,500,50", "0.5,1,1,300\nB,500,0.5", "If it is a share, write 50"),
        ("shovels", "start_sector", "start_secter", 'Did you mean "start_sector"'),
        ("precedences", "N,D\n", "N,D\nD,N\n", "Remove one of the lines 2, 3"),
        ("precedences", "N,D", "n,D", 'Did you mean "N"'),
        ("distances", "2,3,4\n", "", "Add a row for each pair"),
        ("distances", "2,3,4", "2,3b,4", "also name 3b: is that a misspelling?"),
    ],
)
def test_a_hint_to_mend_a_table(table, mended, typed, hint):
    assert hint in complaint(files({table: TABLES[table].replace(mended, typed)}))
    assert totals(case()) == (21, 26, 750, 26, 1, 9)


@pytest.mark.parametrize(
    ("mended", "typed", "words"),
    [
        (",80,0,0", ",80,,0", 'line 3, column "mttr_h": is blank, n/a or NaN, expected hours\n  If the'),
        (",80,0,0", ",,5,0", "never breaks down, write 0 in mttr_h"),
        (",80,0,0", ",0,5,0", 'line 3, column "mtbf_h": found 0, expected at least 0.1 hours'),
        (",80,0,0", ",80,0,n/a", "If the throughput is steady, write 0"),
        (",0.15", ",15", "If it is a percentage, write 0.15"),
        (",90,", ",-90,", 'line 2, column "mtbf_h": found -90, expected 0 or more'),
        (",90,", ",often,", 'line 2, column "mtbf_h": found "often", expected a number'),
        ("mttr_h", "notes", 'has no column "mttr_h"\n  Breakdowns need both'),
        ("mtbf_h", "MTBF", 'Did you mean "mtbf_h"'),
        ("mttr_h", "mttr_d", 'Did you mean "mttr_h"? Its values must be in h.'),
        ("_cv\n", "_cv\n,t/h,%,km/h,days,h,\n", "Convert it to h"),
    ],
)
def test_a_hint_about_breakdowns(mended, typed, words):
    assert words in complaint(files({"shovels": RELIABLE["shovels"].replace(mended, typed)}))
    stated = case(RELIABLE)
    assert [(s.availability, s.throughput_cv) for s in stated.shovels] == [(0.9, 0.15), (1, 0)]
    assert stated.warnings == ()


def test_rows_of_units_and_joined_letters_are_read():
    name = "A\u200c1"
    tables = {
        "distances": TABLES["distances"].replace("_km\n", "_km\n,,km\n"),
        "maintenance": f"{STOPS},,h,h\n{name},1,2,3",
        "shovels": TABLES["shovels"].replace("\nA,", f"\n{name},"),
    }
    stated = case(tables)
    assert (totals(stated), stated.maintenance[0].shovel) == ((21, 26, 750, 26, 1, 9), name)


def test_a_long_stop_takes_a_row_in_each_period():
    assert "Give a longer stop a row in each period" in complaint(files({"maintenance": STOPS + "A,1,20,30"}))
    stated = case({"maintenance": STOPS + "A,1,20,24\nA,2,0,6"})
    assert [(stop.start_h, stop.end_h) for stop in stated.maintenance] == [(20, 24), (24, 30)]


@pytest.mark.parametrize(
    ("name", "replaces", "hint"),
    [("precedence.csv", True, 'Did you mean "precedences"? Rename'), ("Precedences.CSV", False, "Keep one")],
)
def test_a_hint_about_a_files_name(name, replaces, hint):
    contents = files({"precedences": None} if replaces else {}) | {name: TABLES["precedences"].encode()}
    assert hint in complaint(contents)

    contents["precedences.csv"] = contents.pop(name)
    assert totals(read_case(from_files("case.toml", contents))) == (21, 26, 750, 26, 1, 9)


@pytest.mark.parametrize(
    ("typed", "hint", "mended"),
    [
        ({"slot_hours": 0}, "leave it out", {}),
        ({"slot_hours": 1e-4}, "Use longer slots", {"slot_hours": 24}),
        ({"objectives": ["dP", "dWW"]}, 'Did you mean "dW"', {"objectives": ["dP", "dW"]}),
        ({"max_move": 1}, "max_moves", {"max_moves": 1}),
    ],
)
def test_a_hint_about_a_setting(typed, hint, mended):
    assert hint in complaint(files(**typed))
    assert values(solved(case(**mended))) == [0, 9]


def test_a_minimum_out_of_reach_is_lowered_to_what_the_error_found():
    def with_minimum(kt):
        return case({"periods": TABLES["periods"].replace("1,1,0,0", f"1,1,20,{kt}")})

    with pytest.raises(InputError, match="Lower the minimum") as caught:
        allocate(with_minimum(20), Control(work_limit=10))
    kt = float(caught.value.message.partition("closest found feeds ")[2].split()[0]) - 0.01

    feed = solved(with_minimum(kt)).feeds[0]
    assert 0 < kt <= feed.direct_kt + feed.reclaimed_kt + 1e-4
