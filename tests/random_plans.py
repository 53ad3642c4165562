"""Random small studies and plans, with piles, dilution and grade expressions, for the tests of the tables."""

from dataclasses import dataclass

import numpy as np

from hand_plans import mine, plan
from pitwise_core.mine.plans import Reclaim, Schedule
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_services.audit.jobs import audit_plan

BLOCKS, PERIODS = 12, 4
MILL, LEACH, DUMP, MIXED, SORTED = range(5)
OUNCE = 31.1034768

STUDY = """
slope.angle = 45
report = {{ by = ["class"], labels.class = {{ MEA = "Reserve", IND = "Reserve" }} }}
capital.plant = {{ 1 = 900 }}
finance = {{ tax = 0.3, closure = 400 }}

[horizon]
periods = [{{ count = 2, length = "6 months" }}, {{ count = 1, length = "1 y" }}]
tail = 1
start = 2027-01-01
discount_rate = 0.1
fixed_cost = 50

[products.cu]
grade = "sulphide + oxide"
unit = "%"
price = ["5000 USD/t", "6000 USD/t", "7000 USD/t", "4000 USD/t"]
selling_cost = "300 USD/t"
payable.rock = {{ OX = 1, FR = 0.96 }}
royalty = "0.02 + oxide / 50"

[products.au]
grade = "au"
unit = "g/t"
price = "1800 USD/oz"

[mining]
cost = "2 + z / 10"
ore_loss = {loss}
dilution.rock = {{ OX = {dilution}, FR = 0 }}

[destinations]
mill = {{ cost.rock = {{ OX = 9, FR = 12 }}, recovery = {{ cu = "0.9 - oxide / 4", au = 0.6 }} }}
leach = {{ cost = 4, recovery.cu = 0.5 }}
dump.cost = 0.5

[stockpiles]
mixed = {{ feeds = ["mill", "leach"], cost = 1{opening} }}
sorted = {{ feeds = "mill", cost = 2, reclaim = "by-block" }}
"""
OPENING = ', opening = { tonnes = 150, sulphide = 0.5, oxide = 0.25, au = 1, rock = "OX", class = "MEA" }'


@dataclass
class Audited:
    results: object
    model: object
    mined: float  # These three are worked out here, block by block.
    ore: float
    contained: dict


def audited(seed):
    """Blocks are split between periods and places. The piles give back some of what they hold."""
    rng = np.random.default_rng(seed)
    loss, dilution, stock = rng.choice([0, 0.1]), rng.choice([0, 0.25]), rng.choice([0, 150])
    tonnes, oxidised = rng.integers(50, 200, BLOCKS), rng.random(BLOCKS) < 0.5
    sulphide, oxide, au = rng.random((3, BLOCKS)).round(2)
    rows = (
        f"{5 + 10 * (n % 6)},5,{5 + 10 * (n // 6)},{tonnes[n]},{sulphide[n]},{oxide[n]},{au[n]},"
        f"{'OX' if oxidised[n] else 'FR'},{rng.choice(['MEA', 'IND', 'INF', ''])}\n"
        for n in range(BLOCKS)
    )
    text = STUDY.format(loss=loss, dilution=dilution, opening=OPENING if stock else "")
    study, model = mine(text, "x,y,z,tonnes,sulphide,oxide,au,rock,class\n" + "".join(rows))

    # The last of each array is the opening stock, which is already diluted.
    kept = np.append(tonnes * (1 - loss), stock)
    fed = kept * np.append(1 + dilution * oxidised, 1)
    entries, reclaims, treated = [], [], np.zeros(BLOCKS + 1)
    piles = {MIXED: np.append(np.zeros(BLOCKS), 1.0), SORTED: np.zeros(BLOCKS + 1)}
    for period in range(PERIODS):
        for plant in (MILL, LEACH):
            taken = piles[MIXED] * rng.choice([0, 0.4, 1], p=[0.3, 0.6, 0.1])
            reclaims.append((period, 0, plant, taken @ fed, -1))
            piles[MIXED], treated = piles[MIXED] - taken, treated + taken
        taken = piles[SORTED] * rng.choice([0, 0.5, 1], BLOCKS + 1)
        reclaims += [(period, 1, MILL, taken[n] * fed[n], n) for n in np.flatnonzero(taken)]
        piles[SORTED], treated = piles[SORTED] - taken, treated + taken
        for block in np.flatnonzero(rng.random(BLOCKS) < 0.8 * (period < PERIODS - 1)):
            place = rng.integers(5)
            entries.append((block, period + 1, place, 1 / 3))
            piles.get(place, treated)[block] += (place != DUMP) / 3

    dug = plan(*entries)
    reclaim = Reclaim(*map(np.array, zip(*reclaims, strict=True)))
    stage = rng.integers(-1, 2, BLOCKS)
    design = PushbackDesign(Shells(stage, (0.5, 1.0)), stage, ("A", "B"), ((), ()), designed=True)
    schedule = Schedule(dug.block, dug.period, dug.destination, dug.fraction, reclaim)
    contained = {
        "cu": treated @ (kept * np.append(sulphide + oxide, 0.75)) / 100,
        "au": treated @ (kept * np.append(au, 1)) / OUNCE,
    }
    results = audit_plan(study, model, schedule, design=design)
    return Audited(results, model, tonnes[dug.block].sum() / 3, treated @ fed, contained)
