"""Seeded random problems, and every plan of a tiny one."""

import numpy as np
from scipy import sparse

from pitwise_core.mine.arcs import Arcs
from pitwise_core.sparse import Sparse
from pitwise_solver.problem.problem import Columns, Problem, Rows

CASH, DUG, MILLED, METAL = range(4)


def section(width, depth):
    """The cells of an upturned triangle, and its arcs: each cell needs the three above."""
    cells = [(x, 0, -z) for z in range(depth) for x in range(z, width - z)]
    above = ((unit, (x + dx, y, z + 1)) for unit, (x, y, z) in enumerate(cells) for dx in (-1, 0, 1))
    return np.array(cells), [(unit, cells.index(cell)) for unit, cell in above if cell in cells]


def random_problem(seed, width=5, depth=3, periods=3, routed=True, general=True):
    """With `routed`, units hold up to three parcels, which may choose the mill or the dump. With `general`,
    there may be floors, a blend, a soft limit, a row across periods, deadlines and a sinking rate."""
    rng = np.random.default_rng(seed)
    cell, pairs = section(width, depth)
    units = len(cell)

    def maybe():
        return general and rng.random() < 0.35

    lag = np.zeros(len(pairs), int)
    if maybe():
        lag[[cell[unit, 2] == -2 and cell[unit, 0] == cell[needed, 0] for unit, needed in pairs]] = 1
    parcel_start = np.concatenate([[0], np.cumsum(rng.integers(1, 4 if routed else 2, units))])
    use, destination, route_start = [], [], [0]
    for unit in np.repeat(np.arange(units), np.diff(parcel_start)):
        tonnes, grade = rng.integers(1, 4), rng.random() * (1 - 3 * cell[unit, 2] / depth)
        mill, dump = [tonnes * (6 * grade - 4), tonnes, tonnes, tonnes * grade], [-tonnes, tonnes, 0, 0]
        routes = [0, 1] if routed and rng.random() < 0.7 else [int(grade < 0.5)]
        use += [(mill, dump)[route] for route in routes]
        destination += routes
        route_start.append(len(use))
    use = np.array(use, float)
    rate = use[route_start[:-1], DUG].sum() / periods
    most, milled = rate * rng.uniform(0.6, 1.3), rate * rng.uniform(0.3, 0.8)
    floor, blend, soft, steady = maybe(), maybe(), maybe(), maybe()
    rows = []
    for t in range(periods):
        rows.append(("mining", t, 0.5 * most if floor else -np.inf, most, {(DUG, t): 1}))
        rows.append(("mill", t, -np.inf, milled, {(MILLED, t): 1}))
        if blend:
            rows.append(("blend", t, 0, np.inf, {(METAL, t): 1, (MILLED, t): -0.8}))
        if steady and t:
            rows.append(("steady", t, -np.inf, 0, {(DUG, t): 1, (DUG, t - 1): -1.2}))
    on_totals, on_columns = np.zeros((len(rows), 4, periods)), np.zeros((len(rows), periods * soft))
    for row, (name, t, _, _, terms) in enumerate(rows):
        for place, weight in terms.items():
            on_totals[row][place] = weight
        if soft and name == "mill":
            on_columns[row, t] = -1
    worth = np.zeros((4, periods))
    worth[CASH] = 1.1 ** -np.arange(periods)
    latest = np.full(units, periods, np.int32)
    if maybe():
        latest[rng.integers(width)] = rng.integers(periods)
    name, period, lower, upper, _ = zip(*rows, strict=True)
    slacks = np.ones(periods * soft)
    return Problem(
        periods=periods,
        arcs=Arcs.from_pairs(units, *zip(*pairs, strict=True), lag),
        earliest=np.zeros(units, np.int32),
        latest=latest,
        parcel_start=parcel_start,
        parcel_block=np.arange(parcel_start[-1]),
        route_start=np.array(route_start),
        route_destination=np.array(destination, np.int32),
        use=Sparse.of(use),
        worth=worth,
        rows=Rows(
            list(name), np.array(period), np.array(lower, float), np.array(upper, float),
            Sparse.of(on_totals.reshape(len(rows), -1)), Sparse.of(sparse.csr_array(on_columns)),
        ),
        columns=Columns(
            ["mill"] * len(slacks), np.arange(len(slacks)), -2 * slacks,
            0 * slacks, rate * periods * slacks, slacks < 0,
        ),
        constant=-3.0 * maybe(),
        cell=cell,
    )  # fmt: skip


def every_plan(problem):
    """Periods (plans x units), totals and NPVs of all plans of a problem with one route a unit."""
    periods, arcs, rows = problem.periods, problem.arcs, problem.rows
    plans = np.zeros((1, 0), int)
    for unit in range(problem.units):
        when = range(problem.earliest[unit], problem.latest[unit] + 1)
        plans = np.column_stack([np.repeat(plans, len(when), axis=0), np.tile(when, len(plans))])
        for arc in range(arcs.start[unit], arcs.start[unit + 1]):
            plans = plans[plans[:, unit] >= np.minimum(plans[:, arcs.needs[arc]] + arcs.lag[arc], periods)]
    totals = totals_of(problem, plans)
    level = totals @ rows.on_totals.csr().T.toarray()
    slack = np.maximum(level - rows.upper, 0) @ -rows.on_columns.csr().toarray()
    level += slack @ rows.on_columns.csr().T.toarray()
    met = ((level <= rows.upper + 1e-9) & (level >= rows.lower - 1e-9)).all(axis=1)
    npv = totals @ problem.worth.ravel() + slack @ problem.columns.worth + problem.constant
    return plans[met], npv[met]


def totals_of(problem, plans):
    dug = plans[:, :, None] == np.arange(problem.periods)
    return (problem.use.csr().toarray().T @ dug).reshape(len(plans), problem.worth.size)


def replayed_npv(problem, solution):
    """The NPV of a solution's schedule, asserting on the way that it keeps every rule."""
    schedule, arcs, rows = solution.schedule, problem.arcs, problem.rows
    unit_of = np.repeat(np.arange(problem.units), np.diff(problem.parcel_start))
    period, totals = np.full(problem.units, problem.periods), np.zeros(problem.worth.shape)
    period[unit_of[schedule.block]] = schedule.period
    use, sent = problem.use.csr().toarray(), np.zeros(len(unit_of))
    for block, t, to, share in zip(
        schedule.block, schedule.period, schedule.destination, schedule.fraction, strict=True
    ):
        assert t == period[unit_of[block]]
        routes = range(problem.route_start[block], problem.route_start[block + 1])
        totals[:, t] += share * use[next(r for r in routes if problem.route_destination[r] == to)]
        sent[block] += share
    assert np.allclose(sent, period[unit_of] < problem.periods)
    assert np.all((problem.earliest <= period) & (period <= problem.latest))
    assert np.all(period[arcs.tails] >= np.minimum(period[arcs.needs] + arcs.lag, problem.periods))
    level = rows.on_totals.csr() @ totals.ravel() + rows.on_columns.csr() @ solution.columns
    assert np.all((rows.lower - 1e-6 <= level) & (level <= rows.upper + 1e-6))
    return (problem.worth * totals).sum() + problem.columns.worth @ solution.columns + problem.constant
