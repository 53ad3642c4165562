"""What an engineer would see in a drawing, measured with none of the drawing's code."""

import numpy as np
import shapely
from scipy import ndimage


def level_lines(stage):
    return [line for bench in stage.benches for line in (*bench.toes, *bench.crests)]


def crossings(stage):
    """The places where lines of different elevations meet in plan, but for where they run into the ramp."""
    lines = level_lines(stage)
    shapes = np.array([shapely.LineString(line[:, :2]) for line in lines], object)
    road = shapely.LineString(stage.ramp.points[:, :2]).buffer(stage.ramp.width.max() / 2 + 2)
    pairs = shapely.STRtree(shapes).query(shapes, "crosses").T
    meetings = [(shapes[a] & shapes[b]) - road for a, b in pairs if lines[a][0, 2] < lines[b][0, 2]]
    return shapely.get_coordinates(meetings)


def face_angles(stage):
    """Each triangle's slope in degrees, and its area."""
    a, b, c = (stage.vertices[corner] for corner in stage.triangles.T)
    normal = np.cross(b - a, c - a)
    return np.degrees(np.arctan2(np.hypot(*normal[:, :2].T), normal[:, 2])), np.linalg.norm(
        normal, axis=1
    ) / 2


def surface_at(stage, x, y):
    """inf beside the stage's surface."""
    corners = stage.vertices[stage.triangles]
    point, triangle = shapely.STRtree(shapely.polygons(corners[:, :, :2])).query(
        shapely.points(x, y), "intersects"
    )
    sides = corners[triangle, 1:] - corners[triangle, :1]
    slope = np.linalg.solve(sides[:, :, :2], sides[:, :, 2:])[:, :, 0]
    away = np.column_stack([x, y])[point] - corners[triangle, 0, :2]
    heights = np.full(len(x), np.inf)
    np.minimum.at(heights, point, corners[triangle, 0, 2] + (away * slope).sum(axis=1))
    return heights


def in_the_air(design, model):
    """The most by which a vertex or a line lies above the blocks near it, and above an earlier surface."""
    grid = model.grid
    i, j, k = grid.indices(model.cell)
    top = np.zeros(grid.shape[:2])
    np.maximum.at(top, (i, j), grid.origin[2] + (k + 1) * grid.size[2])
    top, over_blocks, over_stages = ndimage.maximum_filter(top, 5), 0, 0
    for number, stage in enumerate(design.drawing.stages):
        x, y, z = np.vstack([stage.vertices, *level_lines(stage), *stage.ramp_edges]).T
        place = (x - grid.origin[0] + 1j * (y - grid.origin[1])) * np.exp(1j * np.radians(grid.rotation))
        i, j = (
            (along // grid.size[n]).clip(0, grid.shape[n] - 1).astype(int)
            for n, along in enumerate((place.real, place.imag))
        )
        over_blocks = max(over_blocks, (z - top[i, j]).max())
        for earlier in design.drawing.stages[:number]:
            nearby = [surface_at(earlier, x + dx, y + dy) for dx, dy in ((2, 0), (-2, 0), (0, 2), (0, -2))]
            over_stages = max(over_stages, (z - np.max(nearby, axis=0)).max())
    return over_blocks, over_stages
