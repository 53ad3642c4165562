"""A stage's benches as triangles and lines, cut to the ground that was there before it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.drawing import BenchLines, Ramp, StageDrawing
from pitwise_solver.drawing.benches import Bench
from pitwise_solver.drawing.fields import NOWHERE, Raster, Region, polygons_of
from pitwise_solver.drawing.terrain import Terrain

_SPACING = 20.0  # The most between the points of a line, in metres.
_SHALLOWEST = 0.05  # Metres: less deep than this is not dug.


class Excavation:
    def __init__(self, terrain: Terrain, benches: list[Bench]) -> None:
        self._terrain, self._benches = terrain, benches
        self._corners = np.concatenate([np.zeros((0, 3, 3)), *self._triangles()])
        before = terrain.surface
        depth = np.maximum(before.values - self.heights(before), -terrain.height)
        # Where it only retraces an earlier wall, rounding must not count as digging.
        parts, count = ndimage.label(depth > _SHALLOWEST)
        deep = ndimage.maximum(depth, parts, np.arange(count + 1)) > terrain.height / 4
        self.depth = before.holding(np.where((parts > 0) & ~deep[parts], 0, depth))
        self._dug = self.depth.above(_SHALLOWEST).simplify(before.dx / 4)
        shapely.prepare(self._dug)

    def heights(self, raster: Raster) -> FloatArray:
        """Of its surface, as if all were rock; inf beyond it."""
        return raster.heights(self._corners.reshape(-1, 3), np.arange(3 * len(self._corners)).reshape(-1, 3))

    def cells(self) -> BoolArray:
        """Those whose centres lie above its surface."""
        terrain = self._terrain
        centres = (np.arange(len(terrain.rock)) + 0.5) * terrain.layer
        return np.asarray(terrain.rock & (centres[:, None, None] > self.heights(terrain.columns)))

    def drawing(self, ramp: Ramp) -> StageDrawing:
        terrain, height = self._terrain, self._terrain.height
        vertices, triangles = _indexed(self._cut_triangles())
        lines = [
            BenchLines(
                bench.floor + terrain.model.grid.origin[2],
                self._level_lines(bench.toe, bench.floor, cover=0.5),
                self._level_lines(bench.crest, bench.floor + height),
            )
            for bench in self._benches
        ]
        stretches = [bench.stretch.edges() for bench in self._benches if bench.stretch]
        edges = [
            np.vstack([own[side][1 if n else 0 :] for n, own in enumerate(stretches)])
            for side in ((0, 1) if stretches else ())
        ]
        # As ramps.csv will hold it, so that a plan checked from its files needs the same truck hours.
        written = terrain.model.in_file_units(terrain.to_world(ramp.points)).round(3)
        return StageDrawing(
            Ramp(written * terrain.model.metres_per_unit, ramp.width),
            tuple(bench for bench in lines if bench.toes or bench.crests),
            tuple(piece for edge in edges for piece in self._cut_line(shapely.LineString(edge))),
            terrain.to_world(vertices),
            triangles,
        )

    def _triangles(self) -> Iterator[FloatArray]:
        """Arrays of [triangle, corner, axis]."""
        below = NOWHERE
        for bench in self._benches:
            level = _triangulated(bench.toe - below)
            yield np.pad(level, ((0, 0), (0, 0), (0, 1)), constant_values=bench.floor)
            face = bench.crest - bench.toe
            if bench.stretch:
                left, right = bench.stretch.edges()
                yield np.stack([left[:-1], right[:-1], right[1:]], axis=1)
                yield np.stack([left[:-1], right[1:], left[1:]], axis=1)
                face -= bench.stretch.swept()
            corners = _triangulated(face)
            places, place = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
            yield np.column_stack([places, self._on_face(bench, places)])[place].reshape(-1, 3, 3)
            below = bench.crest

    def _on_face(self, bench: Bench, places: FloatArray) -> FloatArray:
        """The elevation of points that lie on the toe, the crest or the ramp's edge."""
        points = shapely.points(places)
        outlines = [bench.toe.boundary, bench.crest.boundary]
        shapely.prepare(outlines)
        on_toe, on_crest = (shapely.dwithin(outline, points, 0.01) for outline in outlines)
        z = np.where(on_toe, bench.floor, bench.floor + self._terrain.height)
        if bench.stretch:
            left, right = bench.stretch.edges()
            edge = shapely.LineString(np.vstack([left, right[::-1]]))
            on_edge = shapely.dwithin(edge, points, 0.01) | ~(on_toe | on_crest)
            nearest = shapely.line_interpolate_point(edge, shapely.line_locate_point(edge, points[on_edge]))
            z[on_edge] = shapely.get_z(nearest)
        return z

    def _cut_triangles(self) -> FloatArray:
        corners = self._corners
        outlines = shapely.polygons(corners[:, :, :2])
        inside = shapely.contains(self._dug, outlines)
        crossing = ~inside & shapely.intersects(self._dug, outlines) & (shapely.area(outlines) > 1e-4)
        near = [
            shapely.clip_by_rect(self._dug, *box)
            for box in shapely.bounds(outlines[crossing]) + np.array([-1, -1, 1, 1])
        ]
        in_rock = shapely.intersection(shapely.make_valid(np.array(near, object)), outlines[crossing])
        parts, owner = shapely.get_parts(in_rock, return_index=True)
        solid = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & (shapely.area(parts) > 1e-4)
        pieces, part = shapely.get_parts(
            shapely.constrained_delaunay_triangles(parts[solid]), return_index=True
        )
        plan, whole = _corners_of(pieces), corners[crossing][owner[solid][part]]
        sides = whole[:, 1:] - whole[:, :1]
        z = whole[:, :1, 2:] + (plan - whole[:, :1, :2]) @ np.linalg.solve(sides[:, :, :2], sides[:, :, 2:])
        cut = np.concatenate([corners[inside], np.dstack([plan, z])])
        # The cut is made in plan, which tells little of where a sheer face meets the ground.
        before, x, y = self._terrain.surface, cut[:, :, 0], cut[:, :, 1]
        highest = before.holding(ndimage.maximum_filter(before.values, 3)).at(x, y)
        cut[:, :, 2] = np.minimum(cut[:, :, 2], highest + 0.25)
        return cut

    def _level_lines(self, region: Region, z: float, cover: float = -0.25) -> tuple[FloatArray, ...]:
        rings = shapely.get_rings(polygons_of(region))
        return tuple(piece for ring in rings for piece in self._cut_line(shapely.force_3d(ring, z), cover))

    def _cut_line(self, line: shapely.Geometry, cover: float = -0.25) -> Iterator[FloatArray]:
        """Its parts that this stage lays bare, from under at least this much rock."""
        surface = self._terrain.surface
        own = shapely.get_coordinates(line, include_z=True)
        along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(own[:, :2], axis=0), axis=1))])
        fine = np.union1d(along, np.arange(0, along[-1], surface.dx))
        points = np.column_stack([np.interp(fine, along, axis) for axis in own.T])
        x, y, z = points.T
        shown = (surface.at(x, y) >= z + cover) & shapely.dwithin(self._dug, shapely.points(x, y), surface.dx)
        runs = [
            points[a:b] for a, b in pairwise([0, *np.flatnonzero(np.diff(shown)) + 1, len(z)]) if shown[a]
        ]
        if len(runs) > 1 and shown[0] and shown[-1] and np.array_equal(own[0], own[-1]):
            runs[0] = np.vstack([runs.pop()[:-1], runs[0]])
        for run in runs:
            if len(run) > 1 and (piece := shapely.LineString(run)).length > 2 * surface.dx:
                simple = piece.simplify(0.01).segmentize(_SPACING)
                yield self._terrain.to_world(shapely.get_coordinates(simple, include_z=True))


def _triangulated(region: Region) -> FloatArray:
    """[triangle, corner, axis], in plan."""
    parts = shapely.segmentize(polygons_of(region), _SPACING)
    return _corners_of(shapely.get_parts(shapely.constrained_delaunay_triangles(parts)))


def _corners_of(triangles: shapely.Geometry) -> FloatArray:
    return np.asarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def _indexed(corners: FloatArray) -> tuple[FloatArray, IntArray]:
    """Shared vertices, and triangles that all face upward."""
    vertices, index = np.unique(corners.reshape(-1, 3).round(3), axis=0, return_inverse=True)
    triangles = index.reshape(-1, 3).astype(np.int32)
    a, b, c = (vertices[corner] for corner in triangles.T)
    upward = np.cross(b - a, c - a)[:, 2]
    triangles[upward < 0] = triangles[upward < 0, ::-1]
    return vertices, triangles[abs(upward) > 1e-6]
