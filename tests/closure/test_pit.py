from itertools import combinations, product

import numpy as np
import pytest

from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.closure import max_closure, max_closure_on_grid


def best_by_enumeration(values, pairs):
    subsets = (set(s) for size in range(len(values) + 1) for s in combinations(range(len(values)), size))
    closed = [s for s in subsets if all(needed in s for unit, needed in pairs if unit in s)]
    return max(closed, key=lambda s: (sum(values[unit] for unit in s), -len(s)))


def arcs_of(units, pairs):
    return Arcs.from_pairs(units, [unit for unit, _ in pairs], [needed for _, needed in pairs])


@pytest.mark.parametrize("unit_of_money", [1, 0.1, 1e-7, 1e13])
def test_closure_is_the_smallest_of_the_most_valuable(unit_of_money):
    rng = np.random.default_rng(1)
    for _ in range(150):
        values = rng.integers(-4, 5, size=9)
        pairs = [(unit, needed) for unit in range(9) for needed in range(unit) if rng.random() < 0.3]

        inside = max_closure(values * unit_of_money, arcs_of(9, pairs))

        assert set(np.flatnonzero(inside)) == best_by_enumeration(values, pairs)


def test_grid_offsets_that_leave_the_grid_are_ignored():
    rng = np.random.default_rng(2)
    for _ in range(60):
        shape = tuple(rng.permutation([2, 2, 3]))
        cells = [(x, y, z) for z, y, x in product(*map(range, shape[::-1]))]
        offsets = np.column_stack([rng.integers(-3, 4, (6, 2)) // 2, rng.integers(1, 3, 6)])
        targets = ((unit, tuple(cell + offset)) for unit, cell in enumerate(cells) for offset in offsets)
        pairs = [(unit, cells.index(target)) for unit, target in targets if target in cells]
        values = rng.integers(-4, 5, size=12)

        inside = max_closure_on_grid(values.astype(float), shape, offsets)

        assert set(np.flatnonzero(inside)) == best_by_enumeration(values, pairs)


@pytest.mark.parametrize(("prize", "blocks"), [(3_000_000_001, 4), (3e9, 0)])
def test_large_values_keep_their_last_digit(prize, blocks):
    arcs = arcs_of(4, [(3, 0), (3, 1), (3, 2)])
    assert max_closure(np.array([-1e9, -1e9, -1e9, prize]), arcs).sum() == blocks


@pytest.mark.parametrize("cost", [-np.inf, -1e300])
def test_a_vast_cost_forbids_a_unit_and_spoils_no_other(cost):
    arcs = arcs_of(4, [(1, 0), (3, 2)])
    assert max_closure(np.array([cost, 1e6, -0.01, 0.02]), arcs).tolist() == [False, False, True, True]
