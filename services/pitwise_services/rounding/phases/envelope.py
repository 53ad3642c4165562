"""Bounds on what each period's digging can earn, in place of a variable for every block's destination.

At any prices on the limited attributes, cash less what the totals cost is at most what the increments
yield when each block takes its best destination. Every such row holds for every plan, so the bound is
valid with any choice of them; with the prices of a timing's own routing, it values that timing exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pitwise._arrays import FloatArray, IntArray
from pitwise_services.rounding.phases.timing import Timing


@dataclass
class Market:
    """The prices tried so far for the periods whose worths are in proportion, per unit of that proportion."""

    worth: FloatArray
    prices: FloatArray  # Tries x attributes.
    earning: FloatArray  # Per try: 1, or 0 where it only says which totals can be reached.
    gains: FloatArray  # Tries x increments.


class Envelope:
    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        worth, yields = timing.problem.worth.T, timing.yields
        self.level = np.abs(worth) @ yields.typical / timing.money
        self.level[self.level == 0] = 1
        markets: dict[tuple[str, ...], Market] = {}
        none = np.zeros((0, worth.shape[1])), np.zeros(0), np.zeros((0, timing.problem.units))
        self.markets = [
            markets.setdefault(tuple(f"{weight:.11e}" for weight in own), Market(own, *none))
            for own in worth / self.level[:, None]
        ]
        dear = np.diag(timing.money / yields.typical)[yields.routed]
        for market in markets.values():
            self._try(market, np.zeros(worth.shape[1]), 1.0)
            for prices in (*dear, *-dear):
                self._try(market, prices, 0.0)

    def learn(self, prices: FloatArray, earning: float, apart: float) -> None:
        """Keep each period's prices, unless some kept are within this share of them."""
        typical = self.timing.yields.typical
        for market, own in zip(self.markets, prices.T / self.level[:, None], strict=True):
            distance = np.abs(market.prices[market.earning == earning] - own) @ typical
            if (distance > apart * (np.abs(own) @ typical)).all():
                self._try(market, own, earning)

    def excess(self, point: FloatArray, shares: FloatArray, period: int) -> FloatArray:
        """Per try: by how much the point earns more than it can, per unit of the period's level."""
        timing, market = self.timing, self.markets[period]
        totals = point[timing.total[:, period]] * timing.yields.typical
        cash = point[timing.cash[period]] * timing.money / self.level[period]
        return np.asarray(market.earning * cash - market.prices @ totals - market.gains @ shares[:, period])

    def rows(self, period: IntArray, tried: IntArray, gains: FloatArray | None = None) -> Any:
        """Each is at most 0, in units of the timing's money."""
        timing, count = self.timing, len(period)
        markets = [(self.markets[t], k) for t, k in zip(period, tried, strict=True)]
        if gains is None:
            gains = np.array([market.gains[k] for market, k in markets])
        charges = np.array([market.prices[k] for market, k in markets]) * timing.yields.typical / timing.money
        entries = np.repeat(np.arange(count), charges.shape[1]), timing.total.T[period].ravel()
        earning = np.array([market.earning[k] for market, k in markets])
        return (
            timing.picking(timing.cash[period], earning / self.level[period])
            - sparse.csr_array((charges.ravel(), entries), (count, timing.width))
            - timing.summing(period, gains / timing.money)
        )

    def _try(self, market: Market, prices: FloatArray, earning: float) -> None:
        units = np.arange(self.timing.problem.units)
        policy = earning * market.worth - prices
        gains = self.timing.yields.totals(units, np.tile(policy, (len(units), 1))) @ policy
        market.prices, market.gains = np.vstack([market.prices, prices]), np.vstack([market.gains, gains])
        market.earning = np.append(market.earning, earning)
