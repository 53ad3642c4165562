"""A Problem spelt out whole for scipy's HiGHS, straight from its definition."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def optimum(problem, relaxed=False, split=True):
    """The best NPV, or None if there is no plan. Variables: y[route, t], x[unit, t], finished[unit, t], z."""
    periods, units, arcs = problem.periods, problem.units, problem.arcs
    routes, parcels, columns = len(problem.route_destination), len(problem.parcel_block), problem.columns
    sizes = [routes * periods, units * periods, units * periods, len(columns.name)]
    constraints = []

    def add(lower, upper, *blocks):
        height = next(block.shape[0] for block in blocks if block is not None)
        filled = [
            sparse.csr_array((height, n)) if b is None else b for b, n in zip(blocks, sizes, strict=True)
        ]
        if height:
            constraints.append(LinearConstraint(sparse.hstack(filled), lower, upper))

    def pick(index, width, over_time):
        chosen = sparse.csr_array((np.ones(len(index)), (np.arange(len(index)), index)), (len(index), width))
        return sparse.kron(chosen, over_time, format="csr")

    each, so_far = np.eye(periods), np.tri(periods)
    add(
        0, 0, pick(problem.route_parcel, parcels, each).T, -pick(problem.parcel_unit, units, each), None, None
    )
    dug = pick(np.arange(units), units, so_far)
    t = np.arange(periods)
    add(
        (t >= problem.latest[:, None]).ravel(),
        (t >= problem.earliest[:, None]).ravel(),
        None,
        dug,
        None,
        None,
    )
    add(0, np.inf, None, dug, -sparse.eye_array(sizes[2]), None)
    strict = np.zeros(len(arcs.needs), bool) if problem.strict is None else problem.strict
    for lag in np.unique(arcs.lag):
        loose, tight = (arcs.lag == lag) & ~strict, (arcs.lag == lag) & strict
        before = pick(arcs.needs[loose], units, np.tri(periods, k=-lag))
        add(-np.inf, 0, None, pick(arcs.tails[loose], units, so_far) - before, None, None)
        done = pick(arcs.needs[tight], units, np.eye(periods, k=-lag))
        add(-np.inf, 0, None, pick(arcs.tails[tight], units, so_far), -done, None)
    totals = sparse.kron(problem.use.csr().T, each, format="csr")
    rows = problem.rows
    add(rows.lower, rows.upper, rows.on_totals.csr() @ totals, None, None, rows.on_columns.csr())

    worth = np.concatenate([problem.worth.ravel() @ totals, np.zeros(2 * sizes[1]), columns.worth])
    integer = np.concatenate([np.repeat([not split, problem.strict is None, 1], sizes[:3]), columns.integer])
    shares = sum(sizes[:3])
    bounds = Bounds(np.append(np.zeros(shares), columns.lower), np.append(np.ones(shares), columns.upper))
    if not len(worth):
        return problem.constant if (rows.lower <= 0).all() and (rows.upper >= 0).all() else None
    result = milp(
        -worth,
        constraints=constraints,
        integrality=0 if relaxed else integer,
        bounds=bounds,
        options={"mip_rel_gap": 0},
    )
    assert result.status in (0, 2), result.message
    return None if result.status else problem.constant - result.fun
