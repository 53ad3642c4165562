"""Quantities over the plan view, held at the nodes of a regular grid."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import contourpy
import numpy as np
import shapely
from numba import njit
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray, IntArray

Region: TypeAlias = shapely.Geometry  # A polygon, several, or none.
NOWHERE: Region = shapely.Polygon()


@dataclass(frozen=True)
class Raster:
    """values[j, i] stands at (x + i * dx, y + j * dy). Beyond the edge, the edge's values go on."""

    x: float
    y: float
    dx: float
    dy: float
    values: FloatArray

    @classmethod
    def over(cls, low: FloatArray, high: FloatArray, step: float) -> "Raster":
        across, along = (math.ceil(span / step) + 1 for span in high - low)
        return cls(float(low[0]), float(low[1]), step, step, np.zeros((along, across)))

    @property
    def frame(self) -> tuple[float, float, float, float]:
        return self.x, self.y, self.dx, self.dy

    @property
    def nodes(self) -> tuple[FloatArray, FloatArray]:
        j, i = np.indices(self.values.shape)
        return np.asarray(self.x + i * self.dx), np.asarray(self.y + j * self.dy)

    def holding(self, values: FloatArray | BoolArray | np.bool_) -> "Raster":
        return replace(self, values=np.ascontiguousarray(values, np.float64))

    def at(self, x: FloatArray, y: FloatArray, order: int = 1) -> FloatArray:
        """Interpolated; with order 0, that of the nearest node."""
        place = [(y - self.y) / self.dy, (x - self.x) / self.dx]
        return np.asarray(ndimage.map_coordinates(self.values, place, order=order, mode="nearest"))

    def on(self, other: "Raster", order: int = 1) -> FloatArray:
        return self.at(*other.nodes, order)

    def above(self, level: float) -> Region:
        if not (self.values > level).any():
            return NOWHERE
        lines = contourpy.contour_generator(*self.nodes, self.values, fill_type="OuterOffset")
        parts = []
        for points, starts in zip(*lines.filled(level, np.inf), strict=True):
            outer, *holes = np.split(points, starts[1:-1])
            if len(outer) > 3:
                parts.append(shapely.Polygon(outer, [hole for hole in holes if len(hole) > 3]))
        return shapely.union_all(shapely.buffer(parts, 0))

    def signed_distance(self, inside: BoolArray) -> FloatArray:
        """From each node to the outline of those inside, for which it is negative."""
        if inside.all() or not inside.any():
            return np.full(inside.shape, (-1 if inside.any() else 1) * self.dx * max(inside.shape))
        outside, within = (ndimage.distance_transform_edt(mask) for mask in (~inside, inside))
        return np.asarray(self.dx * np.where(inside, 0.5 - within, outside - 0.5))

    def heights(self, vertices: FloatArray, triangles: IntArray) -> FloatArray:
        """The lowest of the triangles over each node; inf where there is none."""
        heights = np.full(self.values.shape, np.inf)
        _lower_to_triangles(heights, self.frame, np.ascontiguousarray(vertices[triangles]))
        return heights


def polygons_of(region: Region) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(region))
    return [part for part in parts if isinstance(part, shapely.Polygon) and part.area > 1e-6]


def opened(region: Region, radius: float) -> Region:
    """Without the parts that a circle of this radius cannot reach."""
    return region.buffer(-radius, quad_segs=6).buffer(radius, quad_segs=6)


@njit(cache=True, nogil=True)
def _lower_to_triangles(
    heights: FloatArray, frame: tuple[float, float, float, float], corners: FloatArray
) -> None:
    x0, y0, dx, dy = frame
    for n in range(len(corners)):
        ax, bx, cx = corners[n, 0, 0], corners[n, 1, 0], corners[n, 2, 0]
        ay, by, cy = corners[n, 0, 1], corners[n, 1, 1], corners[n, 2, 1]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if abs(area) < 1e-9:
            continue
        first, last = math.floor((min(ax, bx, cx) - x0) / dx), math.ceil((max(ax, bx, cx) - x0) / dx)
        low, high = math.floor((min(ay, by, cy) - y0) / dy), math.ceil((max(ay, by, cy) - y0) / dy)
        for j in range(max(low, 0), min(high + 1, heights.shape[0])):
            for i in range(max(first, 0), min(last + 1, heights.shape[1])):
                x, y = x0 + i * dx - ax, y0 + j * dy - ay
                u, v = (x * (cy - ay) - (cx - ax) * y) / area, ((bx - ax) * y - x * (by - ay)) / area
                if u >= -1e-6 and v >= -1e-6 and u + v <= 1 + 1e-6:
                    z = corners[n, 0, 2] * (1 - u - v) + u * corners[n, 1, 2] + v * corners[n, 2, 2]
                    heights[j, i] = min(heights[j, i], z)
