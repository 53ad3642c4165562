"""Fills a period to the brim: the MIP solver exchanges the small cones along the wall of a closed set."""

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_solver import lp
from pitwise_solver.kernel import kernel

LARGEST_CONE = 24
NODES = 100


@kernel
def _small_cones(
    start: IntArray, needs: IntArray, order: IntArray, among: BoolArray, seen: IntArray, members: IntArray
) -> None:
    """List each unit's cone within `among` in its row of `members`, which stays -1 if that is too short."""
    for unit in order:
        cone, size, done = members[unit], 1, 0
        cone[0], seen[unit] = unit, unit
        while 0 <= done < size:
            for arc in range(start[cone[done]], start[cone[done] + 1]):
                other = needs[arc]
                if among[other] and seen[other] != unit:
                    if size == len(cone) or members[other, 0] < 0:
                        done = -2
                        break
                    cone[size], seen[other] = other, unit
                    size += 1
            done += 1
        for place in range(size if done < 0 else 0):
            cone[place] = -1


class Filler:
    """Seeks a closed set of most `value` with use @ set <= ceilings. Units are numbered from the top down."""

    def __init__(self, arcs: Arcs, value: FloatArray, use: FloatArray, ceilings: FloatArray) -> None:
        self._arcs, self._reversed, self._tails = arcs, arcs.reversed(), arcs.tails
        self._value, self._use, self._ceilings = value, use, ceilings
        self.work = 0

    def fill(
        self,
        taken: BoolArray,
        shell: BoolArray,
        free: BoolArray,
        charge: FloatArray,
        size: int,
        control: Control,
    ) -> BoolArray | None:
        """A set near `taken`. It may change in `shell`, and in about `size` of the `free` units: those that
        cost least to change when each pays its `charge` for the ceilings."""
        gain, outside, inside = self._value - charge, free & ~taken & ~shell, free & taken
        # Only rock that uses a binding ceiling helps to fill or to keep one.
        helps = (charge > 0) | (self._use[self._use @ (taken | shell) > self._ceilings] > 0).any(axis=0)
        chosen = shell | _cheapest(self._arcs, 1, outside, gain, helps, size // 2)
        chosen |= _cheapest(self._reversed, -1, inside, -gain, helps, size // 2)
        kept = taken & ~chosen
        answer = lp.solve(
            self._program(chosen, kept),
            control,
            mip_max_nodes=NODES,
            mip_rel_gap=0.0,
            mip_allow_restart=False,
        )
        self.work += answer.work + 10 * len(self._tails) + 200 * len(kept)
        if answer.x is None:
            return None
        kept[chosen] = answer.x > 0.5
        return kept if np.all(self._use @ kept <= self._ceilings * (1 + 1e-10)) else None

    def _program(self, chosen: BoolArray, kept: BoolArray) -> lp.Program:
        place, count = np.cumsum(chosen) - 1, int(chosen.sum())
        binds = chosen[self._tails] & chosen[self._arcs.needs]
        order = lp.differences(place[self._tails[binds]], place[self._arcs.needs[binds]], count)
        room = self._ceilings - self._use @ kept
        return lp.Program(
            worth=self._value[chosen],
            lower=np.zeros(count),
            upper=np.ones(count),
            matrix=sparse.vstack([sparse.csr_array(self._use[:, chosen]), order]),
            row_lower=np.full(len(room) + order.shape[0], -np.inf),
            row_upper=np.concatenate([room, np.zeros(order.shape[0])]),
            integer=np.ones(count, np.bool_),
        )


def _cheapest(
    arcs: Arcs, direction: int, among: BoolArray, gain: FloatArray, helps: BoolArray, size: int
) -> BoolArray:
    """The small cones that hold a unit that `helps` and gain most, until they hold `size` units."""
    members = np.full((arcs.units, LARGEST_CONE), -1, np.int32)
    order, seen = np.flatnonzero(among)[::direction].copy(), np.full(arcs.units, -1, np.int32)
    _small_cones(arcs.start, arcs.needs, order, among, seen, members)
    cones = members[members[:, 0] >= 0]
    cones = cones[helps[cones].any(axis=1, where=cones >= 0)]
    listed = cones[np.argsort(-gain[cones].sum(axis=1, where=cones >= 0), kind="stable")]
    units, first = np.unique(listed, return_index=True)
    rank = np.sort(first[units >= 0] // LARGEST_CONE)
    chosen = np.zeros(arcs.units + 1, np.bool_)
    chosen[listed[: rank[size] + 1] if len(rank) > size else listed] = True
    return chosen[:-1]
