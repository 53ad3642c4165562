"""What every search shares: the best plan and bound so far, and the rule for stopping."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

from pitwise_core.arrays import FloatArray
from pitwise_core.control import OPTIMAL, WORK_PER_SECOND, Control, Progress, Status, StopReason
from pitwise_core.mine.plans import Conflict
from pitwise_core.summary import relative_gap

_LEAST_PROGRESS = 5e-4, 0.03  # A cut in the gap puts off a stall if it is this large, and this share of it.
_ROUNDING = 1e-3  # Of the negligible amount.


class Valued(Protocol):
    @property
    def npv(self) -> float: ...


P = TypeVar("P", bound=Valued)
Q = TypeVar("Q", bound=Valued)


def best_of(*plans: P | None) -> P | None:
    return max(filter(None, plans), key=lambda plan: plan.npv, default=None)


class BoundError(ArithmeticError):
    """A plan is worth more than a proven bound, so one of the two is wrong."""


@dataclass(frozen=True)
class Termination:
    status: Status
    reason: StopReason


@dataclass(frozen=True)
class StopRule:
    """When a search ends. Work is in counted steps of one lane."""

    control: Control
    patience: float = math.inf  # With no limit set, this much work with no progress is a stall.
    least_work: float = 0.0  # The default gap ends no search before this, so that small ones are proven.
    absolute_gap: float = 0.0  # A bound this close to the plan proves it, however small both are.
    tolerance: float = OPTIMAL  # The gap by which rounding may put a plan above its bound.

    def is_close_enough(self, gap: float, work: float) -> bool:
        return gap <= self.control.wanted_gap and (self.control.gap is not None or work >= self.least_work)

    def exhausted(self, work: float, work_at_progress: float) -> StopReason | None:
        control = self.control
        patience = max(self.patience, work_at_progress / 2) * (1 if control.gap is None else 5)
        if not control.limited and control.gap != 0 and work - work_at_progress > patience:
            return StopReason.STALL
        return control.spent(work)


class Incumbent(Generic[P]):
    """The best plan and bound of one problem. It alone says when to stop, and raises if they cross.

    A search of a related problem gets a child, which passes on what holds for its parent too: plans from a
    restriction, bounds from a relaxation, and work from both.
    """

    def __init__(self, rule: StopRule, constant: float = 0.0, negligible: float = 1e-3) -> None:
        """`constant` is money that no decision changes. Below `negligible`, a bound is as good as 0."""
        self.rule, self.stage, self.work = rule, "search", 0.0
        self.plan: P | None = None
        self.duals: FloatArray | None = None  # The prices behind the bound.
        self.conflicts: tuple[Conflict, ...] = ()  # The limits behind a proof that there is no plan.
        self._constant, self._negligible, self._bound = constant, negligible, math.inf
        self._parent: Incumbent[Any] | None = None
        self._lift: Callable[[P], Any] | None = None
        self._passes_bounds = False
        self._gap_at_progress, self._work_at_progress = math.inf, 0.0

    @property
    def control(self) -> Control:
        return self.rule.control

    @property
    def npv(self) -> float:
        return self.plan.npv if self.plan else -math.inf

    @property
    def bound(self) -> float:
        """-inf where no plan exists. It meets the plan where only rounding puts it below."""
        return max(self._bound, self.npv)

    @property
    def gap(self) -> float:
        """Before money that no decision changes, which could bring the bound close to 0."""
        excess = self._bound - self.npv if self.plan else math.inf
        if not math.isfinite(excess):
            return excess
        return excess / max(abs(self._bound - self._constant), self._negligible)

    @property
    def overall_gap(self) -> float:
        """That of the user's problem."""
        return self._parent.overall_gap if self._parent else self.gap

    @property
    def wants_bound(self) -> bool:
        """Whether a bound found here holds for the user's problem."""
        return self._parent is None or (self._passes_bounds and self._parent.wants_bound)

    def offer(self, plan: P | None) -> None:
        if plan is None or plan.npv <= self.npv:
            return
        self.plan = plan
        self._changed()
        if self._parent and self._lift and plan.npv > self._parent.npv:
            self._parent.offer(self._lift(plan))

    def tighten(
        self, bound: float, duals: FloatArray | None = None, conflicts: tuple[Conflict, ...] = ()
    ) -> None:
        self.duals, self.conflicts = self.duals if duals is None else duals, conflicts or self.conflicts
        if bound < self._bound:
            self._bound = bound
            self._changed()
        if self._parent and self._passes_bounds:
            self._parent.tighten(bound, duals, conflicts)

    def count(self, work: float) -> None:
        self.work += work
        if self._parent:
            self._parent.count(work)

    def enter(self, stage: str) -> None:
        """Say what the search is doing."""
        self.stage = stage
        self._parent.enter(stage) if self._parent else self._report()

    def stop_reason(self) -> StopReason | None:
        return self._settled() or self.rule.exhausted(self.work, self._work_at_progress)

    def termination(self) -> Termination:
        """Once the search has ended. With no reason to stop, it has run out of things to try."""
        reason = self.stop_reason() or StopReason.STALL
        if self.plan is None:
            return Termination(Status.INFEASIBLE if self._bound == -math.inf else Status.NO_SOLUTION, reason)
        return Termination(Status.OPTIMAL if self._is_proven else Status.FEASIBLE, reason)

    def share(self, fraction: float = 1.0) -> Control:
        """The control with a fraction of the time and work that are left."""
        return self.control.after(self.work / WORK_PER_SECOND).share(fraction)

    def restated(self, lift: Callable[[Q], P | None], control: Control | None = None) -> "Incumbent[Q]":
        """For the same problem, searched with plans of another form."""
        child = self.restriction(lift, control)
        child._passes_bounds = True
        return child

    def restriction(self, lift: Callable[[Q], P | None], control: Control | None = None) -> "Incumbent[Q]":
        """For a problem whose plans are all plans of this one."""
        child: Incumbent[Q] = self._child(control)
        child._lift, child._bound = lift, self._bound
        return child

    def relaxation(
        self, control: Control | None = None, repair: Callable[[P], P | None] | None = None
    ) -> "Incumbent[P]":
        """For a problem that holds all plans of this one. `repair` may make one of its plans a plan here."""
        child: Incumbent[P] = self._child(control)
        child._passes_bounds, child._lift = True, repair
        return child

    def _child(self, control: Control | None) -> "Incumbent[Any]":
        rule = replace(self.rule, control=control or self.share())
        child: Incumbent[Any] = Incumbent(rule, self._constant, self._negligible)
        child._parent = self
        return child

    @property
    def _is_proven(self) -> bool:
        return self.gap <= OPTIMAL or self._bound - self.npv <= self.rule.absolute_gap

    def _settled(self) -> StopReason | None:
        """Whether this problem, or one that it serves, needs no more work."""
        if self._bound == -math.inf:
            return StopReason.INFEASIBLE
        if self._is_proven:
            return StopReason.OPTIMAL
        if math.isfinite(self.gap) and self.rule.is_close_enough(
            relative_gap(self.npv, self.bound), self.work
        ):
            return StopReason.GAP
        return self._parent._settled() if self._parent else None

    def _changed(self) -> None:
        gap = self.gap
        # Rounding follows the sums that make up an NPV, which are large even where it is not.
        if gap < -self.rule.tolerance and self.npv - self._bound > _ROUNDING * self._negligible:
            raise BoundError(f"a plan is worth {self.npv}, more than the proven bound of {self._bound}")
        if gap < self._gap_at_progress - max(_LEAST_PROGRESS[0], _LEAST_PROGRESS[1] * min(gap, 1.0)):
            self._gap_at_progress, self._work_at_progress = gap, self.work
        if self._parent is None:
            self._report()

    def _report(self) -> None:
        npv, bound = (figure if math.isfinite(figure) else None for figure in (self.npv, self.bound))
        self.control.report(Progress(self.stage, npv, bound))
