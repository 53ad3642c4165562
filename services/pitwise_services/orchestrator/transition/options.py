"""The choices of a transition, the work that each needs, and what finished work proves of it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from pitwise._cave_plan import BOTH, CAVE, PIT
from pitwise.v1.caving_pb2 import LayOutLevelsResponse
from pitwise.v1.relaxation_pb2 import FindBoundResponse
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.orchestrator.workflows.stages import Formulated, Imported


@dataclass(frozen=True)
class Task:
    """Bounds, or plans, one part of a choice. Choices that have a part in common share its tasks."""

    part: str  # "pit", "cave", or "joint" for both on one plant.
    level: int | None  # A position in the layout. None: a pit with no pillar.
    advance: float | None = None  # None: any order of opening.
    pit_periods: int = 0  # The first so many are the pit's.
    idle_periods: int = 0  # The first so many are not the cave's.
    loose: bool = False  # A shared plant's floors and blends are left out.
    plans: bool = False

    def has_pit_of(self, other: "Task") -> bool:
        """Whether both dig the same ground in the same periods."""
        return (self.level, self.pit_periods) == (other.level, other.pit_periods)

    def covers(self, other: "Task") -> bool:
        """Whether every plan of the other's part is also one of this part."""
        same_ground = self.level == other.level
        deeper = self.part == "pit" and (self.level is None or (other.level or 0) > self.level)
        return (
            (self.part, self.loose) == (other.part, other.loose)
            and (same_ground or deeper)
            and self.advance in (None, other.advance)
            and self.pit_periods >= other.pit_periods
            and self.idle_periods <= other.idle_periods
        )


@dataclass(frozen=True)
class RelaxedPit:
    imported: Imported
    stated: Formulated
    relaxed: FindBoundResponse
    alone: Artifact | None = None  # Where `stated` is a joint problem: the pit's own.


@dataclass(frozen=True)
class Finding:
    """What a task found."""

    bound: float  # Before development; -inf if the part is impossible.
    stopped_by: str
    assumes: tuple[str, ...] = ()
    remarks: Remarks | None = None
    pit: RelaxedPit | None = None
    basis: Artifact | None = None  # A cave's relaxation, or the estimate behind a joint problem.
    npv: float | None = None  # Before development. Set if it made a plan.
    pit_results: Artifact | None = None
    cave_plan: Artifact | None = None
    width: float = math.inf  # How near its plan comes to the width target, as `merit` ranks it.

    @property
    def design(self) -> Artifact | None:
        return self.pit.stated.design if self.pit else None


@dataclass
class Option:
    kind: str
    level: int | None
    advance: float | None
    money: float  # Development, and fixed costs where no pit pays them.
    parts: tuple[Task, ...]  # The tasks that bound its parts; its NPV is their sum and `money`.
    screens: tuple[Task, ...] = ()  # Bounds that many options share, the cheapest first.

    def __post_init__(self) -> None:
        # A shared plant is also bounded by its two mines apart, each with the whole of it.
        apart = tuple(_halves(self.parts[0])) if self.parts[0].part == "joint" else self.parts
        self._sums = (self.parts, apart)
        self._bounds = dict.fromkeys((*self.parts, *apart), math.inf)

    @property
    def bound(self) -> float:
        if -math.inf in self._bounds.values():
            return -math.inf
        return self.money + min(sum(self._bounds[part] for part in parts) for parts in self._sums)

    def learn(self, task: Task, finding: Finding) -> None:
        """A bound that rests on assumptions holds only for a pit that is planned under the same ones.

        All tasks of one pit keep to one design. But a shell follows the limits, which a shared plant adds to.
        """
        for part, bound in self._bounds.items():
            assumes_alike = task.has_pit_of(part) and (part in self.parts or finding.design is not None)
            if task.covers(part) and (assumes_alike or not finding.assumes):
                self._bounds[part] = min(bound, finding.bound)

    def next_tasks(self, done: Mapping[Task, Finding], screened: bool = True) -> list[Task]:
        for task in (*self.screens, *self.parts) if screened else self.parts:
            if task not in done:
                return [task]
        if any(done[part].bound == -math.inf for part in self.parts):
            return []
        return [task for task in self._plans if task not in done]

    def plans(self, done: Mapping[Task, Finding]) -> list[Finding]:
        """One for each part; or none, until every part has a plan."""
        found = [done[task] for task in self._plans if task in done and done[task].npv is not None]
        return found if len(found) == len(self.parts) else []

    def npv(self, done: Mapping[Task, Finding]) -> float:
        plans = self.plans(done)
        return self.money + sum(plan.npv or 0.0 for plan in plans) if plans else -math.inf

    def width(self, done: Mapping[Task, Finding]) -> float:
        return min((plan.width for plan in self.plans(done)), default=math.inf)

    def merit(self, done: Mapping[Task, Finding]) -> tuple[float, float]:
        return self.width(done), self.npv(done)

    @property
    def _plans(self) -> list[Task]:
        return [replace(part, plans=True) for part in self.parts]


def every_option(layout: LayOutLevelsResponse) -> Iterator[Option]:
    """The simplest first, which is the one chosen on a tie."""
    periods = layout.periods
    yield Option(PIT, None, None, 0.0, (Task("pit", None, pit_periods=periods),))
    ways = [
        (n, advance) for n, level in enumerate(layout.levels) if level.pays for advance in layout.advances
    ]
    for level, advance in ways:
        money = layout.fixed_money - layout.levels[level].development
        cave = Task("cave", level, advance)
        alone = Option(CAVE, level, advance, money, (cave,), (Task("cave", level),))
        if layout.needs_pit:
            alone.learn(cave, Finding(-math.inf, "infeasible"))
        yield alone
    turns = [(period, period) for period in range(periods)] if layout.pit_first else [(periods, 0)]
    for level, advance in ways:
        for pit_periods, idle_periods in turns:
            yield _both(layout, Task("joint", level, advance, pit_periods, idle_periods))


def _both(layout: LayOutLevelsResponse, joint: Task) -> Option:
    assert joint.level is not None
    pit, cave = (replace(half, loose=layout.shares_plant) for half in _halves(joint))
    any_order = replace(cave, advance=None)
    screens = [
        replace(any_order, idle_periods=0),
        replace(pit, level=None, pit_periods=layout.periods),
        any_order,
        replace(pit, level=None),
        pit,
        cave,
    ]
    if layout.shares_plant and len(layout.advances) > 1:
        screens.insert(-1, replace(joint, advance=None))
    parts = (joint,) if layout.shares_plant else (pit, cave)
    development = layout.levels[joint.level].development
    return Option(BOTH, joint.level, joint.advance, -development, parts, tuple(screens))


def _halves(joint: Task) -> Iterator[Task]:
    yield Task("pit", joint.level, pit_periods=joint.pit_periods, loose=True)
    yield Task("cave", joint.level, joint.advance, idle_periods=joint.idle_periods, loose=True)
