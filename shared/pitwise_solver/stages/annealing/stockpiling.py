"""What stockpiles add to the cash of the annealer's schedule."""

from pitwise_solver.kernel import inline
from pitwise_solver.stages.annealing.layout import LOTS, ORE_CLASSES, UNLIMITED, ScheduleTerms, StageState


@inline
def pile_gain(terms: ScheduleTerms, state: StageState, step: int, first: int) -> float:
    """What stockpiles add to a step's cash: a greedy routing with them, less the same without.

    A plant takes the best of the ore mined and in stock. The rest goes to other plants, and then to stock.
    """
    mined, stock, classes, limits, total = state.mined, state.stock, terms.ore_classes, terms.pile_limits, 0.0
    for plant in range(len(classes)):
        for piled in range(2):
            room, elsewhere = limits[plant, step, 0], limits[plant, step, 1]
            reclaim, space = limits[plant, step, 2], limits[plant, step, 3]
            cash, lot = 0.0, 0 if piled else LOTS
            for ore in range(ORE_CLASSES + 1):  # Stock that is poorer than all ore comes last.
                at = first + 2 * (plant * ORE_CLASSES + min(ore, ORE_CLASSES - 1))
                feed = mined[at] if ore < ORE_CLASSES else 1e-8
                if feed < 1e-9:
                    continue
                gain = mined[at + 1] / feed
                merit = gain - classes[plant, ore, 0] if ore < ORE_CLASSES else -UNLIMITED
                while lot < LOTS and stock[plant, lot, 1] >= merit * stock[plant, lot, 0]:
                    drawn = min(stock[plant, lot, 0], room, reclaim)
                    worth = stock[plant, lot, 1] * drawn / (stock[plant, lot, 0] + 1e-12)
                    room, reclaim, cash = room - drawn, reclaim - drawn, cash + worth
                    stock[plant, lot, 0] -= drawn
                    stock[plant, lot, 1] -= worth
                    lot += 1
                if ore == ORE_CLASSES:
                    break
                fed = min(feed, room) if merit > 0 else 0.0
                room, feed, cash = room - fed, feed - fed, cash + fed * gain
                if classes[plant, ore, 1] > 0:
                    sent = min(feed, elsewhere / (classes[plant, ore, 2] + 1e-12))
                    elsewhere, feed = elsewhere - sent * classes[plant, ore, 2], feed - sent
                    cash += sent * classes[plant, ore, 1]
                if piled:
                    mined[at], mined[at + 1] = feed, gain
            total += cash if piled else -cash
        for lot in range(LOTS):
            space -= stock[plant, lot, 0]
        for ore in range(ORE_CLASSES):
            at, lot = first + 2 * (plant * ORE_CLASSES + ore), int(classes[plant, ore, 4])
            if lot >= 0 and mined[at] > 1e-9 and space > 0:
                stocked = min(mined[at], space)
                stock[plant, lot, 0] += stocked
                stock[plant, lot, 1] += stocked * (mined[at + 1] - classes[plant, ore, 3])
                space -= stocked
    return total
