"""The oracle's plans as the files that `check` reads, the planner's as the oracle's, and random ones."""

from collections import Counter

from whole_study.ground import admits
from whole_study.oracle import Plan


def as_files(oracle, plan):
    """schedule.csv, and reclaim.csv or None."""
    schedule = [
        f"{block},{t + 1},{place or ''},{share:.12f}" for (block, t, place), share in plan.sent.items()
    ]
    tonnes = Counter()
    for (pile, block, t), share in plan.taken.items():
        named = block if block >= 0 and oracle.piles[pile]["reclaim"] == "by-block" else ""
        tonnes[pile, named, t] += share * oracle.fed(block, pile)[1]
    reclaim = [f"{t + 1},{pile},mill,{amount:.9f},{block}" for (pile, block, t), amount in tonnes.items()]
    return (
        "\n".join(["block,period,destination,fraction", *(schedule or ["0,,,"])]),
        "\n".join(["period,stockpile,destination,tonnes,block", *reclaim]) if reclaim else None,
    )


def from_tables(oracle, schedule, reclaim):
    """A mixed pile gives the same share of all that it holds."""
    plan = Plan()
    for line in schedule:
        plan.sent[int(line["block"]), line["period"] - 1, line["destination"]] = line["fraction"]
    for name, pile in oracle.piles.items():
        stock = Counter({-1: 1.0} if "opening" in pile else {})
        for t in range(oracle.periods):
            held = sum(share * oracle.fed(block, name)[1] for block, share in stock.items())
            for line in (line for line in reclaim if (line["stockpile"], line["period"]) == (name, t + 1)):
                if pile["reclaim"] == "mixed":
                    taken = {block: share * line["tonnes"] / (held or 1) for block, share in stock.items()}
                else:
                    block = -1 if line.get("block") is None else int(line["block"])
                    taken = {block: line["tonnes"] / oracle.fed(block, name)[1]}
                plan.taken |= {(name, block, t): share for block, share in taken.items()}
                stock.subtract(taken)
            stock.update({block: share for (block, *to), share in plan.sent.items() if to == [t, name]})
    return plan


def with_open_places(oracle, plan):
    """Only what is stocked keeps its place."""
    sent = Counter()
    for (block, t, place), share in plan.sent.items():
        sent[block, t, place if place in oracle.piles else None] += share
    return Plan(dict(sent), plan.taken)


def random_plan(oracle, random):
    """Often near the rules, and seldom within all. It may name air, as another tool's plan would."""
    ground, periods, rows = oracle.ground, oracle.mining_periods, oracle.case.rows
    orderly = list(ground.timings(periods)) if random.random() < 0.7 else []
    timing = random.choice(orderly) if orderly else [random.randint(0, periods) for _ in ground.units]
    places, plan = oracle.study["destinations"] | oracle.piles, Plan()
    for unit, first in zip(ground.units, timing, strict=True):
        splits = random.random() < (0.4 if ground.splits else 0.03)
        parts = {first: 0.4, first + random.choice([1, 1, 2]): 0.6} if splits else {first: 1.0}
        for block in unit.blocks:
            taking = [
                name for name, place in places.items() if admits(place, rows[block]) or random.random() < 0.1
            ]
            place = random.choice(taking or ["waste"])
            plan.sent |= {(block, t, place): share for t, share in parts.items() if t < periods}
    for block, row in enumerate(rows):
        if not row.tonnes and random.random() < 0.3:
            plan.sent[block, random.randrange(periods), "waste"] = 1.0
    for name, pile in oracle.piles.items():
        t, share = random.randrange(oracle.periods), random.choice([0.5, 1.0])
        stock = Counter({-1: 1.0} if "opening" in pile else {})
        for (block, period, place), part in plan.sent.items():
            stock[block] += part * (place == name and period < t)
        plan.taken |= {(name, block, t): share * part for block, part in stock.items() if part}
    return plan
