"""A design in the making: its stages, a schedule for them, and the annealing that improves both."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_solver.stages.annealing import layout
from pitwise_solver.stages.annealing.layout import Penalties, ScheduleTerms, StageState
from pitwise_solver.stages.annealing.metropolis import anneal
from pitwise_solver.stages.rules import Breaches, StageRules
from pitwise_solver.stages.site import Resolution

_STEP = 1.5  # The work of one of the kernel's steps.
_CALL = 5_000_000  # Work between looks at the clock.
_WALL_MOVES = 0.75
_USUAL_MOVE = 10  # Cells that a move changes, for each cell of the width.
_EVEN_SHARE = 0.2  # The default least tonnes of a stage, as a share of the mean in its pit.
_JUDGING = 0.7  # The strictness at which drafts are compared, since small flaws are soon mended.
# In multiples of a cell's mean value, at strictness 0 and 1.
_PENALTIES = {
    "temperature": (1.5, 0.02),
    "face": (0.01, 0.01),
    "narrow": (0.025, 0.04),
    "excess": (0.01, 4.0),
    "flaw": (0.05, 30.0),
    "idle_pace": (0.05, 0.02),
    "unmined": (0.05, 0.05),
}


@dataclass(frozen=True)
class Effort:
    """Whichever runs out first."""

    work: float
    seconds: float

    def share(self, fraction: float) -> "Effort":
        return Effort(fraction * self.work, fraction * self.seconds)


@dataclass(frozen=True, eq=False)
class Draft:
    resolution: Resolution
    label: IntArray  # Per unit: its stage, or the number of stages for never mined.
    pit: IntArray  # Per stage.
    pace: FloatArray | None = None  # As in StageState, as is the next.
    progress: FloatArray | None = None
    npv: float = -np.inf  # Estimated, without fixed money.
    score: float = -np.inf
    breaches: Breaches | None = None

    @property
    def stages(self) -> int:
        return len(self.pit)

    @property
    def valid(self) -> bool:
        return self.breaches is not None and not self.breaches.total

    @property
    def merit(self) -> tuple[bool, float]:
        return self.valid, self.score

    def per_row(self) -> IntArray:
        """The label of each of the site's rows."""
        units = self.resolution.grid.row[self.resolution.cell_of_row]
        return np.asarray(np.where(units >= 0, self.label[units], self.stages))


class Annealer:
    """Improves one draft. Strictness runs from 0, hot and with cheap penalties, to 1, cold and with dear."""

    def __init__(
        self,
        draft: Draft,
        terms: ScheduleTerms,
        rules: StageRules,
        cell_value: float,
        seed: int,
        rigour: float = 1.0,
    ) -> None:
        """`rigour` multiplies the penalties for breaking the rules."""
        self._rigour = rigour
        self._draft, self._terms, self._rules, self._cell_value = draft, terms, rules, cell_value
        self._state = state = _empty_state(draft, terms, seed)
        self.work = 0.0
        mined = np.flatnonzero(draft.label < draft.stages)
        mined = mined[np.argsort(draft.label[mined], kind="stable")]
        state.seeds[: len(mined), :2] = np.column_stack([draft.resolution.cells[mined], draft.label[mined]])
        self._run(self._penalties(1), given=len(mined))
        if draft.pace is None:
            self._find_rate()
        else:
            state.pace[:] = draft.pace

    def schedule(self, effort: Effort, control: Control) -> None:
        """Improve the schedule alone."""
        self._cool(0.6, 0.0, effort, control)

    def cool(self, strictness: float, effort: Effort, control: Control) -> Draft:
        """From this strictness. The result is the best of a few looks towards the end."""
        seen = self._cool(strictness, _WALL_MOVES, effort, control)
        return max([self.measured(), *seen], key=lambda draft: draft.merit)

    def measured(self) -> Draft:
        state = self._state
        self._run(self._penalties(_JUDGING))
        tally, flaws = state.tally, state.flaws[0].sum(axis=0)
        allowed = int((1 - self._rules.wide_share) * state.size[:, layout.CELLS].sum())
        return replace(
            self._draft,
            label=state.label[self._draft.resolution.cells],
            pace=state.pace.copy(),
            progress=state.progress.copy(),
            npv=float(tally[layout.NPV]),
            score=float(tally[layout.SCORE]),
            breaches=Breaches(
                narrow=max(0, int(tally[layout.NARROW]) - allowed),
                floor=int(flaws[layout.NARROW_FLOOR]),
                detached=int(flaws[layout.DETACHED]),
                strays=int(tally[layout.STRAYS]),
                shortfall=int(tally[layout.SHORTFALL]),
            ),
        )

    def _cool(self, first: float, wall_share: float, effort: Effort, control: Control) -> list[Draft]:
        began, before = clock.now(), self.work
        seen: list[Draft] = []
        while not control.interrupted_by:
            share = max(
                (self.work - before) / max(effort.work, 1), (clock.now() - began) / max(effort.seconds, 1e-9)
            )
            if share >= 1:
                break
            if wall_share and share >= 0.8 + 0.04 * len(seen):
                seen.append(self.measured())
            penalties = self._penalties(first + share * (1 - first))
            penalties = penalties._replace(
                excess=self._rigour * penalties.excess, flaw=self._rigour * penalties.flaw
            )
            self._run(penalties, 0, wall_share, min(_CALL, effort.work / 30))
        return seen

    def _find_rate(self) -> None:
        """The best of a few even rates: of ore, and then of all rock."""
        state, ceiling = self._state, self._terms.resources[:, 0, 0]
        tonnes = state.size[:, layout.TONNES].sum() + 1e-9
        ore = state.totals[:, :, layout.ORE].sum() + 0.01 * tonnes

        def score_at(column: int, rate: float) -> float:
            state.pace[:, column] = np.minimum(rate, ceiling)
            self._run(self._penalties(1))
            return float(state.tally[layout.SCORE])

        score_at(-2, tonnes)
        for column, total in ((-1, ore), (-2, tonnes)):
            rates = np.geomspace(total, total / len(ceiling) / 2, 13)
            score_at(column, max(rates, key=partial(score_at, column)))

    def _penalties(self, strictness: float) -> Penalties:
        prices = {
            name: float(self._cell_value * lax * (strict / lax) ** strictness)
            for name, (lax, strict) in _PENALTIES.items()
        }
        least = self._rules.min_tonnes
        return Penalties(
            usual_move=_USUAL_MOVE * float(np.mean(self._draft.resolution.grid.width)),
            narrow_share=0.95 * (1 - self._rules.wide_share),
            min_tonnes=-_EVEN_SHARE if least is None else float(least),
            **prices,
        )

    def _run(self, penalties: Penalties, given: int = 0, wall_share: float = 0.0, work: float = 0) -> None:
        grid, steps = self._draft.resolution.grid, int(work / _STEP)
        self.work += _STEP * anneal(grid, self._terms, self._state, penalties, given, wall_share, steps)


def _empty_state(draft: Draft, terms: ScheduleTerms, seed: int) -> StageState:
    grid, stages = draft.resolution.grid, draft.stages
    steps, (units, features) = len(terms.discount), terms.features.shape
    across, along = np.maximum(grid.width, grid.floor)
    return StageState(
        label=np.full(len(grid.row), stages, np.int16),
        pit=draft.pit.astype(np.int64),
        pace=np.zeros((steps, stages + 2)),
        progress=np.zeros((steps + 1, stages)),
        totals=np.zeros((stages, grid.benches, features)),
        size=np.zeros((stages, 3)),
        depth=np.tile(grid.surface, (stages + 1, 1)),
        beneath=np.zeros((stages + 1, stages + 1), np.int64),
        own=np.zeros((stages, len(grid.air)), np.uint64),
        narrow=np.zeros((stages, len(grid.air)), np.uint64),
        flaws=np.zeros((2, stages, 4), np.int64),
        tally=np.zeros(layout.TALLIES),
        random=np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1),
        seeds=np.zeros((units, 3), np.int32),
        changes=np.zeros((len(draft.resolution.slope_cells) + 1, 3), np.int32),
        touched=np.zeros((stages, 5), np.int64),
        bits=np.zeros(max(len(grid.air), (grid.nx + 1) * (grid.ny + 2 * along) + 2 * across), np.uint64),
        stack=np.zeros((3 * units + 1, 2), np.uint64),
        mined=np.zeros(features),
        carried=np.zeros(features),
        stock=terms.opening.copy(),
        per_stage=np.zeros((6, max(stages, steps))),
    )
