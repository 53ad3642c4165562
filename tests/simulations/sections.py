"""A section of six blocks with simulated grades, and its best plan by enumeration and a plain LP."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import linprog

PLACES = [(0, 1), (1, 1), (2, 1), (3, 1), (1, 0), (2, 0)]  # x and bench.
NEEDS = {4: (0, 1, 2), 5: (1, 2, 3)}
TONNES, PRICE, MINING, MILLING, RATE, PERIODS = 10.0, 10.0, 1.0, 6.0, 0.25, 2
DUG, MILLED = 40.0, 15.0


@dataclass(frozen=True)
class Section:
    grades: np.ndarray  # Realisations x blocks.
    routing: str = "each"
    floor: float | None = None  # On the mill's grade.
    penalty: float | None = None
    cutoff: float = 0.0  # The mill admits nothing poorer.

    @classmethod
    def drawn(cls, seed, count=3, **rules):
        random = np.random.default_rng(seed)
        typical = random.uniform(0.3, 1.2, 6) * [1, 1, 1, 1, 2, 2]
        return cls((typical * random.lognormal(0, 0.5, (count, 6))).round(2), **rules)

    def blocks(self, estimate=None):
        estimate = self.grades.mean(axis=0) if estimate is None else estimate
        names = "".join(f",g_{n + 1}" for n in range(len(self.grades)))
        lines = [
            ",".join(map(str, (10 * x + 5, 5, 10 * z + 5, TONNES, 1 + (b in (3, 5)), estimate[b], *own)))
            for b, ((x, z), own) in enumerate(zip(PLACES, self.grades.T, strict=True))
        ]
        return "\n".join([f"x,y,z,tonnes,stage,g{names}", *lines])

    def study(self, more="", simulated=True):
        lines = [
            'blocks = { file = "blocks.csv", size = [10, 10, 10] }',
            "slope.angle = 45",
            f"horizon.periods = {PERIODS}\nhorizon.discount_rate = {RATE}",
            f'products.g = {{ grade = "g", unit = "%", price = "{100 * PRICE} USD/t" }}',
            f"mining.cost = {MINING}\nmining.max = {DUG}",
            f"destinations.mill.cost = {MILLING}\ndestinations.mill.max = {MILLED}",
            f'destinations.mill.recovery.g = 1\ndestinations.mill.where = "g >= {self.cutoff}"',
            "" if "destinations.waste" in more else "destinations.waste = {}",
        ]
        if self.floor is not None:
            price = "" if self.penalty is None else f", penalty = {self.penalty}"
            lines.append(f'limits.head = {{ sum = "g", per = "1", to = "mill", min = {self.floor}{price} }}')
        if simulated:
            lines.append(f'simulations.columns.g = "g_{{n}}"\nsimulations.routing = "{self.routing}"')
        return "\n".join([*lines, more])

    def best(self):
        cash = cache(self._mean_cash)
        return max(self.mean_npv(np.array(period), cash) for period in timings())

    def mean_npv(self, period, cash=None):
        cash = cash or self._mean_cash
        return sum(cash(tuple(period == t)) / (1 + RATE) ** t for t in range(PERIODS))

    def _mean_cash(self, dug):
        groups = [self.grades] if self.routing == "fixed" else self.grades[:, None]
        return np.mean([self._cash(grades[:, list(dug)]) for grades in groups])

    def _cash(self, grades):
        """The mean of one period, with one routing for these realisations. The last variables are misses."""
        count, blocks = grades.shape
        floor = self.floor or 0.0
        answer = linprog(
            [*(-TONNES * (PRICE * grades.mean(axis=0) - MILLING)), *[(self.penalty or 0) / count] * count],
            A_ub=[[TONNES] * blocks + [0] * count, *np.hstack([TONNES * (floor - grades), -np.eye(count)])],
            b_ub=[MILLED] + [0] * count,
            bounds=[(0, int(own.min() >= self.cutoff)) for own in grades.T]
            + [(0, None if self.penalty else 0)] * count,
        )
        return -answer.fun - MINING * TONNES * blocks


def timings():
    for period in itertools.product(range(PERIODS + 1), repeat=len(PLACES)):
        in_order = all(period[above] <= period[block] for block in NEEDS for above in NEEDS[block])
        if in_order and all(period.count(t) * TONNES <= DUG for t in range(PERIODS)):
            yield period


def periods_in(result):
    period = np.full(len(PLACES), PERIODS)
    for row in result.tables["schedule"]:
        period[row["block"]] = row["period"] - 1
    return period


def as_csv(rows):
    return "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]) if rows else ""
