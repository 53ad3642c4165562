"""The best connected footprint of a level."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pitwise_core.arrays import BoolArray, FloatArray, IntArray


def best_footprint(value: FloatArray, neighbours: IntArray) -> BoolArray:
    """The most valuable connected group of paying columns, with all that it encloses.

    Column 0 lies outside the model, and does not pay.
    """
    paying = value > 0
    if not paying.any():
        return paying
    group = _groups(paying, neighbours)
    best = group == np.bincount(group, value * paying).argmax()
    rest = _groups(~best, neighbours)
    return np.asarray(rest != rest[0])


def _groups(member: BoolArray, neighbours: IntArray) -> IntArray:
    """A label for each column, shared by the members that touch."""
    one, other = neighbours[:, member[neighbours].all(axis=0)]
    touching = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(member), len(member)))
    return np.asarray(connected_components(touching, directed=False)[1])
