"""The ground that a set of rings encloses, in plan."""

from typing import Any

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray

# Each point is tested a hair to its east and north, so that adjoining polygons share no point.
_EAST, _NORTH = 1e-5, 1e-7


def encloses_ground(ring: FloatArray) -> bool:
    return len(ring) >= 3 and np.linalg.matrix_rank(ring - ring[0]) == 2


def nesting(rings: list[FloatArray]) -> IntArray:
    """How deep each ring lies within others, clear of their edges. At an odd depth it is a hole."""
    return _nested(rings)[2]


def enclosed(rings: list[FloatArray], x: FloatArray, y: FloatArray) -> BoolArray:
    """The points in the union of the rings, less their holes. A west or south edge is inside."""
    import shapely

    shapes, (outer, inner), depth = _nested(rings)
    parts = [
        shapes[ring].difference(
            shapely.union_all(shapes[inner[(outer == ring) & (depth[inner] == level + 1)]])
        )
        for ring, level in enumerate(depth)
        if level % 2 == 0
    ]
    return np.asarray(shapely.contains_xy(shapely.union_all(parts), x + _EAST, y + _NORTH))


def _nested(rings: list[FloatArray]) -> tuple[Any, IntArray, IntArray]:
    """Each ring's polygon, the pairs of an outer and an inner ring, and each ring's depth."""
    import shapely

    # A ring that crosses itself becomes several polygons; a buffer of 0 drops any stray lines.
    shapes = np.array([shapely.make_valid(shapely.Polygon(ring)).buffer(0) for ring in rings], object)
    pairs = shapely.STRtree(shapes).query(shapes, predicate="contains_properly")
    depth = np.zeros(len(rings), np.int64)
    for outer, inner in pairs.T[np.argsort(-shapely.area(shapes)[pairs[0]], kind="stable")]:
        depth[inner] = max(depth[inner], depth[outer] + 1)
    return shapes, pairs, depth
