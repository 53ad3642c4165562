"""The alternatives of a transition, the subproblems that each needs, and what their results prove of it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from pitwise_core.control import StopReason
from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT, CavePlan
from pitwise_core.mine.valuation import fixed_money
from pitwise_solver.transition.orebody import Orebody
from pitwise_solver.transition.subproblems import Part, PlannedPit, Subproblem, SubproblemResult

Solved = Mapping[Subproblem, SubproblemResult]


@dataclass(frozen=True)
class AlternativePlan:
    position: int  # Of its alternative, in `every_alternative`.
    npv: float
    pit: PlannedPit | None
    cave: CavePlan | None
    varied: str = ""  # Set if it changes one thing in the study: stockpiles, fleet or footprint.

    @property
    def option(self) -> str:
        return PIT if self.cave is None else CAVE if self.pit is None else BOTH

    @property
    def has_design(self) -> bool:
        return self.pit is not None and self.pit.design is not None

    @property
    def merit(self) -> tuple[float, float]:
        """Plans rank by how near they come to `mining.width_target`, and then by NPV."""
        return self.pit.width if self.pit else math.inf, self.npv


@dataclass(eq=False)
class Alternative:
    """One option, on one level, in one direction, with one hand-over period."""

    option: str
    level: int | None
    advance: float | None
    money: float  # Development, and fixed costs where no pit pays them.
    parts: tuple[Subproblem, ...]  # Its NPV is the sum of theirs and `money`.
    screens: tuple[Subproblem, ...] = ()  # Relaxations that many alternatives share, the cheapest first.
    pays: bool = True  # False on a level with no paying column.
    position: int = 0

    def __post_init__(self) -> None:
        # A shared plant is also bounded by its two mines apart, each with the whole of it.
        apart = _apart(self.parts[0], True) if self.parts[0].part is Part.JOINT else self.parts
        self._sums = (self.parts, apart)
        self.planning = tuple(replace(part, plans=True) for part in self.parts)
        self.forget_bounds()

    def forget_bounds(self) -> None:
        self._bounds = {
            part: 0.0 if part.part is Part.CAVE and not self.pays else math.inf
            for parts in self._sums
            for part in parts
        }

    @property
    def bound(self) -> float:
        if -math.inf in self._bounds.values():
            return -math.inf
        return self.money + min(sum(self._bounds[part] for part in parts) for parts in self._sums)

    def learn(self, solved: Subproblem, result: SubproblemResult) -> None:
        """A bound that rests on assumptions holds only for a pit that is planned under the same ones.

        All subproblems of one pit keep to one design. But a shell follows the limits, which a shared plant
        adds to.
        """
        for part, bound in self._bounds.items():
            assumes_alike = solved.pit == part.pit and (part in self.parts or result.has_design)
            if solved.relaxes(part) and (assumes_alike or not result.assumes):
                self._bounds[part] = min(bound, result.bound)

    def next_subproblems(self, solved: Solved, screened: bool = True) -> list[Subproblem]:
        for part in (*self.screens, *self.parts) if screened else self.parts:
            if part not in solved:
                return [part]
        if any(solved[part].bound == -math.inf for part in self.parts):
            return []
        return [part for part in self.planning if part not in solved]

    def plan(self, solved: Solved) -> AlternativePlan | None:
        """Once every part has one."""
        npv, pit, cave = self.money, None, None
        for part in self.planning:
            if (result := solved.get(part)) is None or result.npv is None:
                return None
            npv, pit, cave = npv + result.npv, pit or result.pit, cave or result.cave
        return AlternativePlan(self.position, npv, pit, cave)


def every_alternative(orebody: Orebody) -> list[Alternative]:
    """The simplest first, which is the one chosen on a tie."""
    alternatives = list(_alternatives(orebody))
    for position, alternative in enumerate(alternatives):
        alternative.position = position
    return alternatives


def _alternatives(orebody: Orebody) -> Iterator[Alternative]:
    cave, periods, undercuts = orebody.cave, orebody.study.horizon.mining_periods, orebody.undercuts
    yield Alternative(PIT, None, None, 0.0, (Subproblem(Part.PIT, None, pit_periods=periods),))
    levels = [level for level, undercut in enumerate(undercuts) if len(undercut.tonnes)]
    ways = [(level, advance) for level in levels for advance in cave.advance]
    for level, advance in ways:
        money, part = fixed_money(orebody.study) - undercuts[level].development, Subproblem(Part.CAVE, level)
        parts = (replace(part, advance=advance),)
        alone = Alternative(CAVE, level, advance, money, parts, (part,), undercuts[level].pays)
        if orebody.pit_areas:
            alone.learn(part, SubproblemResult(-math.inf, StopReason.INFEASIBLE))
        yield alone
    # A cave that has no period, or that loses money and helps with no limit, leaves the pit alone better.
    hand_overs = [(period, period) for period in range(periods)]
    for level, advance in ways:
        if undercuts[level].pays or (cave.shares_plant and orebody.plant_forces_feed):
            for pit_periods, idle_periods in hand_overs if cave.order == "pit-first" else [(periods, 0)]:
                yield _both(orebody, Subproblem(Part.JOINT, level, advance, pit_periods, idle_periods))


def _both(orebody: Orebody, joint: Subproblem) -> Alternative:
    assert joint.level is not None
    shares_plant, undercut = orebody.cave.shares_plant, orebody.undercuts[joint.level]
    pit, cave = _apart(joint, shares_plant)
    any_order = replace(cave, advance=None)
    screens = [
        replace(any_order, idle_periods=0),
        replace(pit, level=None, pit_periods=orebody.study.horizon.mining_periods),
        any_order,
        replace(pit, level=None),
        pit,
        cave,
    ]
    if shares_plant and len(orebody.cave.advance) > 1:
        screens.insert(-1, replace(joint, advance=None))
    parts = (joint,) if shares_plant else (pit, cave)
    return Alternative(
        BOTH, joint.level, joint.advance, -undercut.development, parts, tuple(screens), undercut.pays
    )


def _apart(joint: Subproblem, ceilings_only: bool) -> tuple[Subproblem, Subproblem]:
    half = replace(joint, ceilings_only=ceilings_only)
    pit = replace(half, part=Part.PIT, advance=None, idle_periods=0)
    return pit, replace(half, part=Part.CAVE, pit_periods=0)
