"""Small mines under a width rule, taken from the study's text to the audited plan."""

import itertools
from types import SimpleNamespace

import numpy as np

from formulation.studies import grid, problem_of, valued
from pitwise_core.control import Control
from pitwise_services.audit.jobs import audit_plan
from pitwise_solver.solve import solve


def planned(inputs, **limits):
    problem = problem_of(inputs)
    solution = solve(problem, Control(**limits))
    audit = audit_plan(*inputs[:2], solution.schedule) if solution.schedule else None
    return SimpleNamespace(problem=problem, solution=solution, audit=audit)


def periods_of(solution, blocks):
    """From 1, and 0 for a block left in the ground."""
    period = np.zeros(blocks, int)
    period[solution.schedule.block] = solution.schedule.period + 1
    return period.tolist()


def complying(when, template):
    """By the definition. `when` maps each cell of the grid to its period, 0 if unmined, or None for air."""
    wide = set()
    for x, y, z in when:
        cells = [(x + i, y + j, z) for i, j in itertools.product(*map(range, template))]
        periods = {when.get(cell, 0) for cell in cells} - {None}
        if len(periods) == 1 and periods != {0}:
            wide |= {cell for cell in cells if when[cell]}
    return wide


def orebody(rules, seed=0):
    """A ball of ore under a hillside, of about 700 blocks once its pit is dug."""
    shape = (18, 16, 6)
    x, y, z = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    richness = 14 - 0.6 * ((x - 8.5) ** 2 + (y - 7.5) ** 2 + 2 * (z - 1.5) ** 2)
    value = np.maximum(richness + np.random.default_rng(seed).normal(0, 2, len(x)), -3).round(2)
    text = f"""
        [slope]
        angle = 45
        [horizon]
        periods = 5
        discount_rate = 0.1
        [destinations]
        mill = {{ value = "value", max = 60 }}
        waste = {{ value = -1 }}
        [mining]
        max = 170
        sinking_rate = 3
        {rules}
    """
    return valued(text, grid(shape, keep=(z < 5) | (x < 9), value=value))
