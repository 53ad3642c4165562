"""Reading calendars, stage rules, finance and options."""

import io
import json
import math

import pytest

from pitwise_core.errors import InputError
from pitwise_core.storage.packing import pack, unpack
from pitwise_core.study import parse_scenarios, parse_study
from pitwise_services.blockmodel.study_json import study_json

HEAD = 'blocks.file = "blocks.csv"\nslope.angle = 45\n'
MIXED = """horizon.periods = [{ count = 2, length = "1 q" }, { count = 2, length = "1 y" }]
horizon.discount_rate = 0.1
destinations.mill = { value = "value", max = "8 Mt/y" }
schedule.by = "bench-phase"
"""
CAVE = 'cave = {{ levels = 0, height = 1, pillar = 1, spacing = 1, order = "together", feeds = "mill", {} }}'


def study(text):
    return parse_study(HEAD + MIXED + text, "study.toml")


@pytest.mark.parametrize(
    ("text", "read", "expected"),
    [
        ("", lambda s: s.destinations[0].feed.max, (2e6, 2e6, 8e6, 8e6)),
        ("horizon.tail = 1", lambda s: s.horizon.lengths, (0.25, 0.25, 1, 1, 1)),
        ("horizon.fixed_cost = 4", lambda s: s.horizon.fixed_cost, (1, 1, 4, 4)),
        ('horizon.timing = "end"', lambda s: s.horizon.discount_factors[1:3], (1.1**-0.5, 1.1**-1.5)),
        ('mining.max = { 1 = "4 t/y", 4 = 7 }', lambda s: s.mining.tonnes.max, (1, 1, 4, 7)),
        ('limits.a = { sum = "h", max = "800/y" }', lambda s: s.limits[0].range.max, (200, 200, 800, 800)),
        ('fleet.a = { use = 1, hours = "4 h/y", price = 1 }', lambda s: s.fleet[0].hours, (1, 1, 4, 4)),
        ('stockpiles.a = { feeds = "mill", max = "4 t/y" }', lambda s: s.stockpiles[0].max, (1, 1, 4, 4)),
        ('pushbacks.min_rate = "4 t/y"', lambda s: s.pushbacks.min_rate, (1, 1, 4, 4)),
        (CAVE.format('life = "18 mo"'), lambda s: s.cave.life, (3, 2, 1, 1)),
        (CAVE.format('new.max = "10/y"'), lambda s: s.cave.new.max, (2, 2, 10, 10)),
        (CAVE.format('new.min = "10/y"'), lambda s: s.cave.new.min, (3, 3, 10, 10)),
    ],
)
def test_a_rate_follows_the_length_of_each_period(text, read, expected):
    assert read(study(text)) == pytest.approx(expected)


def test_one_amount_for_periods_of_different_lengths_draws_a_note():
    assert any("mining.max: is the same in every period" in note for note in study("mining.max = 5").notes)
    assert not any("is the same" in note for note in study('mining.max = "5 t/y"').notes)


@pytest.mark.parametrize(
    ("start", "labels"),
    [
        ("2027-07-01", ("2027 Q3", "2027 Q4", "2028", "2029")),
        (
            '"2027-02-01"',
            ("2027-02 to 2027-04", "2027-05 to 2027-07", "2027-08 to 2028-07", "2028-08 to 2029-07"),
        ),
    ],
)
def test_dates_label_the_periods(start, labels):
    assert study(f"horizon.start = {start}").horizon.labels == labels


def test_a_study_with_dates_passes_between_services():
    dated, sink = study("horizon.start = 2027-01-01"), io.BytesIO()

    pack(dated, sink)

    assert unpack(sink.getbuffer()) == dated


def test_study_json_gives_one_value_for_what_is_the_same_in_every_period():
    even = "horizon = { periods = 2, discount_rate = 0, start = 2027-01-01 }\n"
    even += "mining = { cost = 3, sinking_rate = 2 }"
    plain, mixed = (
        json.loads(study_json(s))
        for s in (parse_study(HEAD + even, "a.toml"), study('mining.sinking_rate = "40 m/y"'))
    )

    assert [plain["horizon"][key] for key in ("periods", "years_per_period", "start")] == [2, 1, "2027-01-01"]
    assert (plain["mining"]["cost"]["per_block"]["rule"], plain["mining"]["sinking_rate"]["amount"]) == (3, 2)
    assert [rate["amount"] for rate in mixed["mining"]["sinking_rate"]] == [10, 10, 40, 40]


def test_a_stage_sinks_at_its_own_rate_or_its_pit_s_or_the_general_one():
    text = 'pushbacks.advance = { Main = "80 m/y", other = [1, 2, 3, inf], pushback.2 = "40 m/y" }'
    advance = study(text).pushbacks.advance

    assert advance.of("2", "MAIN") == (10, 10, 40, 40)
    assert advance.of("1", "MAIN") == (20, 20, 80, 80)
    assert advance.of("3", "2") == (1, 2, 3, math.inf)


@pytest.mark.parametrize(("lead", "works_from"), [(1, [1, 2, 3, 4]), ('"6 mo"', [2, 3, 3, 4])])
def test_an_option_s_lead_is_in_periods_or_in_time(lead, works_from):
    text = f'options.a = {{ capital = 1, lead = {lead}, adds.destinations.mill.max = "4 t/y" }}'
    option = study(text).options[0]

    assert option.works_from == dict(enumerate(works_from))
    assert option.adds == {"destinations.mill.max": (1, 1, 4, 4)}


def test_a_calendar_replaces_that_of_its_base_and_is_scaled_in_count():
    base = HEAD + "horizon = { periods = 4, years_per_period = 0.5, discount_rate = 0.1 }"
    text = """extends = "base.toml"
        horizon.periods = [{ length = "1 q" }, { count = 2, length = 1 }]
        scenarios = [{ name = "long", scale.horizon.periods = 2 }]"""

    stated, long = (each.study.horizon.lengths for each in parse_scenarios(text, "a.toml", lambda _: base))

    assert (stated, long) == ((0.25, 1, 1), (0.25, 0.25, 1, 1, 1, 1))


def test_bare_positions_are_in_the_unit_of_the_model():
    text = 'blocks.units.length = "ft"\nblocks.size = [50, "50", "10 m"]\n'

    assert study(text).blocks.size == pytest.approx((15.24, 15.24, 10))


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        ("horizon.years_per_period = 1", "horizon.years_per_period", "beside periods"),
        ('horizon.start = "soon"', "horizon.start", "a date"),
        ("horizon.start = 9999-01-01", "horizon.start", "9999"),
        ("finance.depreciation.plnt = 8\ncapital.plant.1 = 5", "finance.depreciation.plnt", '"plant"'),
        ("finance.depreciation.plant = 0\ncapital.plant.1 = 5", "finance.depreciation.plant", "found 0"),
        ("finance.tax = 30", "finance.tax", "fraction"),
        ("options.a = { capital = 1 }", "options.a.adds", "adds to no limit"),
        (
            'options.a = { capital = 1, adds."mining.max" = 1 }',
            "options.a.adds.mining.max",
            "nothing to add to",
        ),
        ("options.a = { capital = 1, periods = [5] }", "options.a.periods", "from 1 to 4"),
        ("options.a = { capital = 1, lead = 4 }", "options.a.lead", "never work"),
        ("options.a = { lead = 1 }", "options.a.capital", "is missing"),
        ("pushbacks.count = { A = 1, a = 2 }", "pushbacks.count", "each pit once"),
        ('pushbacks.advance = "80 t/y"', "pushbacks.advance", '"60 m/y"'),
        ('report.labels.CLASS = { MEA = "Proved" }', "report.labels.CLASS", "not in report.by"),
        ('blocks.encoding = "klingon"', "blocks.encoding", "an encoding"),
        ("blocks.indices = true", "blocks.indices", "needs blocks.size"),
        (CAVE.format('life = "6 mo"'), "cave.life", "shorter than a period of 1 year"),
    ],
)
def test_bad_input_is_refused_with_file_key_and_cause(text, key, cause):
    with pytest.raises(InputError) as caught:
        study(text)

    assert f"study.toml, line 7, {key}: " in str(caught.value) and cause in str(caught.value)


@pytest.mark.parametrize(
    "run",
    [
        '{ count = 2, length = "0 y" }',
        "{ count = 2 }",
        "{ count = 0, length = 1 }",
        '{ length = "3 m" }',
        "4",
    ],
)
def test_a_run_of_periods_needs_a_length_and_a_count(run):
    with pytest.raises(InputError, match=r"study.toml, line 3, horizon.periods"):
        parse_study(f"{HEAD}horizon = {{ periods = [{run}], discount_rate = 0.1 }}", "study.toml")
