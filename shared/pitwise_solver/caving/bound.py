"""A Lagrangian bound on a cave's value, minimised by cutting planes inside a trust region (the boxstep
method of Marsten, Hogan and Blankenship, 1975).

Whatever the prices on the limits, the best priced draws plus the worth of the limits is a valid bound.
Each drawpoint's own rules are kept exactly, so it is at least as tight as the plain relaxation.
"""

import math
from dataclasses import dataclass

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.control import Control
from pitwise_solver.caving.pricing import CavePricer
from pitwise_solver.caving.problem import ACTIVE, CaveProblem
from pitwise_solver.lp import Program, solve

_TOLERANCE = 1e-3
_FEWEST_STEPS, _MOST_STEPS = 40, 400  # Fewer leave nothing worth rounding.
_GRACE_SECONDS = 0.7  # For the fewest steps, once interrupted.
_FIRST_BOX = 0.1  # Of what a typical column is worth.


@dataclass(frozen=True)
class CaveBound:
    bound: float  # Before development; -inf if no schedule meets the limits.
    duals: FloatArray
    opened: FloatArray  # Drawpoints x periods + 1: the share of the fractional plan that opens then.
    lasting: FloatArray  # Drawpoints x life + 1: the share whose run has that length.
    improvements: list[
        tuple[FloatArray, float]
    ]  # Each improvement: its prices, and the best draws' value net of them.
    work: float
    usage: FloatArray | None = None  # The fractional plan's left side of each limit, if there is a plan.


def find_bound(
    problem: CaveProblem,
    control: Control,
    duals: FloatArray | None = None,
    cutoff: float = -math.inf,
    held: BoolArray | None = None,
) -> CaveBound:
    """Starts from `duals`, and stops early once the bound is down to `cutoff`.

    The `held` limits keep their first prices, so the fractional plan pays for them and need not meet them.
    """
    level, limit = problem.level, problem.limits.limit
    opened = np.zeros((problem.drawpoints, problem.periods + 1))
    lasting = np.zeros((problem.drawpoints, problem.life.max() + 1))
    trial: FloatArray = np.zeros(len(limit)) if duals is None else duals
    centre = trial
    if (problem.earliest > problem.latest).any():
        return CaveBound(-math.inf, centre, opened, lasting, [], 0)
    # No schedule loses more than this, so a bound below it proves that there is none.
    worst_loss = float(np.minimum(level.worth.min(axis=1), 0) @ level.tonnes)
    size = max(float(np.abs(level.worth).max(axis=1) @ level.tonnes), 1.0)
    pricer, unit, box = CavePricer(problem), _price_units(problem), _FIRST_BOX
    found, values, usages, improvements = [], [], [], []
    bound, expected, work = math.inf, math.inf, 0.0
    shares: FloatArray = np.ones(1)
    last_moment = math.inf
    for _ in range(_MOST_STEPS):
        draws = pricer.best(trial)
        found.append((draws.start, draws.length))
        values.append(problem.value(draws))
        usages.append(problem.usage(draws))
        net = values[-1] - float(trial @ usages[-1])
        reached = net + float(trial @ limit)
        if reached < bound:
            box *= 1.6 if bound - reached > 0.4 * (bound - expected) else 1.0
            bound, centre = reached, trial
            improvements.append((trial, net))
        elif reached - bound > bound - expected:
            box *= 0.8
        if bound < worst_loss - 1e-6 * size:
            return CaveBound(-math.inf, centre, opened, lasting, improvements, work)
        work += 1_000_000 + 200 * opened.size
        if not len(limit):
            break
        reach = box * unit if held is None else box * unit * ~held
        low, high = np.maximum(centre - reach, 0), centre + reach
        shares, trial, expected = _master(np.array(values), np.array(usages) - limit, low, high, unit)
        # A small box promises little, however far the best prices are.
        if bound - expected <= _TOLERANCE * max(abs(bound), 1e-3 * size) * min(1.0, box / 0.02):
            break
        if control.interrupted_by:
            last_moment = min(last_moment, clock.now() + _GRACE_SECONDS)
        if (
            bound <= cutoff
            or clock.now() > last_moment
            or (len(found) >= _FEWEST_STEPS and control.spent(work))
        ):
            break
    everyone = np.arange(problem.drawpoints)
    for share, (start, length) in zip(shares, found, strict=True):
        opened[everyone, start] += share
        lasting[everyone, length] += share
    return CaveBound(bound, centre, opened, lasting, improvements, work, shares @ np.array(usages))


def _price_units(problem: CaveProblem) -> FloatArray:
    """Per limit, the price that would take all of a typical column's worth in its period."""
    level, limits = problem.level, problem.limits
    if not problem.drawpoints:
        return 1 / np.maximum(np.abs(limits.limit), 1.0)
    column = float(level.tonnes.mean())
    worth = np.abs(level.worth).mean(axis=0) * column
    use = np.abs(limits.weights[:, :ACTIVE] @ level.content).mean(axis=1) * column
    use += np.abs(limits.weights[:, ACTIVE:]) @ [max(1.0, column / problem.draw_max.max()), 1.0]
    return np.asarray(
        np.maximum(worth, 1e-3 * worth.max() or 1.0)[limits.period] / np.where(use > 0, use, 1.0)
    )


def _master(
    values: FloatArray, excess: FloatArray, low: FloatArray, high: FloatArray, unit: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The best mixture of the draws so far, where a limit is bought at `high` and sold at `low`.

    Returns the shares, the prices, and the bound that those prices would give if no better draws existed.
    """
    count, rows = excess.shape
    money = max(float(np.abs(values).max()), float(np.abs(excess * unit).max()), 1e-9)
    trade = np.eye(rows)
    matrix = np.block(
        [[(excess * unit).T / money, -trade, trade], [np.ones((1, count)), np.zeros((1, 2 * rows))]]
    )
    worth = np.concatenate([(values - values[-1]) / money, -high / unit, low / unit])
    sides = np.append(np.zeros(rows), 1.0)
    program = Program(worth, np.zeros(len(worth)), np.full(len(worth), np.inf), matrix, sides, sides)
    answer = solve(program, Control(), presolve="off")
    if answer.x is None or not answer.finished:
        return np.eye(count)[-1], low, math.inf
    return answer.x[:count], np.clip(answer.duals[:rows] * unit, low, high), answer.value * money + values[-1]
