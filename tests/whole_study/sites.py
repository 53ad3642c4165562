"""The random studies again, with dumps that fill, a backfill and a truck; and the oracle for those."""

import copy
import math
import random

from whole_study.cases import SIZE, Case, random_case
from whole_study.oracle import Oracle, at

_TRUCK = {"payload": 1, "fixed": 20, "flat": 0.5, "uphill": 0.2, "downhill": 0.4}


def random_case_with_sites(seed):
    dice = random.Random(f"sites {seed}")
    case = next(
        case for n in range(99) if (case := random_case(99 * seed + n)).study["horizon"]["periods"] != 1
    )
    study, rock = copy.deepcopy(case.study), [row for row in case.rows if row.tonnes]
    places, pushbacks = study["destinations"], study.setdefault("pushbacks", {})

    def room():
        by_volume = {"capacity": f"{dice.choice([1000, 1500, 3000])} m3", "swell": dice.choice([1, 1.25])}
        return dice.choice([by_volume, {"capacity": dice.choice([0, 100, 150, 250])}])

    places["waste"] |= {"cost": dice.choice([2, 9])} | (room() if dice.random() < 0.6 else {})
    places["mill"] |= room() if dice.random() < 0.15 else {}
    if dice.random() < 0.8:
        row = dice.choice(rock)
        by_stage = row.phase and dice.random() < 0.5
        pushbacks |= {"column": "phase"} if by_stage else {"pit": "tag"}
        places["fill"] = {"after": row.phase if by_stage else row.tag, "swell": dice.choice([1, 1.5])}
        places["fill"] |= room() if dice.random() < 0.3 else {}
        places["fill"] |= {"swell": 1} if isinstance(places["fill"].get("capacity"), int) else {}
    if dice.random() < 0.5:
        fleet = {"truck": _TRUCK, "hours": dice.choice([150, 400]), "price": dice.choice([30, 300])}
        fleet |= dice.choice([{}, {"cost": [1, 3, 2][: Oracle(case).mining_periods]}, {"cost": 2, "max": 2}])
        study["fleet"] = {"haul": fleet}
        for place in (*places.values(), *study.get("stockpiles", {}).values()):
            if dice.random() < 0.8:
                place["at"] = [dice.choice([-100, 0, 150]), dice.choice([5, 60]), dice.choice([0, 20, 30])]
    for place in places.values():
        if isinstance(place.get("capacity"), int):
            place["capacity"] = f"{place['capacity']} t"
    return Case(case.rows, {key: table for key, table in study.items() if table})


class OracleWithSites(Oracle):
    def _pace(self):
        super()._pace()
        for name, place in self.study["destinations"].items():
            tipped = [self._tipped(name, t) for t in range(self.periods)]
            if "capacity" in place:
                most, unit = place["capacity"].split()
                self._hold([(key, of[unit]) for flows in tipped for key, of in flows], upper=float(most))
            if "after" in place:
                self._backfill(name, place["after"], tipped)

    def _volume(self, block):
        return SIZE**3 / (1 if self.row(block).half is None else 2)

    def _tipped(self, name, t):
        rock = [block for block, row in enumerate(self.case.rows) if row.tonnes]
        mean = sum(map(self._volume, rock)) / sum(self.row(block).tonnes for block in rock)
        swell, flows = self.study["destinations"][name].get("swell", 1), []
        for key, block, pile, *to in self._flows:
            if to == [name, t]:
                feed = self.fed(block, pile, name)[1]
                per_tonne = mean if block < 0 else self._volume(block) / self.row(block).tonnes
                flows.append((key, {"t": feed, "m3": feed * per_tonne * swell}))
        return flows

    def _backfill(self, name, after, tipped):
        ground = {
            b
            for unit in self.ground.units
            for b in unit.blocks
            if after in (self.row(b).tag, self.row(b).phase)
        }
        digging = [
            (key, block, t) for key, block, pile, _, t in self._flows if pile is None and block in ground
        ]
        for t, flows in enumerate(tipped):
            is_used = self._new("tips", name, t, integer=True)
            for key, _ in flows:
                self._hold([(key, 1), (is_used, -1)], upper=0)
            for key in (key for key, _, later in digging if later >= t):
                self._hold([(key, 1), (is_used, 1)], upper=1)
        whole = self._new("mined out", name, upper=bool(ground), integer=True)
        for block in ground:
            self._hold([*((key, 1) for key, own, _ in digging if own == block), (whole, -1)], lower=0)
        volumes = [(key, of["m3"] / 1000) for flows in tipped for key, of in flows]
        self._hold(
            [*volumes, *((key, -self._volume(b) / 1000) for key, b, _ in digging), (whole, -20)], upper=0
        )

    def _buy(self):
        fleet = self.study.get("fleet", {}).get("haul", {})
        if "truck" not in fleet:
            super()._buy()
            return
        bought = []
        for t in range(self.periods):
            bought.append(
                self._new("trucks", t, worth=-fleet["price"] * self._discount[t], upper=100, integer=True)
            )
            used = [(key, self._hours(*flow)) for key, *flow, period in self._flows if period == t]
            self._hold([*used, *((key, -fleet["hours"]) for key in bought)], upper=0)
            for key, hours in used:
                self._variables[key][0] -= hours * at(fleet.get("cost", 0), t) * self._discount[t]
        self._hold([(key, 1) for key in bought], upper=fleet.get("max", math.inf))

    def _hours(self, block, pile, place):
        row, mill = self.row(block, pile), self.study["destinations"]["mill"].get("at")
        end = (
            self.piles[place].get("at", mill)
            if place in self.piles
            else self.study["destinations"][place].get("at")
        )
        level = rise = 0
        if pile and end:
            start = self.piles[pile].get("at", mill)
            rise = abs(end[2] - start[2])
            level = max(0, math.dist(start[:2], end[:2]) - 10 * rise)
        elif end:
            x, y = ((index + 0.5) * SIZE for index in row.cell[:2])
            x += 0 if row.half is None else (row.half - 0.5) * SIZE / 2
            level, rise = math.dist((x, y), end[:2]), abs(end[2] - row.cell[2] * SIZE)
        elif not pile:
            rise = SIZE * (
                1 + max(cell[2] for cell in self.ground.cells if cell[:2] == row.cell[:2]) - row.cell[2]
            )
        slope = math.sqrt(101) * rise
        cycle = 20 / 60 + 2 * level / 500 + slope / 200 + slope / 400
        return cycle * (self.fed(block, pile)[1] if pile else row.tonnes)
