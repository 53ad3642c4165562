"""The choice of a stage's ramp, among floors, starts, directions and ways out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import ndimage

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_core.mine.drawing import Ramp
from pitwise_solver.drawing.centre_lines import eased, is_sound, joined
from pitwise_solver.drawing.ramp_search import Course, Lie, LineTree, search
from pitwise_solver.drawing.target import Floor, Target
from pitwise_solver.drawing.worth import LEVELS, Worth

_LONGEST_STEP = 15.0
_FINEST_RADIUS = 8.0  # A tighter turn would gain little, and need many more steps.
_SLACK = 1.002  # On lengths, so that rounded positions keep the gradient and the radius too.
_LINES, _LINES_IN_HASTE, _LINES_WHEN_STUCK = 2500, 500, 8000  # Kept at each step of the search.
_WAYS_OUT = 16  # For each floor, counted on the blocks.
_Offer = tuple[
    Ramp, int, int | None
]  # With how many of its points are new road, and the stage that it joins.


@dataclass(frozen=True)
class ChosenRamp:
    ramp: Ramp  # Its first step is the landing, on the floor.
    floor: Floor
    cost: float
    joins: int | None  # The earlier stage by whose ramp it comes out.


class RampChoice:
    def __init__(self, target: Target, worth: Worth, volume_cost: float, earlier: Sequence[Ramp]) -> None:
        self._target, self._terrain, self._worth = target, target.terrain, worth
        self._volume_cost, self._earlier = volume_cost, earlier
        terrain = target.terrain
        self._floors = target.floors(worth.of_target)
        self.blocked: list[int] = []  # The floors, below the one chosen, from which no ramp was found.
        self.stuck_at = 0  # The highest bench that a line from the first of those reached.
        natural, surface = terrain.natural.on(terrain.surface), terrain.surface.values
        # The natural ground is known only to half a block, and may be filled that far.
        fill = np.where(surface < natural - 0.05, 0.3, max(terrain.layer / 2, terrain.ramp.width / 8))
        self._support = terrain.surface.holding(surface + fill)
        x, y = target.raster.nodes
        size = np.multiply(terrain.model.grid.shape, terrain.model.grid.size)
        modelled = terrain.columns.holding(terrain.modelled).on(target.raster, 0) > 0
        modelled &= (x >= 0) & (x <= size[0]) & (y >= 0) & (y <= size[1])
        self._deepest = np.where(modelled, terrain.deepest(target.raster, target.most_setback), np.inf)

    def best(self, control: Control, lowest: int = 0) -> ChosenRamp | None:
        """Floors are tried upward from the most valuable on this bench or above, while that pays."""
        floors = [floor for floor in self._floors if floor.bench >= lowest]
        if not floors:
            return None
        first = max(floors, key=lambda floor: floor.worth)
        ideal, best = self._worth.at_columns(first), None
        for floor in floors[[floor.bench for floor in floors].index(first.bench) :]:
            ramps = list(self._from(floor, ideal, _LINES_IN_HASTE if control.interrupted_by else _LINES))
            if not ramps and not best and len(self.blocked) < 2:
                ramps = list(self._from(floor, ideal, _LINES_WHEN_STUCK))
            found = min(ramps, key=lambda chosen: chosen.cost, default=None)
            if best and (found is None or found.cost >= best.cost):
                break
            best = found
            if found is None:
                self.blocked.append(floor.bench)
            elif control.interrupted_by:
                break
        return best

    def _from(self, floor: Floor, ideal: FloatArray, most: int) -> Iterator[ChosenRamp]:
        course, raster = self._course(floor), self._target.raster
        levels = np.arange(LEVELS * (self._terrain.benches - floor.bench) + 1)
        lie = self._lie(floor, np.interp(levels, course.cost_level, course.width))
        on_floor = floor.dug[floor.bench] & (self._deepest <= course.z[0])
        starts = np.column_stack([axis[on_floor] for axis in raster.nodes])
        lines, planned = search(starts, course, lie, most), self._worth.at_columns(floor)
        if not self.blocked:
            self.stuck_at = floor.bench + int(course.cost_level[lines.kept > 0].max(initial=0) / LEVELS)
        for ramp, own, joins in (
            *self._ways_out(lines, course, lie),
            *self._junctions(lines, course, lie, floor),
        ):
            cost = self._worth.of_line(planned, ideal, ramp, own)
            yield ChosenRamp(ramp, floor, cost + lie.turning * _bends(ramp.points[:own], course), joins)

    def _course(self, floor: Floor) -> Course:
        terrain, rules = self._terrain, self._terrain.ramp
        setbacks = self._target.most_setback[floor.bench :]
        # The legs of a switchback need room between them for the wall that it climbs.
        climb = math.pi * rules.gradient * setbacks.max() / terrain.height
        least = max(rules.radius, 0.6 * rules.width, min(_FINEST_RADIUS, terrain.columns.dx))
        radius = _SLACK * max(least, (rules.width + 3) / max(2 - climb, 0.5))
        length = terrain.height / rules.gradient
        steps = math.ceil(length / min(_LONGEST_STEP, 0.75 * least))
        benches = np.concatenate([[0], np.arange(steps * len(setbacks) + 1)]) / steps
        widening = rules.single_benches - min(3 / steps, rules.single_benches)
        width = np.interp(benches, [widening, rules.single_benches + 1e-9], [rules.single_width, rules.width])
        width[benches >= rules.single_benches] = rules.width
        return Course(
            step=_SLACK * length / steps,
            tightest=2 * math.asin(min(_SLACK * length / steps / (2 * radius), 0.7)),
            z=(floor.bench + benches) * terrain.height,
            width=width,
            setback=np.interp(benches, np.arange(len(setbacks) + 1), np.cumsum([0, *setbacks])),
            cost_level=benches * LEVELS,
        )

    def _lie(self, floor: Floor, widths: FloatArray) -> Lie:
        target, terrain, raster = self._target, self._terrain, self._target.raster
        top = (np.flatnonzero(floor.dug.any(axis=(1, 2)))[-1] + 1) * terrain.height
        undug = target.natural - target.heights(floor) < terrain.height / 4
        # The floor of an old pit will do only for a stage that lies wholly beneath it.
        is_out = target.natural >= np.minimum(terrain.spill.on(raster), top) - terrain.height
        onward = self._worth.onward(*raster.nodes, target.natural)
        steepness = np.hypot(*np.gradient(target.natural, raster.dx))
        width = terrain.ramp.width
        leaving = onward - onward.min() + self._volume_cost * width**3 * 4 * steepness**2
        return Lie(
            frame=raster.frame,
            cost=self._worth.costs(floor, widths),
            natural=target.natural,
            deepest=self._deepest,
            leaving=np.where(undug & is_out, leaving, np.inf),
            support_frame=self._support.frame,
            support=self._support.values,
            turning=1.5 * self._volume_cost * width**3,
        )

    def _ways_out(self, lines: LineTree, course: Course, lie: Lie) -> Iterator[_Offer]:
        """The cheapest line to each of several places on the rim."""
        point, line = np.nonzero(np.isfinite(lines.total))
        order = np.argsort(lines.total[point, line], kind="stable")
        place = np.column_stack([lines.x[point, line], lines.y[point, line]])[order]
        firsts = np.unique(place // (3 * self._terrain.ramp.width), axis=0, return_index=True)[1]
        for n in order[np.sort(firsts)[:_WAYS_OUT]]:
            yield eased(_ramp(lines.trace(point[n], line[n]), course), course, lie), point[n] + 1, None

    def _junctions(self, lines: LineTree, course: Course, lie: Lie, floor: Floor) -> Iterator[_Offer]:
        """Lines that run into the standing ramp of an earlier stage, where that serves all benches above."""
        for stage, old in enumerate(self._earlier):
            first = self._first_usable(old, floor)
            offers = [] if first is None else list(joined(lines, course, old, first))
            offers.sort(key=lambda offer: offer[0])
            sound = ((ramp, own, stage) for _, ramp, own in offers if is_sound(ramp, course, lie, own))
            yield from islice(sound, _WAYS_OUT)

    def _first_usable(self, old: Ramp, floor: Floor) -> int | None:
        terrain, target = self._terrain, self._target
        x, y, z = old.points.T
        unusable = (terrain.surface.at(x, y) < z - 1.5) & (terrain.natural.at(x, y) > z)
        unusable |= (old.width < terrain.ramp.width) & (
            z >= (floor.bench + terrain.ramp.single_benches) * terrain.height
        )
        for bench in np.flatnonzero(floor.dug.any(axis=(1, 2))):
            level, near = bench * terrain.height, math.ceil(2 * terrain.ramp.width / target.raster.dx)
            reach = ndimage.maximum_filter(floor.dug[bench], 2 * near + 1)
            on_bench = (z >= level) & (z <= level + terrain.height)
            served = target.raster.holding(reach).at(x[on_bench], y[on_bench], 0).any()
            if not served and not (reach & (target.natural <= level + terrain.height)).any():
                unusable |= z < level + terrain.height
        first = int(np.flatnonzero(unusable).max(initial=-1)) + 1
        return first if first < len(z) - 1 else None


def _ramp(plan: FloatArray, course: Course) -> Ramp:
    return Ramp(np.column_stack([plan, course.z[: len(plan)]]), course.width[: len(plan)])


def _bends(points: FloatArray, course: Course) -> float:
    """As so many steps of the tightest turn."""
    east, north = np.diff(points[:, :2], axis=0).T
    return float(((np.diff(np.unwrap(np.arctan2(north, east))) / course.tightest) ** 2).sum())
