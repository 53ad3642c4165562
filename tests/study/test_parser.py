import math

import pytest

from blockmodel.imports import refusal, study
from pitwise_core.study import load_study, parse_study

HORIZON = "[horizon]\nperiods = 4\nyears_per_period = 0.5\ndiscount_rate = 0.1\n"
GOLD = '[products.au]\nunit = "g/t"\nprice = "2000 USD/oz"\n'
MILL = "[destinations.mill]\nrecovery = { au = 0.9 }\n"
PHASES = '[schedule]\nby = "bench-phase"\n[pushbacks]\n'


@pytest.mark.parametrize(
    ("written", "tonnes"),
    [
        ("8e6", (8e6,) * 4),
        ('"8 Mt/y"', (4e6,) * 4),
        ('"8Mtpa"', (4e6,) * 4),
        ('"60 kt/d"', (60e3 * 365 / 2,) * 4),
        ('"2 Mt"', (2e6,) * 4),
        ('[1, "2 kt", 3, inf]', (1, 2000, 3, math.inf)),
        ('{ 1 = 0, 3 = "6 Mt/y" }', (0, 0, 3e6, 3e6)),
    ],
)
def test_limits_become_tonnes_per_period(written, tonnes):
    assert study(f"{HORIZON}[mining]\nmax = {written}").mining.tonnes.max == pytest.approx(tonnes)


def test_conversions_are_echoed():
    assert (
        'mining.max: "8 Mt/y" is 4,000,000 t per period' in study(f'{HORIZON}[mining]\nmax = "8 Mt/y"').notes
    )


def test_money_is_converted_to_the_unit_of_the_price_and_to_periods():
    spec = study(
        f'{HORIZON}fixed_cost = "6 MUSD/y"\n[capital]\nmill = {{ 2 = "1.5 MUSD" }}\n'
        f'{GOLD}selling_cost = "1 USD/g"\nroyalty = "3 %"\n{MILL}cost = [9, 9, 10, "11 USD/t"]\n'
    )
    (gold,) = spec.products
    assert (gold.sold_by, gold.price[0], spec.currency) == ("oz", 2000, "USD")
    assert gold.selling_cost[0] == pytest.approx(31.1034768)
    assert gold.content == pytest.approx(1 / 31.1034768)
    assert gold.royalty.rule == pytest.approx(0.03)
    assert spec.horizon.fixed_cost == (3e6,) * 4
    assert spec.capital == {"mill": (0, 1.5e6, 0, 0)}
    assert spec.destinations[0].cost.terms[0].per_period == (9, 9, 10, 11)


@pytest.mark.parametrize(("timing", "npv"), [("start", 190.91), ("middle", 182.02), ("end", 173.55)])
def test_timing(timing, npv):
    horizon = study(f'[horizon]\nperiods = 2\ndiscount_rate = 0.1\ntiming = "{timing}"').horizon
    assert 100 * sum(horizon.discount_factors) == pytest.approx(npv, abs=0.005)


def test_azimuths_wrap():
    west, negative = (study(slope=f"angle = [[0, 40], [90, 40], [{a}, 60], [180, 40]]") for a in (270, -90))
    assert west.slope.angle.rule == negative.slope.angle.rule
    assert west.slope.angle.rule.angles == (40, 40, 40, 60)


def test_periods_in_the_file_count_from_one():
    spec = study(
        f'{HORIZON}[areas.a]\nwhere = "x < 5"\nearliest = 2\nlatest = 4\n'
        "[schedule]\nbalance = { up = 0, from = 2 }"
    )
    assert (spec.areas[0].earliest, spec.areas[0].latest, spec.schedule.balance.start) == (1, 3, 1)


def test_a_sinking_rate_in_metres_is_rounded_down_to_benches():
    rate = study(f'{HORIZON}[mining]\nsinking_rate = "100 m/y"').mining.sinking_rate[0]
    assert rate.blocks_within(15) == 3


def test_a_blend_may_be_written_in_another_unit():
    (blend,) = study(f'{GOLD}{MILL}grade.au = {{ min = "0.1 oz/t" }}').destinations[0].blends
    assert blend.range.min == pytest.approx((3.11034768,))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("[mining]\nmaxx = 1", ["s.toml, line 7, mining.maxx", 'Did you mean "max"']),
        ("[minig]", ['Did you mean "mining"']),
        (GOLD + MILL.replace("0.9", "90"), ["line 10, destinations.mill.recovery.au", "found 90", "0.9"]),
        (GOLD + MILL.replace("au", "ag"), ["recovery.ag", "not a product"]),
        (GOLD.replace('"2000 USD/oz"', "2000") + MILL, ["products.au.price", "with its unit"]),
        (GOLD + 'selling_cost = "5 AUD/oz"\n' + MILL, ["AUD", "USD"]),
        (GOLD + MILL + 'value = "v"', ["beside `value`"]),
        (GOLD + "[destinations.mill]", ["none earns anything"]),
        ("[horizon]\nperiods = 5\ndiscount_rate = 10", ["horizon.discount_rate", "0.1"]),
        ("[horizon]\nperiods = 5000\ndiscount_rate = 0", ["horizon.periods", "1,000"]),
        ("[horizon]\nperiods = 5", ["discount_rate", "missing"]),
        (HORIZON + "[mining]\nmax = [1, 2]", ["lists 2 values", "is 4"]),
        (HORIZON + "[mining]\nmax = { 2 = 5 }", ["start at period 1"]),
        (HORIZON + "[mining]\nmax = { 1 = 5, 9 = 5 }", ["mining.max.9", "1 to 4"]),
        ('[mining]\nmax = "8 mt/y"', ['found "8 mt/y"']),
        ('[mining]\nmax = "1,500 kt"', ['found "1,500 kt"']),
        ("[mining]\nmax = nan", ["mining.max"]),
        ("[mining]\nmax = -5", ["0 or more"]),
        ("[mining]\nmax = 8 Mt/y", ["line 7", "not valid TOML", "quotes"]),
        ("[mining]\ndilution = 0.1", ["applies only"]),
        ('[mining]\ncost = "2 +* z"', ["mining.cost", 'found "*"']),
        ("[limits.a]\nsum = 1", ["limits.a", "`min` or `max`"]),
        ('[limits.a]\nmax = 1\nto = "mien"', ['Did you mean "mine"']),
        ('[limits.a]\nsum = "hours"\nmax = "5 kt"', ['found "5 kt"']),
        ('[areas.a]\nwhere = "x < 5"', ["has no rule"]),
        ("[areas.a]\npolygon = [[0, 0], [1, 1], [2, 2]]\nmine = false", ["encloses nothing"]),
        (PHASES + "lead = { min = 2, max = 2 }", ["above the minimum"]),
        (PHASES + 'column = "p"\nafter = { 1 = [2], 2 = [1] }', ["circle"]),
        ("[pushbacks]\nmax_open = 2", ["bench-phase"]),
    ],
)
def test_a_bad_study_is_refused_with_its_cause(tables, words):
    message = refusal(study, tables)
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(encoding):
    text = '[blocks]\r\nfile = "données\\\\b.csv"\r\n[slope]\r\nangle = 45\r\n'
    assert parse_study(text.encode(encoding), "s").files == ("données/b.csv",)


def test_extends_merges_tables_but_replaces_steps(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base/mine.toml").write_text(
        '[blocks]\nfile = "b.csv"\n[slope]\nangle.ROCK = { A = 40, B = 50 }\n'
        f"{HORIZON}[mining]\ncost.ZONE = {{ 1 = 2, 2 = 3 }}\nmax = {{ 1 = 5, 2 = 6 }}\nmin = 1\n"
    )
    (tmp_path / "s.toml").write_text(
        'extends = "base/mine.toml"\nslope.angle.ZONE = { 1 = 45 }\n'
        "[mining]\ncost.ZONE.2 = 4\nmax = { 1 = 7, 4 = 8 }\n"
    )
    spec = load_study(tmp_path / "s.toml")
    assert (spec.files, spec.bases) == (("base/b.csv",), ("base/mine.toml",))
    assert (spec.mining.tonnes.min, spec.mining.tonnes.max) == ((1,) * 4, (7, 7, 7, 8))
    assert spec.mining.cost.terms[0].per_block.rule.cases == {"1": 2, "2": 4}
    assert spec.slope.angle.rule.column == "ZONE"


def test_faults_of_a_base_study_name_its_file():
    bases = {"a": 'extends = "b"', "b": 'extends = "a"', "c": "\n[slope]\nangel = 4\n[blocks]\nfile = 'b'"}
    assert "circle" in refusal(parse_study, 'extends = "a"', "s", bases.__getitem__)
    assert "c, line 3, slope.angel" in refusal(parse_study, 'extends = "c"', "s", bases.__getitem__)
    assert 'cannot find "d"' in refusal(parse_study, 'extends = "d"', "s", bases.__getitem__)
