"""Stages as drawn, with benches and ramps. Positions are world metres: rows of x, y and z."""

from dataclasses import dataclass

from pitwise_core.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Ramp:
    """A centre line from a stage's floor to the surface, its points at most 20 m apart.

    It never falls, and may be level, as in a switchback. Where a stage comes out by the standing ramp of an
    earlier one, the line goes on along that ramp. Benches above its last point open onto the hillside.
    """

    points: FloatArray
    width: FloatArray  # At each point.


@dataclass(frozen=True)
class BenchLines:
    """The foot and the top of one bench's faces. A line that closes repeats its first point."""

    floor: float  # Elevation.
    toes: tuple[FloatArray, ...]
    crests: tuple[FloatArray, ...]


@dataclass(frozen=True)
class StageDrawing:
    ramp: Ramp
    benches: tuple[BenchLines, ...]  # From the floor up.
    ramp_edges: tuple[FloatArray, ...]
    # The ground that the stage lays bare, as triangles of three vertices each.
    vertices: FloatArray
    triangles: IntArray


@dataclass(frozen=True)
class GroundHeights:
    """For pictures: the ground before the first stage, and after each."""

    corner: tuple[float, float]  # Of node [0, 0]: metres along the grid's own axes, from its origin.
    step: float
    elevation: FloatArray  # [stages dug, y, x]


@dataclass(frozen=True)
class Drawing:
    stages: tuple[StageDrawing, ...]  # One for each pushback, in the order of their names.
    shell_of_block: IntArray  # Per model row: its pushback before it was drawn, from 0; -1 for none.
    ground: GroundHeights | None = None  # None where only the ramps are known, as read from a file.
