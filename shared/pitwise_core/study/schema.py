"""Every key of a study, declared once.

To add a key: declare it here, read it in its table's reader, and run `python scripts/generate_schema.py`,
which writes the JSON Schema and the manual's key reference. Unknown keys, choices, defaults, and the ways
in which `extends` merges and `scale` multiplies all follow from this declaration.
"""

from dataclasses import replace

from pitwise_core.input_limits import MAX_CELLS, MAX_PERIODS
from pitwise_core.study.keys import (
    AMOUNT,
    BLOCKS_OR_LENGTH,
    CONDITION,
    DATE,
    DEGREES,
    FLAG,
    NUMBER,
    NUMBER_OR_TEXT,
    POSITIVE,
    SHARE,
    SIGNED,
    TABLE,
    TEXT,
    Key,
    amount,
    either,
    list_of,
    one_of,
    one_or_more,
    steps_of,
    whole,
)
from pitwise_core.study.unit_factors import GRADE_FRACTIONS, MODEL_LENGTHS, MODEL_MASSES

MOST_SHELLS = 500
_PERIOD = whole(1, MAX_PERIODS)
_BENCHES = whole(1, 10_000)
_STAGES = whole(1, MOST_SHELLS)
_TRUCKS = whole(0, 100_000)
_NAMES = one_or_more(TEXT)
_PAIRS = list_of(list_of(NUMBER, 2, 2), 1)
_SPENDING = either("spending", list_of(SIGNED), steps_of(SIGNED))


def _named(meaning: str, keys: dict[str, Key]) -> Key:
    """Tables such as [products.X]."""
    return Key("", each=Key(meaning, keys=keys))


def _where(meaning: str) -> Key:
    return Key(meaning, CONDITION, per_block=True)


def _cost(meaning: str) -> Key:
    return Key(meaning, AMOUNT, per_block=True, by_period=True)


def _under_names(key: Key, depth: int) -> Key:
    """The key, alone or under up to `depth` tables of names."""
    return replace(key, each=_under_names(replace(key, meaning=""), depth - 1)) if depth else key


_ROLES = {
    **{axis: f"The centre's {axis}" for axis in "xyz"},
    **{f"d{axis}": f"The size along {axis}" for axis in "xyz"},
    "tonnes": "The weight",
    "density": "The density",
    "volume": "The volume",
}
_BLOCKS = {
    "file": Key("The block model", TEXT, required=True, names_file=True),
    "columns": Key(
        "Which of the file's columns play these roles",
        keys={role: Key(meaning, TEXT) for role, meaning in _ROLES.items()},
    ),
    "tonnes": Key("A block's weight, in place of a column", AMOUNT, per_block=True, replaces=("density",)),
    "density": Key("A block's density, in place of a column", AMOUNT, per_block=True),
    "units": Key(
        "Of the file, and of the study's bare positions and sizes",
        keys={
            "length": Key("The unit of coordinates", one_of(*MODEL_LENGTHS), default="m"),
            "mass": Key("The unit of weights", one_of(*MODEL_MASSES), default="t"),
        },
    ),
    "size": Key("`[x, y, z]` of the parent blocks; inferred if left out", list_of(POSITIVE, 3, 3)),
    "origin": Key("The outer corner of the first block; inferred if left out", list_of(SIGNED, 3, 3)),
    "rotation": Key("Degrees clockwise about the origin, seen from above", DEGREES),
    "indices": Key("Whether x, y and z count blocks. Needs `size`", FLAG, default=False),
    "shape": Key("Of a bare list: the blocks along each axis", list_of(whole(1, MAX_CELLS), 3, 3)),
    "order": Key(
        "Of a bare list: the axes, fastest first",
        one_of("xyz", "xzy", "yxz", "yzx", "zxy", "zyx"),
        default="xyz",
    ),
    "id": Key("The column that names blocks in results; default the row, counted from 0", TEXT),
    "missing": Key('What marks a missing value: `[-99, "<0.01"]`', one_or_more(NUMBER_OR_TEXT)),
    "fill": Key("", each=Key("What a missing value counts as in the column X", NUMBER_OR_TEXT)),
    "mined": Key(
        "Ground already gone: a file, or a list of block ids",
        either("fileOrIds", TEXT, list_of(NUMBER_OR_TEXT)),
        names_file=True,
    ),
    "sheet": Key("The sheet of a workbook, or the volume of an OMF file", TEXT),
    "decimal": Key(
        "The decimal mark, where numbers such as `1,234` may be read either way", one_of(".", ",")
    ),
    "encoding": Key('Of a text file, such as `"cp1251"`; detected if left out', TEXT),
}

_SLOPE = {
    "angle": Key(
        "Degrees from level, or `[[azimuth, angle], ...]` clockwise from true north, towards the wall",
        either("slopeAngle", amount("angle", minimum=5, maximum=90), _PAIRS),
        per_block=True,
    ),
    "benches": Key("How many benches up the cone is followed exactly", whole(1, 50), default=8),
    "pattern": Key("In place of an angle", one_of("1-5", "1-9"), replaces=("angle", "benches")),
}

_HORIZON = {
    "periods": Key(
        "A number, or a list of runs of periods, each with its `count` and `length`",
        _PERIOD,
        keys={
            "count": Key("How many periods have this length", _PERIOD, default=1),
            "length": Key('In years, or with a unit: `"1 q"`, `"6 mo"`', POSITIVE, required=True),
        },
        listed=True,
        required=True,
    ),
    "years_per_period": Key("The length of every period, where `periods` is a number; default 1", POSITIVE),
    "start": Key("The first day, as in `2027-01-01`. It only labels the periods", DATE),
    "discount_rate": Key("Per year", SHARE, required=True),
    "timing": Key("When cash falls in its period", one_of("start", "middle", "end"), default="start"),
    "fixed_cost": Key("Per year", AMOUNT, by_period=True),
    "close": Key(
        "Whether fixed cost ends with the last period that mines or feeds a plant", FLAG, default=False
    ),
    "tail": Key(
        "Further periods, as long as the last, with reclaim but no mining", whole(0, MAX_PERIODS), default=0
    ),
}

_PRODUCT = {
    "grade": Key("Default: the column X", AMOUNT, per_block=True),
    "unit": Key(
        "Of the grade. Ounces are troy, and `st` is the short ton", one_of(*GRADE_FRACTIONS), required=True
    ),
    "price": Key("Per unit of payable product", AMOUNT, by_period=True, required=True),
    "selling_cost": Key("Per unit of payable product", AMOUNT, by_period=True),
    "payable": Key("The share of recovered product that is paid for; default 1", SHARE, per_block=True),
    "royalty": Key("A share of net revenue", SHARE, per_block=True),
}

_MINING = {
    "cost": _cost("Per tonne mined"),
    "min": Key("The least tonnes mined, ore and waste", AMOUNT, by_period=True, lapses_in_tail=True),
    "max": Key("The most tonnes mined, ore and waste", AMOUNT, by_period=True),
    "sinking_rate": Key(
        "Benches per period; a length is rounded down to whole benches in each",
        BLOCKS_OR_LENGTH,
        by_period=True,
    ),
    "ore_loss": Key("The share of ore that is lost", SHARE, per_block=True),
    "dilution": Key("Rock of no grade that is fed with the ore, as a share of it", SHARE, per_block=True),
    "width": Key(
        "The square, or `[x, y]` rectangle, that digging must fit",
        either("sides", BLOCKS_OR_LENGTH, list_of(BLOCKS_OR_LENGTH, 2, 2)),
    ),
    "width_target": Key("The share of blocks that must keep the width; default 0.8", SHARE),
}

_DESTINATION = {
    "cost": _cost("Per tonne of feed"),
    "recovery": Key("", each=Key("The share of the product X that is recovered", SHARE, per_block=True)),
    "value": Key("Money per block, in place of `cost` and `recovery`", SIGNED, per_block=True),
    "min": Key("The least tonnes of feed", AMOUNT, by_period=True, lapses_in_tail=True),
    "max": Key("The most tonnes of feed", AMOUNT, by_period=True),
    "grade": _named(
        "Limits on any numeric column X, in the blended and diluted feed of each period",
        {
            "min": Key("The lowest grade", SIGNED, by_period=True),
            "max": Key("The highest", SIGNED, by_period=True),
        },
    ),
    "where": _where("What may enter. A block that no destination admits cannot be mined"),
}

_POSITION = list_of(SIGNED, 3, 3)
_SITE = {
    "at": Key("`[x, y, z]` where trucks tip; ramps come out towards it", _POSITION),
    "capacity": Key('The most that it takes over the whole life: `"6 Mm3"`, or tonnes', AMOUNT),
    "swell": Key("The room that tipped rock takes, over its volume in the ground; default 1", POSITIVE),
    "after": Key(
        "For a backfill: the pits or pushbacks that must be finished before it takes anything",
        one_or_more(NUMBER_OR_TEXT),
    ),
}

_LIMIT = {
    "sum": Key("Per tonne as mined, before loss and dilution; default 1", SIGNED, per_block=True),
    "per": Key("Makes a ratio: the total of `sum` over the total of `per`", AMOUNT, per_block=True),
    "where": _where("Counts only these blocks"),
    "to": Key("Counts only what is sent to these destinations", _NAMES),
    "min": Key("The floor", SIGNED, by_period=True, lapses_in_tail=True),
    "max": Key("The ceiling", SIGNED, by_period=True),
    "penalty": Key(
        "Money for each unit of `sum` by which it misses. With none, it is hard", AMOUNT, by_period=True
    ),
}

_STOCKPILE = {
    "feeds": Key("The destinations that it is reclaimed to", _NAMES, required=True),
    "where": _where("What may enter"),
    "capacity": Key("The most tonnes at the end of a period", AMOUNT, by_period=True),
    "max": Key("The most tonnes reclaimed", AMOUNT, by_period=True),
    "cost": _cost("Per tonne reclaimed"),
    "at": Key("`[x, y, z]` of the pile; default that of the first destination that it feeds", _POSITION),
    "reclaim": Key(
        "Whether reclaim takes a share of all, or picks", one_of("mixed", "by-block"), default="mixed"
    ),
    "opening": Key(
        "The stock at the start",
        keys={
            "tonnes": Key("Its weight", AMOUNT, required=True),
            "grade": Key("", each=Key("Its grade of X", NUMBER_OR_TEXT)),
        },
        each=Key("Its value in the column X", NUMBER_OR_TEXT),
    ),
}

_FLEET = {
    "use": Key("Hours per tonne mined", AMOUNT, per_block=True),
    "truck": Key(
        "In place of `use`: the truck whose cycle times give the hours",
        keys={
            "payload": Key("Tonnes a load", POSITIVE, required=True),
            "fixed": Key("Minutes a cycle to wait, load and tip; default 0", AMOUNT),
            "flat": Key("Its speed on the level, in km/h", POSITIVE, required=True),
            "uphill": Key("Up a ramp", POSITIVE, required=True),
            "downhill": Key("Down a ramp; default `flat`", POSITIVE),
        },
        replaces=("use",),
    ),
    "hours": Key("What one truck works", POSITIVE, by_period=True, required=True),
    "cost": Key("Per hour that a truck works, on top of `mining.cost`", AMOUNT, by_period=True),
    "price": Key("Of one truck", AMOUNT, by_period=True),
    "owned": Key("Trucks at the start", _TRUCKS, default=0),
    "max": Key("The most trucks, those owned included", _TRUCKS),
}

_AREA = {
    "polygon": Key(
        "`[[x, y], ...]`, or a file of outlines; a block counts by its centre",
        either("outline", TEXT, _PAIRS),
        names_file=True,
    ),
    "outside": Key("Whether the area is all that lies outside the polygon", FLAG, default=False),
    "where": _where("In place of a polygon, or to narrow one"),
    "mine": Key(
        "If false it is never mined, and so neither is the rock that needs it gone", FLAG, default=True
    ),
    "earliest": Key("Not mined before this period", _PERIOD),
    "latest": Key("Must be mined by this period", _PERIOD),
}

_SCHEDULE = {
    "by": Key("What is scheduled", one_of("block", "bench-phase"), default="block"),
    "variant": Key(
        "How bench-phases may share periods", one_of("lp", "partial", "full", "whole"), default="full"
    ),
    "width_method": Key("How `mining.width` is kept", one_of("search", "arcs", "exact"), default="search"),
    "balance": Key(
        "Limits on how the rates of mining and of feed change from one period to the next",
        keys={
            "up": Key("The share by which they may rise", amount("rise", exclusiveMinimum=-1)),
            "down": Key("The share by which they may fall", SHARE),
            "destinations": Key("Whose feed is held; default the plants", _NAMES),
            "from": Key("The first period that the next is compared with", _PERIOD, default=1),
        },
    ),
}

_PUSHBACKS = {
    "count": Key(
        "How many stages: in all, or by pit as in `{ MAIN = 3, NORTH = 1 }`; chosen for you if left out",
        _STAGES,
        each=Key("", _STAGES),
    ),
    "pit": Key("A column that names the pits; else separate pits are found", TEXT),
    "width": Key("The least width of a stage", BLOCKS_OR_LENGTH),
    "floor": Key("The least width of a stage's bottom bench; default `width`", BLOCKS_OR_LENGTH),
    "min_tonnes": Key("The least size of a stage; default a fifth of an even share of its pit", AMOUNT),
    "factors": Key(
        "The shells' revenue factors; default 0.30 to 1.00 in steps of 0.02", list_of(NUMBER, 1, MOST_SHELLS)
    ),
    "column": Key("Designed pushbacks, in natural order (PB2 before PB10); a blank is never mined", TEXT),
    "after": Key(
        "", each=Key("The pushbacks that X waits for; default the one before", one_or_more(NUMBER_OR_TEXT))
    ),
    "advance": _under_names(
        Key(
            'How fast a stage may sink: `"80 m/y"`, or by name: `{ MAIN = "80 m/y", other = "60 m/y" }`. '
            "Stages and pits that have numbers for names stand under `advance.pushback` or `advance.pit`",
            AMOUNT,
            by_period=True,
        ),
        2,
    ),
    "min_rate": Key(
        "Tonnes that a stage, once begun, moves in each period but its last", AMOUNT, by_period=True
    ),
    "lead": Key(
        "Benches between a pushback and one that waits for it",
        keys={"min": Key("The fewest", _BENCHES), "max": Key("The most", _BENCHES)},
    ),
    "max_open": Key("How many may be open at once", _STAGES),
}

_DESIGN = {
    "face_angle": Key(
        "Of a bench's face, in degrees from level",
        amount("faceAngle", minimum=5, maximum=90),
        per_block=True,
        required=True,
    ),
    "berm": Key("The level width left at the foot of each face", AMOUNT, per_block=True, required=True),
    "bench_height": Key("From one berm to the next; default the block's height", POSITIVE),
    "ramp": Key(
        "The haul road of each stage",
        keys={
            "width": Key("From edge to edge", POSITIVE, required=True),
            "gradient": Key("The steepest rise along its centre line; default 0.10", SHARE),
            "radius": Key(
                "The tightest turn of its centre line; default three quarters of `width`", POSITIVE
            ),
            "single_lane": Key(
                "A narrower road at the bottom of each stage",
                keys={
                    "width": Key("From edge to edge", POSITIVE, required=True),
                    "benches": Key("How many benches it climbs", _BENCHES, required=True),
                },
            ),
        },
        required=True,
    ),
}

_FINANCE = {
    "tax": Key("A share of each period's profit after depreciation. Losses carry forward", SHARE),
    "depreciation": Key(
        "",
        each=Key(
            "Years, in a straight line, for the capital, option or fleet X; else it is written off when paid",
            POSITIVE,
        ),
    ),
    "closure": Key("Money paid in the period after the mine closes", AMOUNT),
}

_OPTION = {
    "capital": Key("Its price", AMOUNT, by_period=True, required=True),
    "periods": Key("When it may be bought; default any", one_or_more(_PERIOD)),
    "lead": Key(
        'Periods until it works, or a time such as `"18 mo"`; default 0',
        amount("lead", minimum=0, multipleOf=1),
    ),
    "adds": Key(
        "",
        each=_under_names(
            Key(
                "What it adds to the ceiling X: the `max` of `mining`, a destination, a limit or a pile, "
                "or a pile's `capacity`",
                AMOUNT,
                by_period=True,
            ),
            2,
        ),
        required=True,
    ),
}

_SIMULATIONS = {
    "columns": Key(
        "", each=Key('The realisations of the column X, with `{n}` for their number: `"cu_{n}"`', TEXT)
    ),
    "routing": Key(
        "Destinations are chosen in each realisation, or once for all",
        one_of("each", "fixed"),
        default="each",
    ),
    "optimise": Key("If false, plan on the estimate and only report the risk", FLAG, default=True),
    "held_out": Key("How many of the last realisations only test the plan", whole(0, 100_000), default=0),
}

_REPORT = {
    "by": Key("Further columns that split the reserves", _NAMES),
    "labels": Key(
        "", each=Key('Names for the categories of the column X: `{ MEA = "Proved" }`', each=Key("", TEXT))
    ),
}

_CAVE = {
    "levels": Key("Undercut elevations to try", one_or_more(SIGNED), required=True),
    "height": Key("Of each draw column", POSITIVE, required=True),
    "pillar": Key("Rock left between the top of the columns and the pit floor", AMOUNT, required=True),
    "spacing": Key("Between drawpoints", POSITIVE, required=True),
    "layout": Key("Of the drawpoints", one_of("rectangular", "hexagonal"), default="rectangular"),
    "footprint": Key("The best connected group of columns, or all", one_of("best", "whole"), default="best"),
    "open_all": Key("Whether every drawpoint of the footprint must open", FLAG, default=False),
    "advance": Key("Azimuths of advance to try; default `[0, 90, 180, 270]`", one_or_more(DEGREES)),
    "draw": Key(
        "Tonnes from each active drawpoint",
        keys={
            "min": Key("The least", AMOUNT, by_period=True),
            "max": Key("The most", POSITIVE, by_period=True),
        },
    ),
    "life": Key(
        'How long a drawpoint may be active: periods, or a time such as `"4 y"`',
        amount("life", minimum=1, multipleOf=1),
    ),
    "new": Key(
        'Drawpoints opened: a number, or a rate such as `"120/y"`',
        keys={
            "min": Key("The fewest", AMOUNT, by_period=True),
            "max": Key("The most", AMOUNT, by_period=True),
        },
    ),
    "active": Key("The most drawpoints active at once", AMOUNT, by_period=True),
    "min": Key("The least tonnes drawn", AMOUNT, by_period=True),
    "max": Key("The most tonnes drawn", AMOUNT, by_period=True),
    "cost": _cost("Per tonne drawn"),
    "development": Key("Money per metre from the top of the model down to the level", AMOUNT),
    "order": Key("Whether the cave waits for the pit to end", one_of("together", "pit-first"), required=True),
    "plant": Key("The cave's own plant, with a destination's keys", keys=_DESTINATION),
    "feeds": Key("A destination to share, in place of a plant of its own", _NAMES),
}

_TABLES = {
    "blocks": Key("How to read the block model", keys=_BLOCKS, required=True),
    "slope": Key("The pit's walls. With a `[design]` it is a ceiling, and may be left out", keys=_SLOPE),
    "horizon": Key("The calendar. A pit needs none; a schedule does", keys=_HORIZON),
    "capital": Key(
        "",
        each=Key("`{ period = amount }`, paid once in each period named; negative for salvage", _SPENDING),
    ),
    "products": _named("What is sold", _PRODUCT),
    "mining": Key("The costs and limits of digging", keys=_MINING),
    "destinations": _named("A plant or a dump", _DESTINATION | _SITE),
    "limits": _named("Any other limit on a total or a ratio in each period", _LIMIT),
    "stockpiles": _named("A pile that holds rock for a later period", _STOCKPILE),
    "fleet": _named("Trucks that the optimiser may buy", _FLEET),
    "areas": _named("Ground that is forbidden, held back or forced", _AREA),
    "schedule": Key("How the schedule is made", keys=_SCHEDULE),
    "pushbacks": Key("The stages", keys=_PUSHBACKS),
    "design": Key("The benches and ramps with which the stages are drawn", keys=_DESIGN),
    "finance": Key("Tax and closure", keys=_FINANCE),
    "options": _named("An expansion that the optimiser may buy", _OPTION),
    "simulations": Key("Equally likely realisations of the orebody", keys=_SIMULATIONS),
    "report": Key("The result tables", keys=_REPORT),
    "cave": Key("A block cave, for `pitwise transition`", keys=_CAVE),
}

SCENARIO = {
    "name": Key("Its name in the results", TEXT, required=True),
    "group": Key("Scenarios of different groups are crossed", TEXT),
    "scale": Key("Factors on the study's values, under their keys: `scale.products.cu.price = 0.8`", TABLE),
}

STUDY = Key(
    "A Pitwise study",
    keys={
        "extends": Key("A base study. Tables merge key by key; lists and steps are replaced whole", TEXT),
        **_TABLES,
        "scenarios": Key(
            "Each `[[scenarios]]` is a variation for `pitwise sweep`, and may set any table's keys",
            keys=SCENARIO | _TABLES,
            listed=True,
        ),
    },
)
