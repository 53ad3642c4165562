"""Guessing how a model is turned, for `init` to try."""

import numpy as np

from pitwise_core.tables import Table


def likely_rotations(table: Table, roles: dict[str, str]) -> list[float]:
    """Degrees clockwise, roundest first. Blocks of one size have their nearest neighbours along an axis."""
    from scipy.spatial import KDTree

    points = np.column_stack([table.numbers(roles[axis]) for axis in "xy"])
    if "dx" in roles and "dy" in roles:
        areas, kind = np.unique(table.numbers(roles["dx"]) * table.numbers(roles["dy"]), return_inverse=True)
        points = points[kind == (np.bincount(kind) * areas).argmax()]
    points = np.unique(points[:200_000].round(6), axis=0)
    if len(points) < 2:
        return []
    steps = points[KDTree(points).query(points, k=2)[1][:, 1]] - points
    # Four times the azimuth is the same along all four axes.
    turns = np.exp(4j * np.arctan2(steps[:, 0], steps[:, 1]))
    typical = turns[np.abs(turns - turns.mean()).argmin()]
    rough = np.angle(turns[np.abs(turns - typical) < 0.1].mean()) / 4
    # Rounded coordinates blur short steps, so measure along a whole row of blocks.
    start = points[len(points) // 2]
    along = (points - start) @ np.array([np.sin(rough), np.cos(rough)])
    across = (points - start) @ np.array([np.cos(rough), -np.sin(rough)])
    row = np.abs(across) < 0.3 * np.median(np.hypot(*steps.T))
    drift = np.polyfit(along[row], across[row], 1)[0] if row.sum() > 2 else 0.0
    degrees = float(np.degrees(rough + np.arctan(drift)))
    rounded = dict.fromkeys(round(degrees, digits) + 0.0 for digits in range(6))
    # With oblong blocks, it matters which axis is x.
    return [round(angle + turn, 6) for angle in rounded for turn in (0, -90) if angle + turn]
