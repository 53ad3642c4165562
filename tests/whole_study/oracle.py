"""A case's best plan and the worth of any plan, with no code of the product.

Timings of whole units are enumerated. What remains (routing, reclaim, purchases and the shares of units that
may be split) is one small program, written straight from the manual.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from whole_study.cases import SIZE, Row
from whole_study.ground import A_PERIOD_BEFORE, NO_FURTHER, Ground, admits

PLANTS = ("mill", "leach")


@dataclass
class Plan:
    sent: dict = field(default_factory=dict)  # (block, period, place): share. A place of None is left open.
    taken: dict = field(default_factory=dict)  # (pile, block, period): share. The opening stock is block -1.
    npv: float | None = None


def at(value, period):
    return value[min(period, len(value) - 1)] if isinstance(value, list) else value


class Oracle:
    def __init__(self, case):
        self.case, self.study, self.ground = case, case.study, Ground(case)
        horizon = self.study["horizon"]
        stated = horizon["periods"]
        years = [1.0] * stated if isinstance(stated, int) else [0.5] + [1.0] * stated[1]["count"]
        self.mining_periods = len(years)
        self._years = years = years + [1.0] * horizon.get("tail", 0)
        self.periods = len(years)
        late = {"start": 0, "middle": 0.5, "end": 1}[horizon.get("timing", "start")]
        self._discount = [
            (1 + horizon["discount_rate"]) ** -(sum(years[:t]) + late * length)
            for t, length in enumerate([*years, years[-1]])
        ]
        self.piles = self.study.get("stockpiles", {})
        self.mixes = any(pile["reclaim"] == "mixed" for pile in self.piles.values())
        self._variables, self._rows, self._flows = {}, [], []  # Variables are [worth, upper, integer].
        for state in (self._dig, self._stock, self._limit, self._buy, self._close, self._pace):
            state()
        self._column = {key: n for n, key in enumerate(self._variables)}
        self._worth, self._upper, self._integer = np.array(list(self._variables.values()), float).T
        self._matrix = np.zeros((len(self._rows), len(self._column)))
        for n, (terms, _, _) in enumerate(self._rows):
            for key, factor in terms:
                self._matrix[n, self._column[key]] += factor
        self._lower_rows, self._upper_rows = np.array([row[1:] for row in self._rows], float).T

    def best(self):
        """Of the plans in which a mixed pile gives all or nothing in each period."""
        if self.ground.splits or self.mixes:
            return self._solve({})
        best = None
        for timing in sorted(self.ground.timings(self.mining_periods), key=self._at_most, reverse=True):
            if best and self._at_most(timing) <= best.npv + 1e-9:
                break
            found = self._at_most(timing) > -math.inf and self._solve(self._dug(timing))
            if found and (best is None or found.npv > best.npv):
                best = found
        return best

    def worth(self, plan):
        """The NPV with open places chosen as well as can be, or None if the plan breaks a rule."""
        dug = Counter()
        fixed = {
            key: 0
            for key in self._variables
            if key[0] == "taken" or (key[0] == "sent" and key[3] in self.piles)
        }
        fixed |= {("picks", name): 1 for name in self.piles}
        left_open = any(place is None for _, _, place in plan.sent)
        fixed |= {} if left_open else {key: 0 for key in self._variables if key[0] == "sent"}
        for (block, period, place), share in plan.sent.items():
            if self.case.rows[block].tonnes:
                dug[block, period] += share
                fixed |= {("sent", block, period, place): share} if place else {}
        fixed |= {("taken", *key): share for key, share in plan.taken.items()}
        for n, unit in enumerate(self.ground.units):
            for t in range(self.mining_periods):
                shares = [dug.pop((block, t), 0) for block in unit.blocks]
                if np.ptp(shares) > 1e-5:
                    return None
                fixed["dug", n, t] = shares[0] if self.ground.splits else round(shares[0], 4)
        if dug or any(
            key not in self._column or share > self._variables[key][1] + 1e-6 for key, share in fixed.items()
        ):
            return None
        found = self._solve(fixed, slack=0.0) or self._solve(fixed, slack=1e-5)
        return found and found.npv

    def row(self, block, pile=None):
        if block >= 0:
            return self.case.rows[block]
        opening = self.piles[pile]["opening"]
        return Row(None, None, opening["tonnes"], opening["cu"], opening["s"], opening["rock"], "", None)

    def fed(self, block, pile=None, place="mill"):
        """The tonnes that keep their grade, and the tonnes of feed."""
        tonnes, mining = self.row(block, pile).tonnes, self.study["mining"]
        if block < 0 or place not in PLANTS:
            return tonnes, tonnes
        kept = tonnes * (1 - mining.get("ore_loss", 0))
        return kept, kept * (1 + mining.get("dilution", 0))

    def _dug(self, timing):
        return {("dug", n, t): t == own for n, own in enumerate(timing) for t in range(self.mining_periods)}

    def _at_most(self, timing):
        """Ignores every limit but the ceiling on tonnes mined. Only to pass over hopeless timings."""
        tonnes, most = Counter(), self._most_beside
        for n, t in enumerate(timing):
            if t < self.mining_periods:
                tonnes[t] += sum(self.case.rows[block].tonnes for block in self.ground.units[n].blocks)
                most += self._most_of[n, t]
        ceiling = self.study["mining"].get("max", math.inf)
        return most if all(total <= at(ceiling, t) for t, total in tonnes.items()) else -math.inf

    def _solve(self, fixed, slack=0.0):
        lower, upper = np.zeros(len(self._upper)), self._upper.copy()
        for key, value in fixed.items():
            lower[self._column[key]] = upper[self._column[key]] = value
        upper[[self._column["picks", name] for name in self.piles if ("picks", name) not in fixed]] = 0
        if (lower > self._upper + 1e-6).any():
            return None
        room = slack * np.abs(self._matrix).max(axis=1)
        rows = LinearConstraint(self._matrix, self._lower_rows - room, self._upper_rows + room)
        options = {"mip_rel_gap": 0, "presolve": False}
        found = milp(
            -self._worth,
            constraints=rows,
            bounds=Bounds(lower, upper),
            integrality=self._integer,
            options=options,
        )
        if found.status == 2:
            return None
        assert found.success, found.message
        used = {key: share for key, share in zip(self._column, found.x, strict=True) if share > 1e-9}
        sent, taken = (
            {key[1:]: share for key, share in used.items() if key[0] == kind} for kind in ("sent", "taken")
        )
        return Plan(sent, taken, -found.fun)

    def _new(self, *key, worth=0.0, upper=1.0, integer=False):
        self._variables[key] = [worth, upper, integer]
        return key

    def _hold(self, terms, lower=-math.inf, upper=math.inf):
        self._rows.append((list(terms), lower, upper))

    def _earned(self, block, pile, place, t):
        destination, (kept, feed) = self.study["destinations"][place], self.fed(block, pile, place)
        metal = kept * self.row(block, pile).cu / 100 * destination.get("recovery", {}).get("cu", 0)
        return metal * at(self.study["products"]["cu"]["price"], t) - feed * at(destination.get("cost", 0), t)

    def _by(self, unit, t, factor=1):
        return [(("dug", unit, s), factor) for s in range(min(t + 1, self.mining_periods))]

    def _dig(self):
        places, ground, last = self.study["destinations"], self.ground, self.mining_periods - 1
        for n, unit in enumerate(ground.units):
            for t in range(self.mining_periods):
                dug = self._new("dug", n, t, upper=t >= unit.earliest, integer=not ground.splits)
                for block in unit.blocks:
                    row, ways = self.case.rows[block], []
                    for place, table in (places | self.piles).items():
                        if admits(table, row) and (place in places or admits(places["mill"], row)):
                            cash = self._earned(block, None, place, t) if place in places else 0
                            cash -= row.tonnes * at(self.study["mining"]["cost"], t)
                            ways.append(self._new("sent", block, t, place, worth=cash * self._discount[t]))
                            self._flows.append((ways[-1], block, None, place, t))
                    self._hold([(dug, -1), *((way, 1) for way in ways)], 0, 0)
                self._hold([*self._by(n, t), (self._new("started", n, t, integer=True), -1)], upper=0)
                self._hold([*self._by(n, t), (self._new("finished", n, t, integer=True), -1)], lower=0)
            self._hold(self._by(n, last), upper=1)
            if unit.latest < math.inf:
                self._hold(self._by(n, unit.latest), lower=1)
        for (unit, other, kind), t in itertools.product(ground.needs, range(self.mining_periods)):
            before = t - (kind == A_PERIOD_BEFORE)
            if kind == NO_FURTHER or ground.variant == "lp" or before < 0:
                self._hold([*self._by(unit, t), *self._by(other, before, -1)], upper=0)
            else:
                self._hold([*self._by(unit, t), (("finished", other, before), -1)], upper=0)

    def _stock(self):
        gain = Counter()  # The most that reclaim can add, by block and the period in which it is stocked.
        for name, pile in self.piles.items():
            picks, level = self._new("picks", name), []
            added = [(key, block, t) for key, block, _, place, t in self._flows if place == name]
            blocks = sorted({block for _, block, _ in added}) + [-1] * ("opening" in pile)
            for t in range(self.periods):
                empties, out = self._new("empties", name, t, integer=True), []
                for block in blocks:
                    tonnes = self.fed(block, name)[1]
                    cash = (
                        self._earned(block, name, "mill", t) - tonnes * pile.get("cost", 0)
                    ) * self._discount[t]
                    taken = self._new("taken", name, block, t, worth=cash)
                    self._flows.append((taken, block, name, "mill", t))
                    out.append((taken, tonnes))
                    gain[name, block] = max(gain[name, block], cash)
                    left = [(key, 1) for key, own, s in added if own == block and s < t]
                    left += [(("taken", name, block, s), -1) for s in range(t + 1)]
                    self._hold(left, lower=-(block < 0))
                    if pile["reclaim"] == "mixed":
                        self._hold([(taken, 1), (empties, -1), (picks, -1)], upper=0)
                        self._hold([*left, (empties, 1)], upper=1 - (block < 0))
                self._hold(out, upper=at(pile.get("max", math.inf), t))
                level += [(key, self.fed(block)[1]) for key, block, s in added if s == t]
                level += [(key, -tonnes) for key, tonnes in out]
                self._hold(
                    level, upper=pile.get("capacity", math.inf) - pile.get("opening", {}).get("tonnes", 0)
                )
        best = {}
        for key, block, pile, place, t in self._flows:
            if pile is None:
                best[block, t] = max(
                    best.get((block, t), -math.inf), self._variables[key][0] + gain[place, block]
                )
        self._most_beside = sum(gain[name, -1] for name in self.piles)
        self._most_of = {
            (n, t): sum(best.get((block, t), -math.inf) for block in unit.blocks)
            for n, unit in enumerate(self.ground.units)
            for t in range(self.mining_periods)
        }

    def _mined(self, t, per_tonne=lambda row: 1):
        flows = (flow for flow in self._flows if flow[2] is None and flow[4] == t)
        return [(key, self.row(block).tonnes * per_tonne(self.row(block))) for key, block, *_ in flows]

    def _arriving(self, place, t):
        """Each flow's variable, row, tonnes that keep their grade, and tonnes of feed."""
        flows = (flow for flow in self._flows if flow[3:] == (place, t))
        return [(key, self.row(block, pile), *self.fed(block, pile, place)) for key, block, pile, *_ in flows]

    def _feed(self, place, t):
        return [(key, feed) for key, _, _, feed in self._arriving(place, t)]

    def _limit(self):
        mining = self.study["mining"]
        for t in range(self.periods):
            floored = t < self.mining_periods
            self._hold(
                self._mined(t), at(mining.get("min", 0), t) * floored, at(mining.get("max", math.inf), t)
            )
            for name, place in self.study["destinations"].items():
                self._hold(self._feed(name, t), lower=at(place.get("min", 0), t) * floored)
                added = self._expansion(t) if name == "mill" else []
                self._hold([*self._feed(name, t), *added], upper=at(place.get("max", math.inf), t))
                for column, bounds in place.get("grade", {}).items():
                    ((side, grade),) = bounds.items()
                    excess = [
                        (key, kept * getattr(row, column) - grade * feed)
                        for key, row, kept, feed in self._arriving(name, t)
                    ]
                    self._hold(excess, **{"lower" if side == "min" else "upper": 0})
            for name, limit in self.study.get("limits", {}).items():
                self._own_limit(name, limit, t)
        balance = self.study.get("schedule", {}).get("balance", {})
        plants = [name for name in PLANTS if name in self.study["destinations"]]
        for t in range(1, self.mining_periods if balance else 0):
            pairs = [(self._feed(name, t - 1), self._feed(name, t)) for name in plants]
            for before, now in [(self._mined(t - 1), self._mined(t)), *pairs]:
                now = [(key, x * self._years[t - 1] / self._years[t]) for key, x in now]
                if "up" in balance:
                    self._hold([*now, *((key, -(1 + balance["up"]) * x) for key, x in before)], upper=0)
                self._hold([*now, *((key, -(1 - balance.get("down", 1)) * x) for key, x in before)], lower=0)

    def _own_limit(self, name, limit, t):
        sign, level = (1, at(limit["max"], t)) if "max" in limit else (-1, at(limit["min"], t))

        def per_tonne(row):
            amount = row.s if "sum" in limit else 1
            if "per" in limit:
                amount -= level * (1 if limit["per"] == 1 else row.cu)
            return sign * amount * admits(limit, row)

        terms = self._mined(t, per_tonne)
        if "to" in limit:
            terms = [(key, row.tonnes * per_tonne(row)) for key, row, _, _ in self._arriving("mill", t)]
        if "penalty" in limit:
            terms.append(
                (self._new("miss", name, t, worth=-limit["penalty"] * self._discount[t], upper=math.inf), -1)
            )
        self._hold(terms, upper=0 if "per" in limit else sign * level)

    def _expansion(self, t):
        if "options" not in self.study:
            return []
        option = self.study["options"]["expansion"]
        self._new("expands", t, worth=-option["capital"] * self._discount[t], integer=True)
        self._hold([(("expands", s), 1) for s in range(t + 1)], upper=1)
        return [(("expands", s), -100) for s in range(t + 1 - option["lead"])]

    def _buy(self):
        for fleet in self.study.get("fleet", {}).values():
            bought, owned = [], fleet.get("owned", 0)
            for t in range(self.mining_periods):
                worth, hours = -at(fleet["price"], t) * self._discount[t], at(fleet["hours"], t)
                bought.append(self._new("trucks", t, worth=worth, upper=100, integer=True))
                used = self._mined(t, lambda row, use=fleet["use"]: 1 if use == 1 else 1 + row.cu)
                self._hold([*used, *((key, -hours) for key in bought)], upper=hours * owned)
            self._hold([(key, 1) for key in bought], upper=fleet.get("max", math.inf) - owned)

    def _close(self):
        horizon, closure = self.study["horizon"], self.study.get("finance", {}).get("closure", 0)
        self._hold([(self._new("closes", worth=-closure * self._discount[0]), 1)], lower=1)
        for t in range(self.periods):
            cost = horizon.get("fixed_cost", 0) * self._years[t] * self._discount[t]
            cost -= closure * (self._discount[t] - self._discount[t + 1])
            is_open = self._new("open", t, worth=-cost, integer=True)
            self._hold([(is_open, 1)], lower=0 if horizon.get("close") else 1)
            for key, *_, period in self._flows if horizon.get("close") else ():
                if period >= t:
                    self._hold([(key, 1), (is_open, -1)], upper=0)

    def _pace(self):
        rules, periods = self.study.get("pushbacks", {}), range(self.mining_periods)
        at_work = {t: [] for t in periods}
        for phase in {unit.phase for unit in self.ground.units} if rules else ():
            own = {n: unit for n, unit in enumerate(self.ground.units) if unit.phase == phase}
            advance = rules.get("advance", math.inf)
            if isinstance(advance, dict):
                advance = advance["pushback"].get(str(phase), advance["other"])
            for t in periods:
                self._hold([(("dug", n, t), SIZE) for n in own], upper=at(advance, t))
                is_open = self._new("stage open", phase, t, integer=True)
                goes_on = self._new("goes on", phase, t, integer=True)
                at_work[t].append((is_open, 1))
                for n, m in itertools.product(own, own):
                    done = [(("finished", m, t - 1), 1)] if t else []
                    self._hold([(is_open, 1), (("started", n, t), -1), *done], lower=0)
                    for later in periods[t + 1 :]:
                        self._hold([(goes_on, 1), (("started", n, t), -1), (("dug", m, later), -1)], lower=-1)
                tonnes = [
                    (("dug", n, t), sum(self.row(b).tonnes for b in unit.blocks)) for n, unit in own.items()
                ]
                self._hold([*tonnes, (goes_on, -at(rules.get("min_rate", 0), t))], lower=0)
        for terms in at_work.values():
            self._hold(terms, upper=rules.get("max_open", math.inf))
