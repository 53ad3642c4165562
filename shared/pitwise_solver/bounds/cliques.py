"""Clique cuts. Two units conflict in a period if their cones together exceed all capacity up to then.

Of units that all conflict with each other, a plan has dug at most one by that period. The relaxation
breaks this when it digs a thin slice of a wide pit.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.sparse import Sparse
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.graph.cone_totals import cone_totals
from pitwise_solver.graph.order import top_down
from pitwise_solver.kernel import kernel
from pitwise_solver.problem.problem import Problem, Rows
from pitwise_solver.problem.resources import resources

WORDS = 8
CANDIDATES = 64 * WORDS  # Units sampled per period and round.
TRIES = 20  # Cliques grown among them.
DEEP = 0.3  # A unit whose cone takes less of the capacity seldom conflicts.
VIOLATION = 0.05
MOST_ADDED = 100
BATCH, MARGIN = 2048, 1e-3  # The margin covers a single-precision sum over one batch.


@dataclass(frozen=True, eq=False)
class Clique:
    period: int
    units: IntArray

    def load(self, dug: FloatArray) -> float:
        """How many of the units a fractional plan has dug."""
        return float(dug[self.units, self.period].sum())


@kernel
def _spread_upward(start: IntArray, needs: IntArray, bottom_up: IntArray, bits: np.ndarray) -> None:
    for unit in bottom_up:
        for needed in needs[start[unit] : start[unit + 1]]:
            for word in range(WORDS):
                bits[needed, word] |= bits[unit, word]


class Separator:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._bottom_up = problem, top_down(problem.arcs)[::-1].copy()
        found = [r for r in resources(problem) if r.least.sum() > r.ceiling[0]]
        self._use = np.array([r.least for r in found]).reshape(len(found), problem.units)
        ceilings = np.array([r.ceiling for r in found]).reshape(len(found), problem.periods)
        self._allowed = np.maximum(np.cumsum(np.maximum(ceilings, 0), axis=1), 1e-300)
        self._cones = cone_totals(problem.arcs, self._bottom_up[::-1], self._use)
        self.work = 0

    def violated(self, dug: FloatArray, random: np.random.Generator) -> list[Clique]:
        cliques: list[Clique] = []
        countable = np.diff(self._problem.parcel_start) > 0
        for period, allowed in enumerate(self._allowed.T):
            share = dug[:, period]
            if np.all(self._use @ (share > 1e-6) <= allowed):
                continue
            deep = (self._cones > DEEP * allowed[:, None]).any(axis=0)
            chosen = random.permutation(np.flatnonzero(deep & countable & (share > 1e-3)))[:CANDIDATES]
            if len(chosen) > 1:
                found = _heavy_cliques(self._conflicts(chosen, allowed), share[chosen], random)
                cliques += [Clique(period, np.sort(chosen[list(members)])) for members in found]
        return cliques

    def _conflicts(self, chosen: IntArray, allowed: FloatArray) -> BoolArray:
        arcs = self._problem.arcs
        bits = np.zeros((arcs.units, 8 * WORDS), np.uint8)
        bits[chosen] = np.packbits(np.eye(len(chosen), CANDIDATES, dtype=np.uint8), axis=1)
        _spread_upward(arcs.start, arcs.needs, self._bottom_up, bits.view(np.uint64))
        reached = np.flatnonzero(bits.any(axis=1))
        conflict = np.zeros((len(chosen), len(chosen)), np.bool_)
        for use, cone, limit in zip(self._use, self._cones[:, chosen], allowed, strict=True):
            if use[reached].sum() <= limit:
                continue
            common = np.zeros(conflict.shape)
            for batch in np.split(reached, range(BATCH, len(reached), BATCH)):
                member = np.unpackbits(bits[batch], axis=1, count=len(chosen))
                scaled = member * np.sqrt(use[batch, None] / limit).astype(np.float32)
                common += scaled.T @ scaled
            conflict |= (cone[:, None] + cone) / limit - common > 1 + MARGIN
            self.work += 1_000 * len(reached)
        np.fill_diagonal(conflict, False)
        self.work += 3_000_000 + 4 * len(arcs.needs)
        return conflict


def _heavy_cliques(
    conflict: BoolArray, share: FloatArray, random: np.random.Generator
) -> list[tuple[int, ...]]:
    """Grow cliques greedily, each shunning the members of those before."""
    found, used, adjacent = set(), np.zeros(len(share)), conflict.astype(np.float32)
    for _ in range(TRIES):
        weight = (share * 0.5**used * random.uniform(0.8, 1, len(share))).astype(np.float32)
        members, possible = [], np.ones(len(share), np.bool_)
        while possible.any():
            promise = weight * (1e-3 + adjacent @ (weight * possible))
            members.append(int(np.argmax(np.where(possible, promise, -1))))
            possible &= conflict[members[-1]]
        used[members] += 1
        if share[members].sum() > 1 + VIOLATION:
            found.add(tuple(sorted(members)))
    return sorted(found)


def with_cuts(problem: Problem, cliques: list[Clique]) -> Problem:
    """Each clique gets an attribute that counts its members, and a row on its running total."""
    if not cliques:
        return problem
    rows, periods, count = problem.rows, problem.periods, len(cliques)
    members = np.concatenate([clique.units for clique in cliques])
    owner = np.repeat(np.arange(count), [len(clique.units) for clique in cliques])
    parcels = len(problem.route_start) - 1
    counted = sparse.csr_array(
        (np.ones(len(members)), (problem.parcel_start[members], owner)), shape=(parcels, count)
    )
    period = np.array([clique.period for clique in cliques])
    cut, when = np.nonzero(np.arange(periods) <= period[:, None])
    running = sparse.csr_array(
        (np.ones(len(cut)), (cut, cut * periods + when)), shape=(count, count * periods)
    )
    return replace(
        problem,
        use=Sparse.of(sparse.hstack([problem.use.csr(), counted[problem.route_parcel]])),
        worth=np.vstack([problem.worth, np.zeros((count, periods))]),
        rows=Rows(
            name=[*rows.name, *["cut"] * count],
            period=np.concatenate([rows.period, period]),
            lower=np.concatenate([rows.lower, np.full(count, -np.inf)]),
            upper=np.concatenate([rows.upper, np.ones(count)]),
            on_totals=Sparse.of(sparse.block_diag([rows.on_totals.csr(), running])),
            on_columns=Sparse.of(
                sparse.vstack([rows.on_columns.csr(), sparse.csr_array((count, rows.on_columns.width))])
            ),
        ),
    )


class CutLoop:
    """Rounds of cuts on a relaxation. Slack cuts leave the master, and come back if broken again."""

    def __init__(self, solver: Decomposition, seed: int) -> None:
        self._solver, self._uncut = solver, solver.problem
        self._separator, self._random = Separator(solver.problem), np.random.default_rng(seed % 2**63)
        self._active: list[Clique] = []
        self._pool: list[Clique] = []

    def add_round(self) -> tuple[int, int]:
        """Cut off the solver's fractional plan. Returns how many cuts that took, and the work."""
        solver, rows = self._solver, len(self._uncut.rows.lower)
        dug, begun = solver.partition.dug(), self._separator.work
        self._pool += self._separator.violated(dug, self._random)
        loads = np.array([clique.load(dug) for clique in self._pool])
        worst = np.argsort(-loads, kind="stable")[:MOST_ADDED]
        added = [self._pool[index] for index in worst if loads[index] > 1 + VIOLATION]
        if added:
            priced = solver.duals[rows:] > 1e-6 * abs(solver.bound)
            kept = priced | np.array([clique.load(dug) > 0.9 for clique in self._active], np.bool_)
            duals = np.concatenate([solver.duals[:rows], solver.duals[rows:][kept], np.zeros(len(added))])
            self._active = [*compress(self._active, kept), *added]
            solver.replace_rows(with_cuts(self._uncut, self._active), duals)
        return len(added), self._separator.work - begun
