"""Toes and crests, hung on a ramp's centre line.

All above the ramp is dug, and all beneath it is left, each as steeply as faces and berms allow. Elsewhere
the wall follows the target. A berm tapers to nothing where the ramp passes through it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.drawing import Ramp
from pitwise_solver.drawing.centre_lines import normals
from pitwise_solver.drawing.fields import NOWHERE, Raster, Region, opened, polygons_of
from pitwise_solver.drawing.target import THINNEST, Floor, Target

_TOLERANCE = 0.1  # Metres by which an outline may be simplified.


@dataclass(frozen=True)
class Stretch:
    """The part of a ramp that climbs one bench."""

    points: FloatArray
    left: FloatArray  # As `normals` gives them.
    width: FloatArray
    is_last: bool

    def edges(self, beyond: FloatArray | float = 0.0) -> tuple[FloatArray, FloatArray]:
        across = np.pad(self.left * (self.width / 2 + beyond)[:, None], ((0, 0), (0, 1)))
        return self.points + across, self.points - across

    def swept(self, beyond: FloatArray | float = 0.0) -> Region:
        """The road, widened on both sides. A ramp's end is rounded, to leave room for a face."""
        left, right = (edge[:, :2] for edge in self.edges(beyond))
        corners = np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)
        parts = list(shapely.convex_hull(shapely.multipoints(corners)))
        if self.is_last and np.ndim(beyond):
            parts.append(
                shapely.Point(self.points[-1, :2]).buffer(np.linalg.norm(left[-1] - right[-1]) / 2, 6)
            )
        return shapely.union_all(parts)

    def laid_back(self, level: float, widths: Raster, height: float) -> Region:
        """Where a wall from its edges reaches a level, if it takes `widths` to climb a bench."""
        x, y, z = self.points.T
        widest = np.max([widths.at(x, y), *(widths.at(*edge[:, :2].T) for edge in self.edges())], axis=0)
        return self.swept(abs(z - level) / height * widest)


@dataclass(frozen=True)
class Bench:
    floor: float
    toe: Region  # What is open at its floor.
    crest: Region  # What is open at its top.
    stretch: Stretch | None


def hang_benches(target: Target, floor: Floor, ramp: Ramp) -> list[Bench]:
    """From the floor to the top of the model, as if there were no topography."""
    terrain, height = target.terrain, target.terrain.height
    stretches = dict(_stretches(ramp, height))
    kept = _kept_rock(target, floor.bench, stretches)
    on_floor = ramp.points[ramp.points[:, 2] < floor.bench * height + 1e-6]
    needed = shapely.LineString(on_floor[:, :2]).buffer(ramp.width[0] / 2, quad_segs=6)
    benches, radius = [], THINNEST * terrain.ramp.width
    for bench in range(floor.bench, terrain.benches):
        face, setback, stretch = terrain.face[bench], terrain.setback[bench], stretches.get(bench)
        at_toe, at_crest = kept[bench]
        wanted, needed = target.outline(floor, bench), needed | target.forced_on(bench)
        if not wanted.is_empty:
            wanted = wanted.buffer(-float(face.at(*shapely.get_coordinates(wanted).T).mean()) / 2)
        wanted = opened((wanted | needed) - at_toe, radius)
        # The ramp may cut off a pocket, which nothing could then reach.
        pieces = polygons_of(wanted)
        largest = max((piece.area for piece in pieces), default=0.0)
        pieces = [
            piece for piece in pieces if piece.intersects(needed) or piece.area > min(largest, 40 * radius**2)
        ]
        whole = shapely.union_all([needed, *pieces])
        rounded = whole.buffer(radius, quad_segs=6).buffer(-radius - _TOLERANCE, quad_segs=6)
        toe = _cleaned((whole | rounded) - at_toe)
        crest, needed = offset(toe, face), offset(toe, setback)
        if stretch:
            crest |= stretch.laid_back((bench + 1) * height, face, height)
            needed |= stretch.laid_back((bench + 1) * height, setback, height)
        benches.append(Bench(bench * height, toe, _cleaned(crest - at_crest), stretch))
    return benches


def offset(region: Region, widths: Raster) -> Region:
    """Widened by the width that holds at each place on its outline."""
    if region.is_empty:
        return region
    region = region.simplify(_TOLERANCE)
    least = widths.at(*shapely.get_coordinates(region.segmentize(widths.dx)).T).min()
    base = region.buffer(least, quad_segs=5)
    if np.ptp(widths.values) < _TOLERANCE:
        return base
    parts = [base]
    for ring in shapely.get_rings(polygons_of(shapely.orient_polygons(base.segmentize(widths.dx)))):
        points = shapely.get_coordinates(ring)[:-1]
        outward = -normals(np.vstack([points[-1:], points, points[:1]]))[1:-1]
        more = np.maximum(widths.at(*(points - least * outward).T) - least, 0)
        outer, wider = points + more[:, None] * outward, np.maximum(more, np.roll(more, -1)) > _TOLERANCE
        inner = points - min(least, 0.5) * outward
        corners = np.stack([inner, outer, np.roll(outer, -1, axis=0), np.roll(inner, -1, axis=0)], axis=1)
        parts += list(shapely.convex_hull(shapely.multipoints(corners[wider])))
    return _cleaned(shapely.union_all(parts))


def _cleaned(region: Region) -> Region:
    """Without the specks and pinholes that cutting leaves."""
    return shapely.MultiPolygon(
        [
            shapely.Polygon(
                part.exterior, [ring for ring in part.interiors if shapely.Polygon(ring).area > 4]
            )
            for part in polygons_of(region)
            if part.area > 4
        ]
    )


def _stretches(ramp: Ramp, height: float) -> Iterator[tuple[int, Stretch]]:
    """Level steps at a bench's floor belong to the stretch below, or to the landing."""
    z = ramp.points[:, 2]
    along, columns = (
        np.arange(len(z), dtype=float),
        np.column_stack([ramp.points, normals(ramp.points), ramp.width]),
    )
    for bench in range(round(z[0] / height), int(np.ceil(z[-1] / height - 1e-6))):
        ends = [_last_at(z, side * height) for side in (bench, bench + 1)]
        places = np.unique([*ends, *along[(along > ends[0]) & (along < ends[1])]])
        rows = np.column_stack([np.interp(places, along, column) for column in columns.T])
        if len(rows) > 1:
            yield bench, Stretch(rows[:, :3], rows[:, 3:5], rows[:, 5], ends[1] == along[-1])


def _last_at(z: FloatArray, level: float) -> float:
    """The position among the points at which the line leaves a level."""
    point = int(np.searchsorted(z, level + 1e-6)) - 1
    if point == len(z) - 1 or z[point] > level - 1e-6:
        return float(point)
    return float(point + (level - z[point]) / (z[point + 1] - z[point]))


def _kept_rock(
    target: Target, lowest: int, stretches: dict[int, Stretch]
) -> dict[int, tuple[Region, Region]]:
    """By bench, at its toe and at its crest: the rock that holds up the ramp and forbidden ground."""
    terrain, kept, at_crest = target.terrain, {}, NOWHERE
    for bench in reversed(range(lowest, terrain.benches)):
        face, setback = terrain.face[bench], terrain.setback[bench]
        at_crest |= terrain.columns.holding(terrain.forbidden[terrain.layers_in(bench)].any(axis=0)).above(
            0.5
        )
        at_toe, below = offset(at_crest, face), offset(at_crest, setback)
        if stretch := stretches.get(bench):
            at_toe |= stretch.laid_back(bench * terrain.height, face, terrain.height)
            below |= stretch.laid_back(bench * terrain.height, setback, terrain.height)
        kept[bench], at_crest = (at_toe, at_crest), below
    return kept
