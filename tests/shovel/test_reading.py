import csv
import io
from dataclasses import replace

import pytest
import xlsxwriter

from pitwise_core.errors import InputError
from pitwise_core.mine.shovel_case import GradeLimit, Maintenance
from pitwise_services.shovel.reading import from_files, from_message, read_case
from shovel.cases import TABLES, case, files, message


def changed(table, old, new):
    assert old in TABLES[table]
    return {table: TABLES[table].replace(old, new)}


def without_places(stated):
    return replace(stated, plants=tuple(replace(plant, stated_at=()) for plant in stated.plants))


def workbook(tables):
    settings = [
        ("key", "value"),
        ("objectives", "dP, dW"),
        ("max_moves", 1),
        ("stockpiles", True),
        ("slack", 0.0),
    ]
    settings += [("targets.P0", 26), ("targets.W0", 21), ("targets.M0", 22)]
    settings += [("grades.fe.min", 58), ("grades.fe.max", 61), ("grades.fe.target", 60)]
    sheets = {"Case": settings} | {
        name.title(): csv.reader(text.splitlines()) for name, text in tables.items()
    }
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"strings_to_numbers": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, row)
    return {"month.xlsx": saved.getvalue()}


def test_a_workbook_and_a_message_give_the_same_case_as_a_folder():
    expected = without_places(case())

    assert without_places(read_case(from_files("month.xlsx", workbook(TABLES)))) == expected
    assert without_places(read_case(from_message(message()))) == expected


def test_errors_name_the_sheet_or_the_field():
    with pytest.raises(
        InputError, match=r'month.xlsx, sheet "Precedences", line 2, column "after": "X" is unknown'
    ):
        read_case(from_files("month.xlsx", workbook(TABLES | changed("precedences", "N,D", "N,X"))))
    wrong = message()
    wrong.shovels[1].speed_km_per_h = 0
    with pytest.raises(InputError, match=r'case.shovels, line 2, column "speed_km_per_h": found 0'):
        read_case(from_message(wrong))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"targets": "target,value_kt\nP0,999"}, "its P0 of 999 kt is not used"),
        (
            {"maintenance_may": "shovel,period,start_h,end_h", "maintenance": "shovel,period,start_h,end_h"},
            "is not read",
        ),
        ({"plants": "plant,period,capacity_kt\nmill,1,9"}, "takes the place of plant_capacity_kt"),
    ],
)
def test_what_a_case_holds_but_does_not_use_is_named(tables, words):
    assert words in "\n".join(case(tables).warnings)


def test_tables_as_a_european_spreadsheet_saves_them():
    def european(text):
        return (
            "\ufeff"
            + text.upper().partition("\n")[0].replace(",", ";")
            + "\r\n"
            + text.partition("\n")[2].replace(",", ";")
        )

    tables = {name: european(text) for name, text in TABLES.items()}
    tables["distances"] = tables["distances"].replace("1;2;2", "1;2;2,0")

    assert case(tables) == case()


def test_a_no_break_space_in_a_name_is_a_space():
    tables = changed("shovels", "A,", "Rope\u00a01,") | {
        "throughput": "shovel,face,throughput_t_per_h\nRope 1,N,5"
    }

    assert case(tables).shovels[0].throughput_at == {"N": 5}


def test_a_table_with_no_rows_is_pointed_out():
    assert case({"precedences": "before,after"}).warnings == ("precedences.csv: has no rows",)


def test_optional_tables():
    tables = {
        "plants": "plant,period,capacity_kt,minimum_kt\nmill,3,9,1\nmill,2,8,\nleach,1,5,0",
        "feeds": "face,destination\nS,leach",
        "maintenance": "shovel,period,start_h,end_h\nA,2,6,24",
        "targets": "target,value_kt\nP0,1\nW0,2\nM0,3",
    }

    stated = case(tables, targets={"W0": 7}, plants={"leach": {"grades": {"fe": {"min": 50}}}})

    mill, leach = stated.plants
    assert (mill.capacity_kt, mill.minimum_kt) == ((0, 8, 9), (0, 0, 1))
    assert (mill.grades["fe"], leach.grades["fe"]) == (GradeLimit(58, 61, 60), GradeLimit(50, 61, 60))
    assert [face.destinations for face in stated.faces[:2]] == [("mill", "leach", "pile"), ("leach",)]
    assert stated.maintenance == (Maintenance("A", 30, 48),)
    assert (stated.plant_target_kt, stated.waste_target_kt, stated.ore_target_kt) == (1, 7, 3)
    assert "mill has no row, and so is shut, in periods 1" in stated.warnings[0]


def test_rankings_that_are_asked_for_replace_those_of_the_case():
    stated = read_case(from_files("case.toml", files(slack=[2, 0])), [["dw"], ["dP", "dW", "dD"]])

    assert [(r.objectives, r.slack) for r in stated.rankings] == [
        (("dW",), (2,)),
        (("dP", "dW", "dD"), (2, 0, 0)),
    ]


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        (changed("precedences", "N,D", "N,d"), {}, 'precedences.csv, line 2, column "after": "d" is unknown'),
        (
            changed("precedences", "N,D", "N,D\nD,S\nS,N"),
            {},
            "precedences.csv, line 4: the precedences go in a circle",
        ),
        (changed("precedences", "N,D", "N,N"), {}, "N before N"),
        (changed("precedences", "N,D", "pile,D"), {}, "pile is a stockpile"),
        (
            changed("distances", "2,3,4\n", ""),
            {},
            'distances.csv: has no distance between sectors "2" and "3"',
        ),
        (changed("distances", "2,3,4", "2,3,4\n3,2,5"), {}, 'line 5, column "distance_km": found 5'),
        (
            changed("periods", "12,0", "12,13"),
            {},
            'periods.csv, line 3, column "plant_minimum_kt": the minimum of 13',
        ),
        (
            changed("periods", "14,0", "40,30"),
            {},
            "periods.csv, line 4: the minimum for plant in period 3 cannot be met",
        ),
        (changed("periods", "3,1,14", "2,1,14"), {}, "line 4: repeats the period of line 3"),
        (changed("faces", "6,12", "-6,12"), {}, 'faces.csv, line 2, column "waste_kt": found -6'),
        (changed("faces", "12,64", "12,"), {}, 'line 2, column "grade_fe": is blank'),
        *(
            (
                changed("faces", "6,12", cells),
                {},
                f'faces.csv, line 2, column "{column}": is blank, n/a or NaN',
            )
            for blank in ("", "n/a", "NaN")
            for column, cells in (("waste_kt", f"{blank},12"), ("ore_kt", f"6,{blank}"))
        ),
        (changed("distances", "distance_km", "distance_km\n,,m"), {}, "is said to be in m"),
        (changed("faces", "S,2", "N,2"), {}, "repeats the face"),
        (changed("faces", "stockpile", "heap"), {}, "expected mine or stockpile"),
        (changed("faces", "ore_kt", "ore_t"), {}, 'Did you mean "ore_kt"'),
        (changed("shovels", "start_sector", "start_sectr"), {}, 'Did you mean "start_sector"'),
        (changed("shovels", ",50,", ",0.5,"), {}, "expected a percentage"),
        (changed("shovels", "2,2,100", "2,9,100"), {}, 'line 3, column "start_sector": "9" is unknown'),
        ({"precedences": ""}, {}, "precedences.csv: the file is empty"),
        ({"shovels": None}, {}, "shovels.csv: is missing"),
        (
            {"maintenance": "shovel,period,start_h,end_h\nC,1,0,2"},
            {},
            'maintenance.csv, line 2, column "shovel": "C"',
        ),
        ({"maintenance": "shovel,period,start_h,end_h\nA,2,30,40"}, {}, "at most 24, the length of period 2"),
        ({"maintainance": "shovel"}, {}, 'Did you mean "maintenance"'),
        (
            {"throughput": "shovel,face,throughput_t_per_h\nA,Z,1"},
            {},
            'throughput.csv, line 2, column "face": "Z"',
        ),
        ({"feeds": "face,destination\nN,mill"}, {}, '"mill" is unknown'),
        ({}, {"objectives": ["dP", "dX"]}, 'objectives: "dX" is unknown'),
        ({}, {"objectives": ["dP", "dP"]}, "ranked twice"),
        ({}, {"objectives": ["dGrade_cu"]}, "needs a target under [grades.cu]"),
        ({}, {"objectives": []}, "most important first"),
        ({}, {"tolerances": [0, 0, 0]}, "has 3 numbers for 2 objectives"),
        ({}, {"max_move": 1}, 'Did you mean "max_moves"'),
        ({}, {"targets": {"P0": 1}}, "targets.W0: is missing"),
        ({}, {"grades": {"fe": {"min": 62, "max": 61}}}, "above its max"),
        ({}, {"grades": {"cu": {"min": 1}}}, 'has no column "grade_cu"'),
        ({}, {"slot_hours": 1e-6}, "too many to plan"),
    ],
)
def test_bad_input_names_its_place_and_cause(tables, settings, words):
    with pytest.raises(InputError) as raised:
        case(tables, **settings)

    assert words in str(raised.value)
