import random

import numpy as np
import pytest

from blockmodel.imports import csv, imported, refusal, study
from pitwise_core.study import categories, columns_used, evaluate, holds, in_area, slope_zones
from pitwise_core.study.spec import PerBlock

MODEL = imported(
    "x,y,z,tonnes,as,ROCK,CLASS,Au (g/t),gappy,dirty,phase\n"
    "5,5,5,1,10,OX,1,0.5,1,1,PB10\n15,5,5,2,20,fr,2,1.5,,<0.01,PB2\n25,5,5,3,30,,W,-99,3,3,\n"
)


def value(text):
    return evaluate(PerBlock("key", text), MODEL).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 0.5 * max(0, 15 - X)", [7, 2, 2]),
        ("as / tonnes", [10, 10, 10]),
        ("Au (g/t)", [0.5, 1.5, -99]),
        ("2 * `au (g/t)`", [1, 3, -198]),
        ("-2 ^ 2 + 2 ** -1", [-3.5] * 3),
        ("CLASS in (1, 2)", [1, 1, 0]),
        ("class not in [1, 'w']", [0, 1, 0]),
        ("ROCK == 'FR' OR rock = ''", [0, 1, 1]),
        ("5 < x <= 15", [0, 1, 0]),
        ("if(missing(gappy), 7, gappy)", [1, 7, 3]),
        ("x != 15 and gappy > 2", [0, 0, 1]),
    ],
)
def test_expressions(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize("seed", range(20))
def test_arithmetic_and_precedence_agree_with_python(seed):
    rng = random.Random(seed)

    def number(depth):
        if depth == 0:
            return rng.choice(["x", "tonnes", "2", "0.5"])
        shape = rng.choice(["{} + {}", "{} - {}", "{} * {}", "{} / x - {}", "-{} * ({})", "min({}, {})"])
        return shape.format(number(depth - 1), number(depth - 1))

    tests = (
        f"{rng.choice(['', 'not '])}{number(2)} {rng.choice(['<', '>=', '!='])} {number(1)}" for _ in "abc"
    )
    for text in (number(4), "{} or {} and {}".format(*tests)):
        expected = [float(eval(text, {"x": x, "tonnes": t})) for x, t in ((5, 1), (15, 2), (25, 3))]
        assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gappy * 2", 'b.csv, line 3, column "gappy": has no value'),
        ("gappy > 0", 'line 3, column "gappy"'),
        ("ROCK == 'fr' and gappy > 0", 'line 3, column "gappy"'),
        ("dirty", 'line 3, column "dirty": found "<0.01"'),
        ("dirty == 0", 'line 3, column "dirty"'),
        ("1 / (x - 25)", "line 4"),
        ("tones", 'Did you mean "tonnes"'),
        ("ROCK == OX", "in quotes"),
        ("x == 'OX'", "holds only numbers"),
        ("__import__('os')", "not a function"),
        ("x.real", "cannot read"),
        ("(" * 60 + "x" + ")" * 60, "limit of 50"),
        ("+".join("x" * 900), "limit of 200"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(text, words):
    assert words in refusal(value, text)


def test_rows_that_do_not_matter_may_lack_data():
    assert evaluate(PerBlock("key", "gappy"), MODEL, np.array([True, False, True])).tolist() == [1, 0, 3]


def test_categories_ignore_case_and_fall_back_on_other():
    cost = study('[mining]\ncost.rock = { ox = "as / 2", FR = 3, other = 4 }').mining.cost.terms[0].per_block
    assert evaluate(cost, MODEL).tolist() == [5, 3, 4]
    assert columns_used(cost) == ["rock", "as"]


def test_slope_zones():
    profiles, zone = slope_zones(
        study(slope="angle.CLASS = { 1 = 45, 2 = [[0, 40], [90, 50]], W = 45 }").slope, MODEL
    )
    assert [profiles[index].angles for index in zone] == [(45,), (40, 50), (45,)]


def test_a_zone_with_no_slope_is_named():
    message = refusal(slope_zones, study(slope="angle.CLASS = { 1 = 45, 2 = 60 }").slope, MODEL)
    assert 'line 4, column "CLASS": slope.angle has no entry for "W"' in message


@pytest.mark.parametrize(("unit", "grade"), [("g/t", -99), ("%", 150)])
def test_an_impossible_grade_is_refused(unit, grade):
    tables = f'[products.m]\nunit = "{unit}"\nprice = "1 USD/t"\n[destinations.mill]\nrecovery.m = 1'
    model = imported(f"x,y,z,tonnes,m\n5,5,5,1,1\n15,5,5,1,{grade}\n")
    assert f'line 3, column "m": found {grade}' in refusal(evaluate, study(tables).products[0].grade, model)


def test_designed_pushbacks_come_in_natural_order():
    labels = categories("phase", MODEL, "pushbacks.column")
    assert (labels.names, labels.codes.tolist()) == (["PB2", "PB10"], [1, 0, -1])
    assert holds(None, MODEL).all()


@pytest.mark.parametrize("outside", [False, True])
def test_a_concave_polygon(outside):
    model = imported(csv("x,y,z", [(x, y, 5) for x in range(5, 60, 10) for y in range(5, 60, 10)]))
    corners = "[[0, 0], [51, 0], [20, 31], [20, 50], [0, 50]]"
    (area,) = study(f"[areas.a]\npolygon = {corners}\noutside = {str(outside).lower()}\nmine = false").areas
    inside = (model.y < 50) & ((model.x < 20) | (model.x + model.y < 51))
    assert (in_area(area, model) == (inside ^ outside)).all()
