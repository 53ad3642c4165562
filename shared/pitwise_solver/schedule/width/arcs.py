"""Horizontal arcs that tie each block to the earliest template around it in a first plan."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.problem.problem import Problem
from pitwise_solver.schedule.width.templates import Templates


def horizontal_arcs(templates: Templates, period: IntArray) -> tuple[IntArray, IntArray]:
    """Pairs of a unit and one that it needs. Of two units that would need each other, the first visited does.

    There is no cycle: along an arc the chosen template never ranks worse, and within one template the arcs
    follow the visits. Equal means of small whole numbers are equal floats, so the ranking is exact.
    """
    members, units = templates.members, len(period)
    ranked = np.argsort(members @ period.astype(np.int64) / templates.size, kind="stable")
    holding = members[ranked].T.tocsr()
    holding.sort_indices()
    placed = np.flatnonzero(np.diff(holding.indptr))
    chosen = np.full(units, -1)
    chosen[placed] = ranked[holding.indices[holding.indptr[placed]]]
    visit = np.argsort(np.lexsort((period, ~templates.rule.ore)))
    pairs = members[chosen[placed]].tocoo()
    unit, needs = placed[pairs.row], pairs.col
    # Each lies in the other's template only if both chose the same.
    kept = (chosen[unit] != chosen[needs]) | (visit[unit] < visit[needs])
    return unit[kept], needs[kept]


def with_horizontal_arcs(templates: Templates, period: IntArray) -> Problem:
    problem, arcs = templates.problem, templates.problem.arcs
    unit, needs = horizontal_arcs(templates, period)
    joined = Arcs.from_pairs(
        problem.units,
        np.concatenate([arcs.tails, unit]),
        np.concatenate([arcs.needs, needs]),
        np.concatenate([arcs.kinds, np.zeros(len(unit), np.int8)]),
        arcs.lagged,
    )
    return replace(problem, arcs=joined, width=None)
