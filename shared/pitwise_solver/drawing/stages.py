"""From stages made of blocks to stages as drawn, and the blocks that those hold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.control import Control, Progress
from pitwise_core.errors import InputError
from pitwise_core.mine.drawing import Drawing, GroundHeights, Ramp, StageDrawing
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.drawing.benches import hang_benches
from pitwise_solver.drawing.fields import Raster
from pitwise_solver.drawing.ramps import ChosenRamp, RampChoice
from pitwise_solver.drawing.surface import Excavation
from pitwise_solver.drawing.target import THINNEST, Target
from pitwise_solver.drawing.terrain import Terrain
from pitwise_solver.drawing.worth import Deposit, Worth
from pitwise_solver.graph.ground import Ground
from pitwise_solver.stages.designed import precedes

_PICTURE_NODES = 90_000
_WORTH_A_WARNING = 0.1  # Of the value of a stage's ore, left behind.


def draw_stages(
    study: StudySpec, model: BlockModel, valuation: Valuation, shells: PushbackDesign, control: Control
) -> PushbackDesign:
    """Once interrupted, it draws the rest with little search."""
    if not (shells.of_block >= 0).any():
        return replace(shells, drawing=Drawing((), shells.of_block), names=(), waits_for=(), pits=())
    drawer = _Drawer(study, Ground(study, model, valuation), valuation, shells)
    for done, stage in enumerate(drawer.order):
        control.report(Progress(f"drawing pushback {shells.names[stage]}"))
        drawer.draw(stage, control.share(min(1.0, 1.5 / (len(drawer.order) - done))))
    return drawer.design()


class _Drawer:
    def __init__(
        self, study: StudySpec, ground: Ground, valuation: Valuation, shells: PushbackDesign
    ) -> None:
        assert study.design
        self._study, self._ground, self._shells = study, ground, shells
        shell = np.full(ground.model.grid.cells, -1, np.int32)
        shell[ground.model.cell] = shells.of_block
        self._terrain = Terrain(study.design, ground.model, shell >= 0, ground.forbidden)
        self._deposit = Deposit(study, self._terrain, valuation, ground.forced)
        self._shell = shell.reshape(self._terrain.rock.shape)
        self._drawn = np.full_like(self._shell, -1)
        self._ramps: dict[int, Ramp] = {}
        self._drawings: dict[int, StageDrawing] = {}
        self._waits = [set(earlier) if shells.designed else set() for earlier in shells.waits_for]
        self._warnings: list[str] = []
        self._notes: list[str] = []
        self._pictures: dict[int, FloatArray] = {}  # Each stage's surface, on the nodes of a picture.
        low, high = self._terrain.window(self._shell >= 0)
        size = np.multiply(ground.model.grid.shape, ground.model.grid.size)[:2]
        low, high = np.maximum(low, 0), np.minimum(high, size)
        self._picture = Raster.over(low, high, float(np.sqrt(np.prod(high - low) / _PICTURE_NODES)))
        self.order = _in_order(shells.waits_for)

    def draw(self, stage: int, control: Control) -> None:
        terrain, position = self._terrain, self.order.index(stage)
        own = self._shell == stage
        if not own.any():
            self._leave_out(stage, "it holds no block that may be mined")
            return
        # A stage given in a column may be steeper than the ceiling.
        so_far = self._ground.with_cover(np.isin(self._shell, self.order[: position + 1]).ravel()).reshape(
            own.shape
        )
        target = Target(
            terrain, own, so_far, self._deposit.value <= 0, self._deposit.forced & so_far & (self._drawn < 0)
        )
        if not target.dug.any():
            thinnest = 2 * THINNEST * terrain.ramp.width
            self._leave_out(
                stage, f"none of its benches is {thinnest:.0f} m wide once those before it are drawn"
            )
            return
        worth = Worth(self._deposit, target, own, np.isin(self._shell, self.order[position + 1 :]))
        choice = RampChoice(target, worth, self._deposit.volume_cost, list(self._ramps.values()))
        lowest = 0
        while True:
            chosen = choice.best(control, lowest)
            if choice.blocked and (chosen is None or chosen.floor.dug.sum() < target.dug.sum() / 2):
                raise self._no_room(stage, choice)
            if chosen is None:
                self._leave_out(stage, "too few blocks' centres lie inside it as drawn")
                return
            if self._study.slope.angle:
                self._keep_overall_angle(target, chosen)
            excavation = Excavation(terrain, hang_benches(target, chosen.floor, chosen.ramp))
            cells = excavation.cells() & (self._drawn < 0) & ~terrain.forbidden
            if self._starts_among(cells, chosen.ramp):
                break
            lowest = chosen.floor.bench + 1
        self._drawn[cells] = stage
        self._drawings[stage] = excavation.drawing(self._ending_on_ground(chosen.ramp))
        self._add_waits(stage, cells, chosen.ramp)
        self._ramps[stage], self._pictures[stage] = chosen.ramp, excavation.heights(self._picture)
        terrain.surface = terrain.surface.holding(
            terrain.surface.values - np.maximum(excavation.depth.values, 0)
        )
        self._remark_on(stage, chosen, choice)

    def design(self) -> PushbackDesign:
        shells, model, kept = self._shells, self._ground.model, sorted(self._drawings)
        self._require_forced_ground()
        number = np.full(len(shells.names) + 1, -1, np.int32)
        number[kept] = np.arange(len(kept))
        before = precedes(tuple(map(tuple, self._waits)))[np.ix_(kept, kept)]
        direct = before & ~(before @ before)
        stated = [
            set(number[list(shells.waits_for[stage])].tolist()) - {-1} if shells.designed else set()
            for stage in kept
        ]
        # The shell of a stage that is left out counts with the next.
        following = [
            next((s for s in self.order[self.order.index(k) :] if s in kept), -1)
            for k in range(len(self.order))
        ]
        return replace(
            shells,
            of_block=number[self._drawn.ravel()[model.cell]],
            names=tuple(shells.names[stage] for stage in kept),
            pits=tuple(shells.pits[stage] for stage in kept) if shells.pits else (),
            waits_for=tuple(
                tuple(sorted(own | set(np.flatnonzero(column).tolist())))
                for own, column in zip(stated, direct.T, strict=True)
            ),
            designed=True,
            hanging=self._hangs(),
            warnings=(*self._warnings, *self._ore_left()),
            notes=(*self._notes, *self._totals()),
            drawing=Drawing(
                tuple(self._drawings[stage] for stage in kept),
                number[[*following, -1]][shells.of_block],
                self._pictured(kept),
            ),
        )

    def _require_forced_ground(self) -> None:
        missed = np.argwhere(self._deposit.forced & (self._shell >= 0) & (self._drawn < 0))
        if len(missed):
            bench = int((missed[0, 0] + 0.5) * self._terrain.layer / self._terrain.height)
            cause = f"{len(missed):,} blocks that must be mined lie under its ramp, or out of its reach"
            advice = "Narrow the area, or the ramp."
            raise self._error(int(self._shell[tuple(missed[0])]), bench, cause, advice)

    def _keep_overall_angle(self, target: Target, chosen: ChosenRamp) -> None:
        """The ramp may have widened the floor, and the ceiling holds from there to the crest."""
        terrain, ramp, bench = self._terrain, chosen.ramp, chosen.floor.bench
        low = ramp.points[:, 2] < (bench + 0.5) * terrain.height
        away, _ = KDTree(ramp.points[low, :2]).query(np.stack(terrain.columns.nodes, axis=-1))
        floor = np.zeros_like(terrain.rock)
        layer = min(round(bench * terrain.height / terrain.layer), len(floor) - 1)
        floor[layer] = target.raster.holding(chosen.floor.dug[bench]).on(terrain.columns, 0) > 0
        floor[layer] |= away <= ramp.width[0] / 2
        if (cover := self._ground.with_cover((floor & terrain.rock).ravel())).any():
            target.widen_to(cover.reshape(floor.shape))

    def _starts_among(self, cells: BoolArray, ramp: Ramp) -> bool:
        """Whether the ramp starts by the stage's lowest blocks. A narrow floor may hold no block's centre."""
        terrain, (x, y, z) = self._terrain, ramp.points[0]
        layers = np.flatnonzero(cells.any(axis=(1, 2)))
        if not len(layers):
            return False
        bottom = cells[: max(layers[0], int(z / terrain.layer + 0.5)) + 1].any(axis=0)
        east, north = (axis[bottom] for axis in terrain.columns.nodes)
        return bool(np.hypot(east - x, north - y).min() < ramp.width[0] + terrain.columns.dx)

    def _pictured(self, stages: list[int]) -> GroundHeights:
        raster, terrain = self._picture, self._terrain
        heights = np.minimum.accumulate([terrain.natural.on(raster), *(self._pictures[s] for s in stages)])
        elevation = (heights + terrain.model.grid.origin[2]).astype(np.float32)
        return GroundHeights((raster.x, raster.y), raster.dx, elevation)

    def _ending_on_ground(self, ramp: Ramp) -> Ramp:
        points = ramp.points.copy()
        ground = self._terrain.natural.at(*points[-1:, :2].T)[0]
        points[-1, 2] = np.clip(ground, points[-2, 2], points[-1, 2])
        return Ramp(points, ramp.width)

    def _add_waits(self, stage: int, cells: BoolArray, ramp: Ramp) -> None:
        """It waits for the stages that lie above it or its ramp as drawn."""
        terrain, columns = self._terrain, self._terrain.columns
        away, point = KDTree(ramp.points[:, :2]).query(np.stack(columns.nodes, axis=-1))
        is_near = away <= ramp.width[point] / 2 + np.hypot(columns.dx, columns.dy)
        centres = (np.arange(len(cells))[:, None, None] + 0.5) * terrain.layer
        above = np.logical_or.accumulate(cells, axis=0) | (is_near & (centres > ramp.points[point, 2]))
        self._waits[stage] |= set(np.unique(self._drawn[above]).tolist()) - {-1, stage}

    def _remark_on(self, stage: int, chosen: ChosenRamp, choice: RampChoice) -> None:
        terrain, names, points = self._terrain, self._shells.names, chosen.ramp.points
        name, floor = f"pushback {names[stage]}", terrain.bench_name(chosen.floor.bench)
        length = np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1).sum()
        self._notes.append(f"{name}: {length:,.0f} m of ramp from {floor}")
        if chosen.joins is not None:
            self._notes[-1] += f", joining that of pushback {names[list(self._ramps)[chosen.joins]]}"
        if choice.blocked:
            lowest = terrain.bench_name(choice.blocked[0])
            self._warnings.append(f"{name}, {lowest}: there is no room for a ramp, so it stops at {floor}")
        if terrain.spill.at(*points[-1:, :2].T)[0] > points[-1, 2] + 2 * terrain.height:
            self._warnings.append(f"{name}: its ramp comes out in an old pit, whose own road is not drawn")
        dug = (self._drawn == stage).any(axis=0)
        if dug.sum() > dug[1:-1, 1:-1].sum():
            self._warnings.append(f"{name} meets the side of the model, and the rock beyond is not counted")

    def _totals(self) -> Iterator[str]:
        deposit, shell, drawn = self._deposit, self._shell >= 0, self._drawn >= 0
        if deposit.value[shell].sum() > 0:
            rock, value = (
                cells[drawn].sum() / cells[shell].sum() for cells in (deposit.tonnes, deposit.value)
            )
            yield f"the drawn pushbacks hold {rock:.1%} of their shells' rock and {value:.1%} of the value"

    def _ore_left(self) -> Iterator[str]:
        ore = np.maximum(self._deposit.value, 0)
        for stage in self._drawings:
            own = self._shell == stage
            left, whole = ore[own & (self._drawn < 0)].sum(), ore[own].sum()
            if left > _WORTH_A_WARNING * whole:
                yield (
                    f"pushback {self._shells.names[stage]} as drawn leaves {left / whole:.0%} of its ore's "
                    "value: under its ramp, in slivers, or in hollows that the ramp does not reach"
                )

    def _hangs(self) -> bool:
        """Whether any stage is steeper in places than the overall angle, as walls between ramps may be."""
        for position in range(len(self.order)):
            so_far = np.isin(self._drawn, self.order[: position + 1]).ravel()
            if (self._ground.with_cover(so_far) & ~so_far).any():
                return True
        return False

    def _leave_out(self, stage: int, cause: str) -> None:
        """An automatic stage goes with the next, if there are others."""
        name = self._shells.names[stage]
        if self._shells.designed or (stage == self.order[-1] and not self._drawings):
            layers = np.flatnonzero((self._shell == stage).any(axis=(1, 2)))
            bench = int(layers.max(initial=0) * self._terrain.layer / self._terrain.height)
            raise self._error(stage, bench, cause, "Widen the pushback, or narrow design.ramp.width.")
        self._warnings.append(f"pushback {name} is left out: {cause}")

    def _no_room(self, stage: int, choice: RampChoice) -> InputError:
        ramp = self._terrain.ramp
        cause = (
            f"there is no room for a ramp {ramp.width:g} m wide, at {ramp.gradient:.0%} and with turns of "
            f"{ramp.radius:g} m, from {self._terrain.bench_name(choice.blocked[0])} to the surface. "
            "It must stay inside the model, clear of forbidden ground, and on rock that no earlier "
            "pushback has taken"
        )
        advice = "Narrow or steepen the ramp, tighten its radius, widen the pushback, or extend the model."
        return self._error(stage, choice.stuck_at, cause, advice)

    def _error(self, stage: int, bench: int, cause: str, advice: str) -> InputError:
        name, study = self._shells.names[stage], self._study.name
        return InputError(
            f"{study}, design.ramp: pushback {name}, {self._terrain.bench_name(bench)}: {cause}\n  {advice}",
            "CANNOT_DRAW",
            file=study,
            key="design.ramp",
            pushback=name,
        )


def _in_order(waits_for: tuple[tuple[int, ...], ...]) -> list[int]:
    """Their own order, as far as their waits allow."""
    order: list[int] = []
    while len(order) < len(waits_for):
        order.append(
            next(s for s, waits in enumerate(waits_for) if s not in order and set(waits) <= set(order))
        )
    return order
