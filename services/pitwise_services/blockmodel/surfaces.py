"""The elevation of a surface over each block."""

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.study.polygons import encloses_ground

_PIECE = 2**17  # Places looked up at a time.


def elevations_among_points(name: str, points: FloatArray, places: FloatArray) -> FloatArray:
    """On the Delaunay triangulation of the points; NaN beyond them."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    if not encloses_ground(points[:, :2]):
        raise _no_surface(name)
    middle = points[:, :2].mean(axis=0)  # Map coordinates are too large to triangulate well.
    try:
        surface = LinearNDInterpolator(points[:, :2] - middle, points[:, 2])
    except QhullError:
        raise _no_surface(name) from None
    return np.asarray(surface(places - middle))


def elevations_on_faces(
    name: str, faces: list[FloatArray], places: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The lowest and the highest face over each place; NaN where there is none."""
    import shapely

    corners = np.array([face[[0, n, n + 1]] for face in faces for n in range(1, len(face) - 1)]).reshape(
        -1, 3, 3
    )
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    is_sloping = np.abs(normals[:, 2]) > 1e-9 * np.linalg.norm(
        normals, axis=1
    )  # A vertical face covers nothing.
    if not is_sloping.any():
        raise _no_surface(name)
    corners, gradients = corners[is_sloping], -normals[is_sloping, :2] / normals[is_sloping, 2:]
    tree = shapely.STRtree(shapely.polygons(corners[:, :, :2]))
    lowest, highest = np.full((2, len(places)), np.nan)
    for first in range(0, len(places), _PIECE):
        place, face = tree.query(shapely.points(places[first : first + _PIECE]), predicate="intersects")
        place += first
        z = corners[face, 0, 2] + ((places[place] - corners[face, 0, :2]) * gradients[face]).sum(axis=1)
        np.fmin.at(lowest, place, z)
        np.fmax.at(highest, place, z)
    return lowest, highest


def _no_surface(name: str) -> InputError:
    return InputError(f"{name}: a surface needs three points that are not in line", "BAD_SURFACE", file=name)
