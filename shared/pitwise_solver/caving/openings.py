"""When each drawpoint opens: rounded from the fractional plan, then improved by exchanges."""

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_solver.caving.pricing import priced_runs
from pitwise_solver.caving.problem import OPENED, CaveProblem, most_openings
from pitwise_solver.graph.order import postponed, top_down
from pitwise_solver.kernel import kernel

_MOVES = 4_000  # Exchange moves tried for each drawpoint.
_BATCH = 100_000


def rounded_openings(problem: CaveProblem, opened: FloatArray, threshold: float) -> IntArray:
    """By expected period, with as many in each period as the fractional plan opens."""
    periods, limits = problem.periods, problem.limits
    expected = np.round(opened @ np.arange(periods + 1), 7)
    by_then = np.floor(np.cumsum(opened.sum(axis=0))[:-1] + threshold)
    fewest, most, floors = (
        np.zeros(periods),
        most_openings(problem.level, limits),
        limits.weights[:, OPENED] < 0,
    )
    fewest[limits.period[floors]] = -limits.limit[floors]
    start = np.full(problem.drawpoints, periods, np.int32)
    queue = np.lexsort((problem.ahead, problem.earliest, expected))
    for period in range(periods):
        count = int(np.clip(by_then[period] - (start < period).sum(), fewest[period], most[period]))
        start[queue[(start[queue] == periods) & (problem.earliest[queue] <= period)][:count]] = period
    return postponed(problem.arcs, top_down(problem.arcs), np.minimum(start, problem.latest), periods)


def improved_openings(
    problem: CaveProblem, start: IntArray, duals: FloatArray, random: np.random.Generator
) -> IntArray:
    """Anneals on what each opening earns at these prices. Exchanges keep the number opened in each period."""
    if not problem.drawpoints:
        return start
    profit, period = priced_runs(problem, duals).profit, np.arange(problem.periods + 1)
    typical_change = float(np.abs(np.diff(profit - profit.mean(axis=0))).mean())
    profit[(period < problem.earliest[:, None]) | (period > problem.latest[:, None])] = -np.inf
    sides = (problem.arcs, problem.arcs.reversed())
    first, other = np.stack([arcs.start for arcs in sides]), np.stack([arcs.needs for arcs in sides])
    start = start.copy()
    for temperature in typical_change * np.geomspace(1.0, 0.01, max(_MOVES * len(start) // _BATCH, 10)):
        tries = min(_BATCH, _MOVES * len(start) // 10)
        pairs = random.integers(len(start), size=(tries, 2))
        _exchange(start, profit, first, other, pairs, temperature * random.standard_exponential(tries))
    return start


@kernel
def _exchange(
    start: IntArray,
    profit: FloatArray,
    first: IntArray,
    other: IntArray,
    pairs: IntArray,
    allowed: FloatArray,
) -> None:
    """Swap the periods of each pair, if that keeps the order of advance and loses no more than allowed."""
    for attempt in range(len(pairs)):
        early, late = pairs[attempt, 0], pairs[attempt, 1]
        if start[early] > start[late]:
            early, late = late, early
        sooner, later = start[early], start[late]
        gain = profit[early, later] + profit[late, sooner] - profit[early, sooner] - profit[late, later]
        if sooner == later or gain < -allowed[attempt]:
            continue
        start[early], start[late] = later, sooner
        in_order = True
        for arc in range(first[0, late], first[0, late + 1]):
            in_order &= start[other[0, arc]] <= sooner
        for arc in range(first[1, early], first[1, early + 1]):
            in_order &= start[other[1, arc]] >= later
        if not in_order:
            start[early], start[late] = sooner, later
