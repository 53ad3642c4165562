"""Pit and cave as one textbook integer program, sharing no code with the product."""

import itertools
import math

import highspy
import numpy as np


def best_of_all(mine):
    """Enumerates every option, level and direction."""
    ways = [(level, advance) for level in mine.levels for advance in mine.advance if _footprint(mine, level)]
    with_cave = [best_npv(mine, *way, pit) for way in ways for pit in (False, True)]
    return max([best_npv(mine, None, None), *with_cave])


def best_npv(mine, level, advance, pit=True):
    """With no level, the pit alone. -inf if no plan meets the limits."""
    h = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-9}.items():
        h.setOptionValue(option, value)
    periods = range(len(mine.prices))
    cash, mill, caved = ([[] for _ in periods] for _ in range(3))
    switched = [h.addBinary() for _ in periods] if mine.order == "pit-first" else None
    if switched:
        for before, after in itertools.pairwise(switched):
            h.addConstr(before <= after)
    if pit:
        _pit(h, mine, 0 if level is None else level // 10 + 3, cash, mill, switched)
    if level is not None:
        _cave(h, mine, level, advance, cash, mill if mine.shared else caved, switched)
    zero = h.addVariable(0, 0)
    for t in periods:
        if not mine.shared:
            h.addConstr(sum((ore for ore, _ in mill[t]), zero) <= 200)
        if mine.shared or level is not None:
            ore, metal = (
                sum((flow[n] for flow in (mill if mine.shared else caved)[t]), zero) for n in (0, 1)
            )
            h.addConstr(mine.feed[0] <= 1 * ore <= mine.feed[1])
            h.addConstr(metal - mine.grade[0] * ore >= 0)
            h.addConstr(metal - mine.grade[1] * ore <= 0)
    discount = [1.2 ** -sum(mine.years[:t]) for t in periods]
    h.maximize(sum((money * discount[t] for t in periods for money in cash[t]), 1 * zero))
    if h.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return -math.inf
    surface = 10 + 10 * np.nonzero(mine.tonnes > 0)[0].max()
    development = 0 if level is None else 10 * (surface - level)
    return h.getObjectiveValue() - development - sum(10 * mine.years[t] * discount[t] for t in periods)


def _pit(h, mine, lowest, cash, mill, switched):
    periods = range(len(mine.prices))
    dug = {
        block: [h.addBinary() for _ in periods] for block in np.ndindex(mine.cu.shape) if block[0] >= lowest
    }
    weight = np.nan_to_num(mine.tonnes)
    for (k, j, i), when in dug.items():
        h.addConstr(h.qsum(when) <= 1)
        cu, tonnes = float(mine.cu[k, j, i]), float(weight[k, j, i])
        for t in periods:
            for dj, di in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)):
                if above := dug.get((k + 1, j + dj, i + di)):
                    h.addConstr(h.qsum(when[: t + 1]) <= h.qsum(above[: t + 1]))
            milled = h.addVariable(0, 1 if cu else 0)
            h.addConstr(milled <= when[t])
            cash[t].append(tonnes * (mine.prices[t] * 0.008 * cu - 5) * milled - 2 * tonnes * when[t])
            mill[t].append((tonnes * milled, tonnes * cu * milled))
            if switched:
                h.addConstr(when[t] + switched[t] <= 1)
    for t in periods:
        mined = sum((float(weight[block]) * when[t] for block, when in dug.items()), 1 * h.addVariable(0, 0))
        h.addConstr(mine.mined[0] <= mined <= mine.mined[1])


def _column(mine, level, place):
    """Its tonnes, ore and metal (tonnes x %), and its cash at each period's price."""
    blocks = (slice(level // 10, level // 10 + 2), *place)
    weight, cu = np.nan_to_num(mine.tonnes[blocks]), mine.cu[blocks]
    tonnes, ore, metal = float(weight.sum()), float(weight @ (cu > 0)), float(weight @ cu)
    return tonnes, ore, metal, [p * 0.008 * metal - 5 * ore - mine.cave_cost * tonnes for p in mine.prices]


def _footprint(mine, level):
    """The models are at most two columns wide, so no group of columns encloses another."""
    columns = {place: _column(mine, level, place) for place in np.ndindex(mine.cu.shape[1:])}
    least = mine.draw[0] * min(mine.years)
    value = {place: max(c[3]) for place, c in columns.items() if c[0] > 0 and c[0] >= least}
    if mine.keys["footprint"] == '"whole"':
        return list(value)
    groups = []
    for place in (place for place in value if value[place] > 0):
        touching = [group for group in groups if any(math.dist(place, other) == 1 for other in group)]
        groups = [group for group in groups if group not in touching] + [[place, *itertools.chain(*touching)]]
    return max(groups, key=lambda group: sum(map(value.get, group)), default=[])


def _cave(h, mine, level, advance, cash, plant, switched):
    periods, places = range(len(mine.prices)), _footprint(mine, level)
    opens, active = ({place: [h.addBinary() for _ in periods] for place in places} for _ in range(2))
    drawn = [[] for _ in periods]
    east, north = math.sin(math.radians(advance)), math.cos(math.radians(advance))
    for j, i in places:
        st, ac, y = opens[j, i], active[j, i], [h.addVariable(0, 1) for _ in periods]
        tonnes, ore, metal, money = _column(mine, level, (j, i))
        h.addConstr(int(mine.open_all) <= h.qsum(st) <= 1)
        h.addConstr(h.qsum(y) <= 1)
        h.addConstr(h.qsum(mine.years[t] * ac[t] for t in periods) <= mine.life)
        for t in periods:
            h.addConstr(st[t] <= ac[t])
            h.addConstr(ac[t] <= st[t] + (ac[t - 1] if t else 0))
            h.addConstr(tonnes * y[t] >= mine.draw[0] * mine.years[t] * ac[t])
            h.addConstr(tonnes * y[t] <= mine.draw[1] * mine.years[t] * ac[t])
            for dj, di in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                if (j + dj, i + di) in opens and di * east + dj * north < -1e-9:
                    h.addConstr(h.qsum(st[: t + 1]) <= h.qsum(opens[j + dj, i + di][: t + 1]))
            if switched:
                h.addConstr(ac[t] <= switched[t])
            cash[t].append(money[t] * y[t])
            drawn[t].append(tonnes * y[t])
            plant[t].append((ore * y[t], metal * y[t]))
    for t in periods:
        h.addConstr(mine.new[0] <= h.qsum(st[t] for st in opens.values()) <= mine.new[1])
        h.addConstr(h.qsum(ac[t] for ac in active.values()) <= mine.active)
        h.addConstr(mine.drawn[0] <= h.qsum(drawn[t]) <= mine.drawn[1])
