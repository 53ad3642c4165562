import math

import pytest

from hand_plans import COPPER, mine
from pitwise_core.errors import InputError
from pitwise_services.blockmodel.validate import describe

PILE = '[stockpiles.low]\nfeeds = "mill"\n'
FLEET = "[fleet.haul]\nuse = 0.01\nhours = 5000\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[stockpiles.low]", "stockpiles.low.feeds: the pile feeds nothing"),
        ("[stockpiles.low]\nfeeds = []", "feeds nothing"),
        ('[stockpiles.low]\nfeeds = ["mill", "low"]', "cannot feed itself"),
        (PILE + '[stockpiles.high]\nfeeds = "low"', "cannot feed another pile"),
        ('[stockpiles.low]\nfeeds = "mil"', 'Did you mean "mill"'),
        ('[stockpiles.Mill]\nfeeds = "mill"', "has the name of a destination"),
        (PILE + "opening = 500", "gives no grade"),
        (PILE + "opening.tonnes = 500", "gives no cu, which products.cu.grade reads"),
        (PILE + "opening.cu = 1", "opening.tonnes"),
        (PILE + "opening = { tonnes = 5, cu = 120 }", "opening.cu: found 120"),
        (PILE + "opening = { tonnes = 5, cu = 1 }\ncapacity = 4", "more than the capacity"),
        (PILE + 'opening = { tonnes = 5, cu = 1, arsenic = "high" }', "opening.arsenic: found text"),
        (
            "destinations.mill.grade.arsenic.max = 9\n" + PILE + "opening = { tonnes = 5, cu = 1 }",
            "no arsenic",
        ),
        (PILE + 'reclaim = "fifo"', "by-block"),
        (PILE + "capacity = -1", "capacity: found -1"),
        (PILE + 'where = "zinc > 1"', 'no column "zinc"'),
        ("horizon.tail = -1", "horizon.tail"),
        (FLEET, "fleet.haul.price"),
        (FLEET.replace("5000", "0") + "price = 1", "fleet.haul.hours"),
        (FLEET.replace("0.01", '"5 - z"') + "price = 1", "fleet.haul.use"),
        (FLEET + "price = 1\nowned = 3\nmax = 2", "3 already owned"),
    ],
)
def test_bad_input_is_named(text, words):
    with pytest.raises(InputError) as raised:
        describe(*mine(COPPER + text))
    assert words in str(raised.value)


def test_the_tail_follows_the_periods_of_mining_and_floors_lapse_in_it():
    text = "horizon.tail = 2\ndestinations.mill.min = 5\ndestinations.mill.max = [7, 8, 9]\n"
    study, _ = mine(
        COPPER + text + "destinations.mill.grade.cu.min = 1\ndestinations.waste.min = { 1 = 0, 5 = 2 }"
    )
    mill, waste = study.destinations
    assert (study.horizon.periods, study.horizon.mining_periods) == (5, 3)
    assert (mill.feed.min, mill.feed.max) == ((5, 5, 5, -math.inf, -math.inf), (7, 8, 9, 9, 9))
    assert (mill.blends[0].range.min, waste.feed.min) == ((1,) * 5, (0, 0, 0, 0, 2))


def test_units_are_converted_and_echoed():
    text = PILE + 'capacity = "2 Mt"\nopening = { tonnes = "5 kt", grade.cu = "4000 ppm" }\n'
    study, model = mine(COPPER + text + '[fleet.haul]\nuse = 0.01\nhours = "20 h/d"\nprice = "5 MUSD"')
    assert study.stockpiles[0].opening.columns == {"cu": pytest.approx(0.4)}
    echo = describe(study, model)
    assert all(words in echo for words in ("opens with 5,000 t", "capacity: 2,000,000 t", "7,300 h a truck"))
