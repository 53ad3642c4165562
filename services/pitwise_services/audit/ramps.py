"""Whether a truck can drive each stage's ramp, judged from ramps.csv and the blocks of each stage."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.model import BlockModel, turn_clockwise
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study import evaluate
from pitwise_core.study.spec import DesignRules
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.phases import comes_before

_LONGEST_STEP = 20.0
_ROUNDING = 0.01  # Metres, in a written figure.
_SLACK = 1.0  # Metres, in plan and in height, between a road and the blocks that stand for it.
_RADIUS_TOLERANCE = 0.02

_Fault = tuple[str, FloatArray, float, str]  # The rule, the point, the metres or share missed, and the words.


def check_ramps(
    rules: DesignRules, model: BlockModel, design: PushbackDesign, ramps: pa.Table, found: Findings
) -> None:
    """`ramps` is the table as written. Of the design, only its blocks and their order are read."""
    names = np.array([str(name) for name in ramps["pushback"].to_pylist()], str)
    figures = np.column_stack([ramps[name].to_numpy() for name in ("x", "y", "z", "width")]).astype(float)
    figures *= model.metres_per_unit
    waits, ground = comes_before(design), _Ground(rules, model)
    breaches: dict[str, list[tuple[int, float, str]]] = {}
    for number, name in enumerate(design.names):
        own, (line, width) = design.of_block == number, np.split(figures[names == name], [3], axis=1)
        if not own.any():
            continue
        if not len(line) or not np.isfinite(figures[names == name]).all():
            breaches.setdefault("continuity", []).append((-1, 0.0, f"pushback {name} has no ramp"))
            continue
        # When the stage is dug, those that it waits for are gone, and those that wait for it still stand.
        surely_gone = own | np.append(waits[number], False)[design.of_block]
        perhaps_gone = np.append(~waits[:, number], False)[design.of_block]
        for rule, point, amount, words in (
            *_shape_faults(rules, model, line, width[:, 0]),
            *ground.end_faults(line, width[:, 0], own, surely_gone),
            *ground.road_faults(line, width[:, 0], surely_gone, perhaps_gone),
        ):
            at = ", ".join(f"{figure:.1f}" for figure in model.in_file_units(point))
            breaches.setdefault(rule, []).append(
                (-1, amount, f"the ramp of pushback {name}, at ({at}), {words}")
            )
    for rule, listed in breaches.items():
        found.add(f"design.ramp.{rule}", listed)


def _shape_faults(
    rules: DesignRules, model: BlockModel, line: FloatArray, width: FloatArray
) -> Iterator[_Fault]:
    ramp, steps = rules.ramp, np.diff(line, axis=0)
    run, rise = np.hypot(steps[:, 0], steps[:, 1]), abs(steps[:, 2])
    length = np.hypot(run, rise)
    for n in np.flatnonzero(length > _LONGEST_STEP + _ROUNDING):
        yield "continuity", line[n], length[n] - _LONGEST_STEP, f"has a gap of {length[n]:.1f} m"
    for n in np.flatnonzero(rise > ramp.gradient * run + _ROUNDING):
        words = f"climbs {rise[n]:.2f} m in {run[n]:.2f} m, steeper than {ramp.gradient:.1%}"
        yield "gradient", line[n], rise[n] - ramp.gradient * run[n], words

    single_lane = ramp.single_benches * (rules.benching.height or model.grid.size[2])
    is_low = (line[:, 2] <= line[0, 2] + single_lane + _ROUNDING) & bool(single_lane)
    needed = np.where(is_low, ramp.single_width, ramp.width)
    for n in np.flatnonzero(width < needed - _ROUNDING):
        yield "width", line[n], needed[n] - width[n], f"is {width[n]:.1f} m wide, and needs {needed[n]:g} m"

    bends = line[np.append(True, run > _ROUNDING)]
    for before, point, after in zip(bends, bends[1:], bends[2:], strict=False):
        if (radius := _radius(before[:2], point[:2], after[:2])) < ramp.radius * (1 - _RADIUS_TOLERANCE):
            words = f"turns on a radius of {radius:.1f} m, and needs {ramp.radius:g} m"
            yield "radius", point, ramp.radius - radius, words


def _radius(before: FloatArray, point: FloatArray, after: FloatArray) -> float:
    """Of the circle through three points. One that turns back is no wider than its ends are apart."""
    turn = abs(np.angle(complex(*(after - point)) / complex(*(point - before))))
    return math.dist(before, after) / max(2 * math.sin(min(turn, math.pi / 2)), 1e-12)


class _Ground:
    """The model as columns of blocks. A block is dug whole, so its column tells a height to half a block."""

    def __init__(self, rules: DesignRules, model: BlockModel) -> None:
        self._model, grid = model, model.grid
        self._height, self._diagonal = grid.size[2], math.hypot(*grid.size[:2])
        self._face = math.tan(
            math.radians(min(float(evaluate(rules.benching.face_angle, model).max()), 89.9))
        )
        self._i, self._j, bench = grid.indices(model.cell)
        self._floors = grid.origin[2] + bench * self._height
        self._surface = self._tops(np.ones(model.rows, bool))

    def end_faults(
        self, line: FloatArray, width: FloatArray, own: BoolArray, gone: BoolArray
    ) -> Iterator[_Fault]:
        model, first, last = self._model, line[0], line[-1]
        floor = float(self._floors[own].min())
        bottom = own & (self._floors <= max(floor, first[2]) + self._height / 2)
        away = float(np.hypot(model.x[bottom] - first[0], model.y[bottom] - first[1]).min())
        if (above := first[2] - floor) > self._height / 2 + _ROUNDING:
            yield "continuity", first, above, f"starts {above:.1f} m above the stage's floor"
        elif away > width[0] + self._diagonal:
            yield "continuity", first, away, f"starts {away:.1f} m from the stage's floor"
        end = self._local(last)
        lowest = float(self._surface[self._near(end, end, self._diagonal)[0]].min())
        if (depth := lowest - last[2]) > self._height + _SLACK:
            yield "continuity", last, depth, f"ends {depth:.1f} m under the surface"
            return
        around = self._near(end, end, width[-1] / 2 + self._diagonal)[0]
        is_way_out = (self._tops(~gone) == self._surface) & (self._surface <= last[2] + self._height + _SLACK)
        if not is_way_out[around].any():
            yield (
                "continuity",
                last,
                0.0,
                "ends inside the pit, with no undug ground at its height to go on to",
            )

    def road_faults(
        self, line: FloatArray, width: FloatArray, surely_gone: BoolArray, perhaps_gone: BoolArray
    ) -> Iterator[_Fault]:
        """Over its whole width the ground is at the road's height, and beside it no steeper than a face."""
        highest, lowest = self._tops(~surely_gone), self._tops(~perhaps_gone)
        for (start, end), widths in zip(pairwise(line), pairwise(width), strict=True):
            (a, b), half = (self._local(start), self._local(end)), min(widths) / 2
            if (run := abs(b - a)) <= _ROUNDING:
                continue
            columns, centres = self._near(a, b, half + self._diagonal / 2)
            relative = (centres - a) * run / (b - a)  # Along the road, and across it.
            road = start[2] + (end[2] - start[2]) * relative.real / run
            beside = (abs(relative.imag) - half + _SLACK).clip(min=0)
            leeway = self._height / 2 + _SLACK + beside * self._face
            leeway[(relative.real < 0) | (relative.real > run) | (beside > self._diagonal / 2)] = np.inf
            cover, drop = highest[columns] - road, road - lowest[columns]
            # Blocks tell less of the natural surface than of a drawn one, and a road may cross it on fill.
            is_natural = lowest[columns] == self._surface[columns]
            drop = np.where(is_natural & (beside > 0), 0, drop - is_natural * self._height)
            if (buried := cover > leeway).any():
                most = float(cover[buried].max())
                yield "ground", start, most, f"lies under {most:.1f} m of rock that is not yet dug"
            if (hanging := drop > leeway).any():
                n = np.flatnonzero(hanging)[drop[hanging].argmax()]
                most = float((road - lowest[columns])[n])
                cause = (
                    "above the surface" if is_natural[n] else "over rock that it or an earlier stage takes"
                )
                yield "ground", start, most, f"is {most:.1f} m in the air, {cause}"

    def _tops(self, standing: BoolArray) -> FloatArray:
        """By column: the top of its highest standing block."""
        tops = np.full(self._model.grid.shape[:2], self._model.grid.origin[2])
        np.maximum.at(tops, (self._i[standing], self._j[standing]), self._floors[standing] + self._height)
        return tops

    def _local(self, point: FloatArray) -> complex:
        grid = self._model.grid
        return complex(*turn_clockwise(point[0] - grid.origin[0], point[1] - grid.origin[1], -grid.rotation))

    def _near(self, a: complex, b: complex, reach: float) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The columns around a stretch, and their centres. Beyond the model, they are those at its edge."""
        grid, spans = self._model.grid, []
        for ends, size, count in zip(
            ((a.real, b.real), (a.imag, b.imag)), grid.size, grid.shape, strict=False
        ):
            first, last = np.clip([(min(ends) - reach) // size, (max(ends) + reach) // size], 0, count - 1)
            spans.append(np.arange(int(first), int(last) + 1))
        i, j = (each.ravel() for each in np.meshgrid(*spans))
        return (i, j), (i + 0.5) * grid.size[0] + 1j * (j + 0.5) * grid.size[1]
