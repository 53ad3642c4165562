"""The parts into which a transition falls, and what solving one gives."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from pitwise_core.control import StopReason
from pitwise_core.mine.cave_plan import CavePlan
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.plans import Solution
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import StudySpec


class Part(Enum):
    PIT = auto()
    CAVE = auto()
    JOINT = auto()  # Both mines, on one plant.


@dataclass(frozen=True)
class Subproblem:
    """To bound, or to plan, one part of an alternative. Alternatives share those that they have in common."""

    part: Part
    level: int | None  # A position among the undercuts. None: a pit with no pillar.
    advance: float | None = None  # None: any order of opening.
    pit_periods: int = 0  # The first so many are the pit's.
    idle_periods: int = 0  # The first so many are not the cave's.
    ceilings_only: bool = False  # A shared plant's floors and blends are left out.
    plans: bool = False

    @property
    def pit(self) -> tuple[int | None, int]:
        """The ground that its pit may dig, and in how many periods."""
        return self.level, self.pit_periods

    def relaxes(self, other: "Subproblem") -> bool:
        """Whether every plan of the other is also one of this."""
        same_ground = self.level == other.level
        deeper = self.part is Part.PIT and (self.level is None or (other.level or 0) > self.level)
        return (
            (self.part, self.ceilings_only) == (other.part, other.ceilings_only)
            and (same_ground or deeper)
            and self.advance in (None, other.advance)
            and self.pit_periods >= other.pit_periods
            and self.idle_periods <= other.idle_periods
        )


@dataclass(frozen=True)
class PlannedPit:
    """A pit's plan, with all that its audit needs."""

    study: StudySpec  # The rules that bind the pit by itself.
    limit: Pit
    design: PushbackDesign | None
    solution: Solution

    @property
    def width(self) -> float:
        """The share of its blocks that keep the mining width; inf if that meets the target."""
        rule, share = self.study.width, self.solution.width_satisfied
        return share if rule and share is not None and share < rule.target else math.inf


@dataclass(frozen=True)
class SubproblemResult:
    """Money is before development."""

    bound: float  # -inf if the subproblem is proven infeasible.
    stopped_by: StopReason
    work: float = 0.0  # In the units of a work limit.
    assumes: tuple[str, ...] = ()
    has_design: bool = False  # Its pit keeps to pushbacks.
    npv: float | None = None  # Set if it has a plan.
    pit: PlannedPit | None = None
    cave: CavePlan | None = None

    @property
    def merit(self) -> tuple[float, float]:
        if self.npv is None:
            return -math.inf, -math.inf
        return self.pit.width if self.pit else math.inf, self.npv
