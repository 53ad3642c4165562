"""Random small studies: each is plain data, and the text of its two files."""

import itertools
import random
from dataclasses import dataclass

import tomli_w

SIZE = 10  # Metres along each side of a cell.


@dataclass(frozen=True)
class Row:
    """A line of the block file. `half` is 0 or 1 for a sub-block, west or east."""

    cell: tuple[int, int, int]
    half: int | None
    tonnes: float
    cu: float
    s: float
    rock: str
    tag: str
    phase: int | None


@dataclass(frozen=True)
class Case:
    rows: list[Row]
    study: dict

    @property
    def toml(self):
        return tomli_w.dumps(self.study)

    @property
    def csv(self):
        lines = ["x,y,z,dx,dy,dz,tonnes,cu,s,rock,tag,phase"]
        for row in self.rows:
            x, y, z = ((index + 0.5) * SIZE for index in row.cell)
            x, dx = (x, SIZE) if row.half is None else (x + (row.half - 0.5) * SIZE / 2, SIZE / 2)
            fields = (x, y, z, dx, SIZE, SIZE, row.tonnes, row.cu, row.s, row.rock, row.tag, row.phase or "")
            lines.append(",".join(map(str, fields)))
        return "\n".join(lines) + "\n"


def random_case(seed):
    return _Dice(seed).case()


class _Dice(random.Random):
    def case(self):
        self.periods = self.choice([1, 2, 2, 3, 3])
        self.tail = int(self.odds(0.12))
        self.by_phase = self.odds(0.35)
        rows = self.rows()
        study = {
            "blocks": {"file": "blocks.csv", "size": [SIZE] * 3, "origin": [0, 0, 0]},
            "slope": {"angle": self.choice([45, 45, 60, {"rock": {"A": 30, "B": 60, "C": 45}}])},
            "horizon": self.horizon(),
            "products": {"cu": {"unit": "%", "price": self.by_period([2000, 500, 1200, 4000], steady=0.6)}},
            "mining": self.mining(),
            "destinations": self.destinations(),
            "areas": {tag: self.area(tag) for tag in "pq" if self.odds(0.15)},
            "limits": {name: self.limit() for name in ("one", "two") if self.odds(0.2)},
            "stockpiles": {name: self.pile() for name in ("low", "high") if self.odds(0.2 + 0.3 * self.tail)},
            "fleet": {"haul": self.fleet()} if self.odds(0.15) else {},
            "schedule": {},
        }
        if self.odds(0.08):
            study["schedule"]["balance"] = self.some(0.7, up=0.5, down=0.5) or {"up": 0.0}
        if "max" in study["destinations"]["mill"] and self.odds(0.15):
            adds = {"destinations.mill.max": 100}
            option = {"capital": self.choice([50, 400]), "lead": self.randrange(min(2, self.periods))}
            study["options"] = {"expansion": option | {"adds": adds}}
        if study["horizon"].get("fixed_cost", 0) > 100:  # So that it never pays to put off closing.
            study["finance"] = self.some(0.5, closure=200)
        if self.by_phase:
            variant = self.choice(["whole", "full", "full", "partial", "lp"])
            study["schedule"] |= {"by": "bench-phase", "variant": variant}
            study["pushbacks"] = self.pushbacks(variant, rows)
        return Case(rows, {key: table for key, table in study.items() if table})

    def odds(self, chance):
        return self.random() < chance

    def some(self, chance, **keys):
        return {key: value for key, value in keys.items() if self.odds(chance)}

    def by_period(self, values, steady=0.0, tail=True):
        count = self.periods + self.tail * tail
        return [self.choice(values)] * count if self.odds(steady) else self.choices(values, k=count)

    def rows(self):
        shape = self.choice([(3, 1, 2), (3, 1, 2), (4, 1, 2), (3, 1, 3), (2, 2, 2), (2, 1, 3), (4, 1, 1)])
        cells = list(itertools.product(*map(range, shape)))
        solid = self.sample(cells, min(len(cells), self.randint(3, 6)))
        wall, rows = self.randrange(shape[0]), []
        for cell in cells:
            if cell not in solid and self.odds(0.5):
                continue
            phase = None if cell != solid[0] and self.odds(0.08) else 1 + (cell[0] + self.odds(0.2) > wall)
            for half in (0, 1) if self.odds(0.12) else (None,):
                weighs = cell in solid and (half != 1 or self.odds(0.7))
                tonnes = self.choice([100, 100, 60, 140]) * weighs
                cu, s = self.choice([0, 0, 0.2, 0.5, 0.9, 1.5, 3]), self.choice([-2, 0, 1, 3])
                rock = self.choice("AABC") if weighs else self.choice(["A", "AIR"])
                rows.append(Row(cell, half, tonnes, cu, s, rock, self.choice("pqrrr"), phase))
        self.shuffle(rows)
        return rows

    def horizon(self):
        horizon = {"periods": self.periods, "discount_rate": self.choice([0.1, 0.1, 0.5, 0.0])}
        if self.periods > 1 and self.odds(0.15):
            horizon["periods"] = [
                {"count": 1, "length": "0.5 y"},
                {"count": self.periods - 1, "length": "1 y"},
            ]
        horizon |= self.some(0.2, timing=self.choice(["middle", "end"]))
        if self.odds(0.2):
            horizon |= {"fixed_cost": self.choice([40, 500]), "close": self.odds(0.6)}
        return horizon | ({"tail": 1} if self.tail else {})

    def mining(self):
        return (
            {"cost": self.by_period([1, 2, 4], steady=0.7)}
            | self.some(0.7, max=self.by_period([150, 200, 300, 400], steady=0.6))
            | self.some(0.12, min=self.by_period([0, 50, 100], tail=False))
            | self.some(0.2, sinking_rate=self.choice([1, 1, 2]))
            | self.some(0.15, ore_loss=0.1, dilution=0.2)
        )

    def destinations(self):
        mill = {"cost": self.by_period([5, 8], steady=0.8), "recovery": {"cu": 0.9}}
        mill |= self.some(0.7, max=self.by_period([80, 120, 200], steady=0.6))
        mill |= self.some(0.15, min=self.by_period([0, 40, 80], tail=False), where="cu >= 0.2")
        if grade := self.some(0.12, cu={"min": self.choice([0.6, 1.2])}, s={"max": self.choice([0.5, 2])}):
            mill["grade"] = grade
        waste = self.some(0.12, cost=3, max=self.by_period([100, 200]), where="rock != 'C'")
        leach = self.some(0.15, leach={"cost": 2, "recovery": {"cu": 0.4}, "where": "rock == 'A'"})
        return {"mill": mill, **leach, "waste": waste}

    def area(self, tag):
        period = self.randint(1, self.periods)
        return {"where": f"tag == '{tag}'"} | self.choice(
            [{"mine": False}, {"earliest": period}, {"latest": period}]
        )

    def limit(self):
        limit = self.some(0.3, where="rock == 'A'", to="mill") | self.some(0.5, penalty=self.choice([1, 20]))
        side = self.choice(["min", "max"])
        if self.odds(0.35):
            return limit | {"sum": "s", "per": self.choice([1, "cu"]), side: self.by_period([-0.5, 0.5, 2])}
        if self.odds(0.5):
            return limit | {"sum": "s", side: self.by_period([-100, 0, 50, 200])}
        return limit | {side: self.by_period([0, 50, 100] if side == "min" else [60, 100, 200])}

    def pile(self):
        opening = {"tonnes": self.choice([50, 100]), "cu": self.choice([0.3, 1.5]), "s": 1, "rock": "A"}
        return (
            {"feeds": "mill", "reclaim": self.choice(["mixed", "by-block"])}
            | self.some(0.35, where=self.choice(["cu >= 0.5", "cu < 1"]), cost=self.choice([0.5, 3]))
            | self.some(0.3, capacity=self.choice([100, 160]), max=self.by_period([40, 100]), opening=opening)
        )

    def fleet(self):
        fleet = {"use": self.choice([1, "1 + cu"]), "hours": self.by_period([100, 170], steady=0.7)}
        return fleet | {"price": self.by_period([30, 300], steady=0.5)} | self.some(0.4, owned=1, max=2)

    def pushbacks(self, variant, rows):
        metres = [10, 20] if variant == "whole" else [4, 10, 15]
        first = min((row.phase for row in rows if row.phase and row.tonnes), default=1)
        by_name = {"pushback": {str(first): metres[0]}, "other": metres[-1]}
        advance = self.choice([self.by_period(metres), by_name])
        return (
            {"column": "phase"}
            | self.some(0.15, max_open=1, lead={self.choice(["min", "max"]): 1})
            | self.some(0.35, advance=advance, min_rate=self.by_period([0, 50, 120], steady=0.6, tail=False))
        )
