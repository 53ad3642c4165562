"""Pit and cave as one textbook integer program, sharing no code with the product."""

import itertools
import math

import highspy
import numpy as np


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
        _cave(h, mine, level // 10, advance, cash, mill if mine.shared else caved, switched)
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
    h.maximize(sum((money * 1.2**-t for t in periods for money in cash[t]), 1 * zero))
    if h.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return -math.inf
    development = 0 if level is None else 10 * (10 * len(mine.cu) - level)
    return h.getObjectiveValue() - development - sum(10 * 1.2**-t for t in periods)


def _pit(h, mine, lowest, cash, mill, switched):
    periods = range(len(mine.prices))
    dug = {
        block: [h.addBinary() for _ in periods] for block in np.ndindex(mine.cu.shape) if block[0] >= lowest
    }
    for (k, j, i), when in dug.items():
        h.addConstr(h.qsum(when) <= 1)
        cu = float(mine.cu[k, j, i])
        for t in periods:
            for dj, di in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)):
                if above := dug.get((k + 1, j + dj, i + di)):
                    h.addConstr(h.qsum(when[: t + 1]) <= h.qsum(above[: t + 1]))
            milled = h.addVariable(0, 1 if cu else 0)
            h.addConstr(milled <= when[t])
            cash[t].append((mine.prices[t] * 0.8 * cu - 500) * milled - 200 * when[t])
            mill[t].append((100 * milled, 100 * cu * milled))
            if switched:
                h.addConstr(when[t] + switched[t] <= 1)
    for t in periods if dug else ():
        h.addConstr(h.qsum(when[t] for when in dug.values()) <= 3)


def _cave(h, mine, bench, advance, cash, plant, switched):
    periods, places = range(len(mine.prices)), list(np.ndindex(mine.cu.shape[1:]))
    opens, active = ({place: [h.addBinary() for _ in periods] for place in places} for _ in range(2))
    share = {place: [h.addVariable(0, 1) for _ in periods] for place in places}
    east, north = math.sin(math.radians(advance)), math.cos(math.radians(advance))
    for j, i in places:
        st, ac, y, column = opens[j, i], active[j, i], share[j, i], mine.cu[bench : bench + 2, j, i]
        ore, metal = 100.0 * int((column > 0).sum()), 100 * float(column.sum())
        h.addConstr(int(mine.open_all) <= h.qsum(st) <= 1)
        h.addConstr(h.qsum(y) <= 1)
        h.addConstr(h.qsum(ac) <= mine.life)
        for t in periods:
            h.addConstr(st[t] <= ac[t])
            h.addConstr(ac[t] <= st[t] + (ac[t - 1] if t else 0))
            h.addConstr(200 * y[t] >= mine.draw[0] * ac[t])
            h.addConstr(200 * y[t] <= mine.draw[1] * ac[t])
            for dj, di in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                if (j + dj, i + di) in opens and di * east + dj * north < -1e-9:
                    h.addConstr(h.qsum(st[: t + 1]) <= h.qsum(opens[j + dj, i + di][: t + 1]))
            if switched:
                h.addConstr(ac[t] <= switched[t])
            cash[t].append((mine.prices[t] * 0.8 * metal / 100 - 5 * ore - 4 * 200) * y[t])
            plant[t].append((ore * y[t], metal * y[t]))
    for t in periods:
        h.addConstr(mine.new[0] <= h.qsum(st[t] for st in opens.values()) <= mine.new[1])
        h.addConstr(h.qsum(ac[t] for ac in active.values()) <= mine.active)
        h.addConstr(mine.drawn[0] <= h.qsum(200 * y[t] for y in share.values()) <= mine.drawn[1])
