import math

import pytest

from pitwise import InputError
from pitwise_core.study import parse_scenarios, parse_study

STUDY = """[blocks]
file = "blocks.csv"
[slope]
angle = [[0, 40], [180, 50]]
[horizon]
periods = 4
years_per_period = 0.5
discount_rate = 0.1
[capital]
mill = { 1 = 100, 3 = 50 }
[products.cu]
unit = "%"
price = "8000 USD/t"
[mining]
cost = "2 + 0.01 * depth"
max = "10 Mt/y"
[destinations.mill]
cost = 9
recovery.cu.ROCK = { OX = 0.5, FR = "Rec (frac)" }
max = { 1 = 1e6, 3 = 2e6 }
"""


def listed(*scenarios):
    return STUDY + "".join(f"[[scenarios]]\n{keys}\n" for keys in scenarios)


def changed(keys):
    return parse_scenarios(listed(f'name = "a"\n{keys}'), "study.toml")[1].study


@pytest.mark.parametrize(
    ("keys", "read", "expected"),
    [
        ("mining.max = 3e6", lambda s: s.mining.tonnes.max, (3e6,) * 4),
        ("[scenarios.mining]\nmax = 3e6", lambda s: s.mining.tonnes.max, (3e6,) * 4),
        ("scale.mining.max = 0.8", lambda s: s.mining.tonnes.max, (4e6,) * 4),
        ("mining.max = 10\nscale.mining.max = '50 %'", lambda s: s.mining.tonnes.max, (5,) * 4),
        (
            "scale.mining.max = { 1 = 1, 2 = 0.5, 3 = 2 }",
            lambda s: s.mining.tonnes.max,
            (5e6, 2.5e6, 1e7, 1e7),
        ),
        (
            "scale.destinations.mill.max = [1, 2, 3, 4]",
            lambda s: s.destinations[0].feed.max,
            (1e6, 2e6, 6e6, 8e6),
        ),
        ("scale.products.cu.price = 1.1", lambda s: s.products[0].price, (8800,) * 4),
        (
            "scale.mining.cost = 1.5",
            lambda s: s.mining.cost.terms[0].per_block.rule,
            "(2 + 0.01 * depth) * 1.5",
        ),
        ("scale.capital = 2", lambda s: s.capital["mill"], (200, 0, 100, 0)),
        ("scale.capital.mill = [2, 2, 3, 3]", lambda s: s.capital["mill"], (200, 0, 150, 0)),
        ("scale.horizon.periods = 1.5", lambda s: s.horizon.periods, 6),
        (
            "scale.slope.angle = 1.1",
            lambda s: vars(s.slope.angle.rule),
            {"azimuths": (0, 180), "angles": (44, 55)},
        ),
        (
            "scale.destinations.mill.recovery = 0.9",
            lambda s: s.destinations[0].recovery["cu"].rule.cases,
            {"OX": 0.45, "FR": "`Rec (frac)` * 0.9"},
        ),
    ],
)
def test_a_value_is_set_or_scaled_however_it_is_written(keys, read, expected):
    assert read(changed(keys)) == expected


@pytest.mark.parametrize("factor", ["{ 1 = 1, 3 = 2 }", "[1, 1, 2, 2]"])
@pytest.mark.parametrize(
    ("key", "value", "in_tail"),
    [
        ("min", "5", -math.inf),
        ("min", "[5, 5, 5, 5]", -math.inf),
        ("min", "{ 1 = 5, 5 = 3 }", 6),
        ("max", "[5, 5, 5, 5]", 10),
    ],
)
def test_a_scaled_limit_holds_in_the_tail_only_if_the_unscaled_one_does(key, value, in_tail, factor):
    keys = f"horizon.tail = 1\nstockpiles.low.feeds = 'mill'\ndestinations.mill.{key} = {value}"

    study = changed(f"{keys}\nscale.destinations.mill.{key} = {factor}")

    assert getattr(study.destinations[0].feed, key) == (5, 5, 10, 10, in_tail)


def test_groups_are_crossed_and_the_base_is_left_alone():
    text = listed(
        'name = "low"\ngroup = "price"\nscale.products.cu.price = 0.5',
        'name = "alone"\nhorizon.discount_rate = 0.2',
        'name = "as is"\ngroup = "price"',
        'name = "few"\ngroup = "fleet"\nscale.products.cu.price = 0.5',
        'name = "many"\ngroup = "fleet"\nproducts.cu.price = 100',
    )

    found = parse_scenarios(text, "study.toml")

    assert [(each.name, each.study.products[0].price[0]) for each in found] == [
        ("base", 8000),
        ("alone", 8000),
        ("low + few", 2000),
        ("low + many", 50),
        ("as is + few", 4000),
        ("as is + many", 100),
    ]
    assert found[3].levels == {"price": "low", "fleet": "many"}
    assert found[3].changes == {"products.cu.price": "= 100 x 0.5"}
    assert found[0].study == parse_study(STUDY, "study.toml")


def test_a_file_is_relative_to_the_study_that_names_it():
    bases = {"all/base.toml": listed('name = "a"\nblocks.file = "other.csv"')}

    found = parse_scenarios('extends = "all/base.toml"', "study.toml", bases.__getitem__)

    assert [each.study.files for each in found] == [("all/blocks.csv",), ("all/other.csv",)]


@pytest.mark.parametrize(
    ("keys", "reason", "words"),
    [
        ('name = "b"\nmining.mxa = 1', "UNKNOWN_KEY", 'scenario "b": study.toml, line 26, mining.mxa'),
        ('name = "b"\nscale.minning.max = 1', "UNKNOWN_KEY", "line 26, scale.minning.max"),
        ('name = "b"\nscale.mining.min = 1', "UNKNOWN_KEY", "sets no mining.min"),
        ('name = "b"\nscale.mining.max.x = 1', "UNKNOWN_KEY", "sets no mining.max.x"),
        ('name = "b"\nscale.mining = 2', "BAD_VALUE", "whole table"),
        ('name = "b"\nscale = 2', "BAD_VALUE", "line 26, scale"),
        ('name = "b"\nscale.mining.max = -1', "OUT_OF_RANGE", "scale.mining.max"),
        ('name = "b"\nscale.mining.max = [1, 2]', "BAD_VALUE", "lists 2 values"),
        ('name = "b"\nscale.destinations.mill.recovery = [1, 2, 3, 4]', "BAD_VALUE", "single factor"),
        ('name = "b"\nscale.destinations.mill.recovery = 3', "OUT_OF_RANGE", "1.5"),
        ('name = "b"\nslope.angle = [1]\nscale.slope.angle = 2', "BAD_VALUE", "slope.angle"),
        ('name = "b"\nscale.blocks.file = 2', "BAD_VALUE", "cannot be scaled"),
        ('name = "b"\nextends = "x.toml"', "BAD_VALUE", "cannot be changed"),
        ('name = "A"', "BAD_VALUE", "already a scenario"),
        ('name = "Base"', "BAD_VALUE", "already a scenario"),
        ("mining.max = 1", "MISSING_KEY", "line 24: a scenario needs a name"),
        (
            'name = "b"\ngroup = "g"\nmining.max = 1\n[[scenarios]]\nname = "c"\ngroup = "h"\nmining.max = 2',
            "BAD_VALUE",
            'also set by "b"',
        ),
    ],
)
def test_a_faulty_scenario_is_refused_with_its_line(keys, reason, words):
    with pytest.raises(InputError) as caught:
        parse_study(listed('name = "a"\nmining.max = 5', keys), "study.toml")

    assert caught.value.reason == reason and words in str(caught.value)


def test_a_thousand_scenarios_are_the_limit():
    crossed = [f'name = "{group}{n}"\ngroup = "{group}"' for group in "abc" for n in range(10)]

    assert len(parse_scenarios(listed(*crossed), "study.toml")) == 1001
    with pytest.raises(InputError, match=r"there are 1,001.*limit is 1,000"):
        parse_scenarios(listed(*crossed, 'name = "one more"'), "study.toml")
