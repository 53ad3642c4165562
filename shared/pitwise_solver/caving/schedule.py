"""From a fractional cave to a drawpoint schedule.

Drawpoints open in the order and at the pace of the fractional plan. Exchanges improve the openings, and a
small program then settles the lives and draws.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.control import DEFAULT_GAP, Control, StopReason
from pitwise_core.mine.cave_plan import CavePlan
from pitwise_core.mine.results import RowPrices
from pitwise_solver.caving.bound import CaveBound, find_bound
from pitwise_solver.caving.openings import improved_openings, rounded_openings
from pitwise_solver.caving.problem import CaveProblem, Draws, active
from pitwise_solver.caving.run_model import RunModel, possible_runs
from pitwise_solver.lp import solve
from pitwise_solver.search import Incumbent, StopRule

TINY = 300  # Up to this many runs, the whole model is solved first.
_ROUNDS = 6
_GRACE_SECONDS = 2.0
_PRECISE = {"mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8, "mip_abs_gap": 0.0}


@dataclass(frozen=True)
class CaveSchedule:
    draws: Draws | None
    value: float  # Before development; -inf with no draws.
    bound: float  # -inf if there is proven to be no schedule.
    stopped_by: StopReason
    work: float = 0.0


@dataclass(frozen=True)
class _ValuedDraws:
    draws: Draws
    npv: float


def schedule(problem: CaveProblem, relaxed: CaveBound, control: Control) -> CaveSchedule:
    """The first plan gets a moment even when no time is left, so that there is one to return."""
    if relaxed.bound == -math.inf:
        return CaveSchedule(None, -math.inf, -math.inf, StopReason.INFEASIBLE)
    search = _CaveSearch(problem, relaxed, control)
    incumbent = search.incumbent
    if not control.interrupted_by:
        search.begin(lambda: replace(control, work_limit=None))
    if control.interrupted_by and incumbent.plan is None:
        search.begin(lambda: Control(deadline=clock.now() + _GRACE_SECONDS, seed=control.seed))
    for attempt in range(1, _ROUNDS):
        if incumbent.stop_reason():
            break
        search.round_openings(attempt, incumbent.share)
    if not incumbent.stop_reason() and (incumbent.plan is None or control.gap == 0):
        search.solve_whole(control, nodes=2**31 - 1 if control.gap == 0 else 200)
    if incumbent.npv < 0:
        search.try_nothing()
    draws = incumbent.plan.draws if incumbent.plan else None
    return CaveSchedule(draws, incumbent.npv, incumbent.bound, incumbent.termination().reason, incumbent.work)


def as_plan(problem: CaveProblem, advance: float, draws: Draws, duals: FloatArray) -> CavePlan:
    level, limits = problem.level, problem.limits
    period, point = np.nonzero(active(draws.start, draws.length, problem.periods).T)
    prices = RowPrices(limits.name, limits.period, duals * limits.signs)
    x, y, tonnes = level.x[point], level.y[point], draws.tonnes[point, period]
    return CavePlan(level.elevation, advance, x, y, period, tonnes, prices)


class _CaveSearch:
    def __init__(self, problem: CaveProblem, relaxed: CaveBound, control: Control) -> None:
        self._problem, self._relaxed, self._control = problem, relaxed, control
        self._random = np.random.default_rng(control.seed)
        self._duals = relaxed.duals  # Those of the best openings so far.
        self.possible = possible_runs(problem)
        size = float(np.abs(problem.level.worth).max(axis=1) @ problem.level.tonnes)
        self.incumbent: Incumbent[_ValuedDraws] = Incumbent(StopRule(control), negligible=1e-2 * size + 1e-3)
        self.incumbent.tighten(relaxed.bound)

    def begin(self, limits: Callable[[], Control]) -> None:
        if self.possible.sum() <= TINY:
            self.solve_whole(limits(), nodes=2_000)
        if self.incumbent.plan is None or not self.incumbent.stop_reason():
            self.round_openings(0, limits)

    def try_nothing(self) -> None:
        problem = self._problem
        if (problem.limits.limit >= 0).all() and (problem.latest == problem.periods).all():
            self._offer(Draws(problem.latest, 0 * problem.latest, np.zeros(problem.level.worth.shape)))

    def solve_whole(self, control: Control, nodes: int) -> None:
        model = RunModel(self._problem, self.possible)
        start = model.point_of(self.incumbent.plan.draws) if self.incumbent.plan else None
        gap = 1e-8 if self.possible.sum() <= TINY or self._control.gap == 0 else DEFAULT_GAP
        answer = solve(model.program, control, start, mip_max_nodes=nodes, mip_rel_gap=gap, **_PRECISE)
        self.incumbent.count(answer.work)
        if answer.x is not None:
            self._offer(model.draws(answer.x))
        # A plan in hand outranks the solver's tolerances.
        if answer.bound > -math.inf or self.incumbent.plan is None:
            self.incumbent.tighten(answer.bound)

    def round_openings(self, attempt: int, limits: Callable[[], Control]) -> None:
        """`limits` is asked after the exchanges, so that compiling them uses up no grace."""
        problem, relaxed = self._problem, self._relaxed
        start = rounded_openings(problem, relaxed.opened, self._random.random() if attempt else 0.5)
        start = improved_openings(problem, start, (relaxed.duals + self._duals) / 2, self._random)
        control = limits()
        lives = find_bound(
            replace(problem, earliest=start, latest=start), control, relaxed.duals, self.incumbent.npv
        )
        self.incumbent.count(lives.work)
        if lives.bound > self.incumbent.npv:
            self._duals = lives.duals
            self._settle(self._runs(start, lives.lasting[:, 1:] > 0.02), start, control)
        if self.incumbent.plan is None and lives.bound > -math.inf:
            self._settle(self._runs(start, np.ones_like(self.possible[:, 0])), start, control)
        if self.incumbent.plan is None:
            # Floors and blends may need other lives, or an opening a period away.
            near = np.abs(np.arange(problem.periods) - start[:, None]) <= 1
            self._settle(self.possible & near[:, :, None], None, control)

    def _runs(self, start: IntArray, lengths: BoolArray) -> BoolArray:
        opens = np.arange(self._problem.periods) == start[:, None]
        return np.asarray(self.possible & opens[:, :, None] & lengths[:, None, :])

    def _settle(self, runs: BoolArray, start: IntArray | None, control: Control) -> None:
        model = RunModel(self._problem, runs, None if start is None else start < self._problem.periods)
        answer = solve(model.program, control, None, mip_max_nodes=20, mip_rel_gap=2e-3, **_PRECISE)
        self.incumbent.count(answer.work)
        if answer.x is not None:
            self._offer(model.draws(answer.x))

    def _offer(self, draws: Draws) -> None:
        self.incumbent.offer(_ValuedDraws(draws, self._problem.value(draws)))
