"""A short-term shovel case as its planner stated it, and the plans made for it.

Units: kt, hours, km, grades in %. Periods count from 1. Names have been checked by the reader.
"""

from dataclasses import dataclass

from pitwise_core.control import Status, StopReason

DUMP = "dump"
GRADE_OBJECTIVE = "dGrade_"  # Followed by the grade's name.


@dataclass(frozen=True)
class Shovel:
    name: str
    throughput_t_per_h: float
    utilisation: float  # The usable share of calendar time.
    speed_km_per_h: float
    max_moves: int
    start_sector: str | None  # None: wherever suits the plan.
    travel_cost_per_h: float
    throughput_at: dict[str, float]  # By face, where it differs; 0 forbids the face.
    mtbf_h: float = 0.0  # Mean calendar hours from a repair to the next failure.
    mttr_h: float = 0.0  # Mean hours to repair; 0 if it never fails.
    throughput_cv: float = 0.0  # The standard deviation of a shift's throughput, over its mean.

    @property
    def availability(self) -> float:
        return self.mtbf_h / (self.mtbf_h + self.mttr_h) if self.mttr_h else 1.0

    @property
    def is_uncertain(self) -> bool:
        return bool(self.mttr_h or self.throughput_cv)


@dataclass(frozen=True)
class Face:
    """A bench, whose waste is dug before its ore, or a pile that opens with `ore_kt`."""

    name: str
    sector: str
    is_pile: bool
    waste_kt: float
    ore_kt: float
    grades: dict[str, float]
    destinations: tuple[str, ...]  # The plants and piles that may take its ore.
    after: tuple[str, ...]  # The benches that must be empty before this one starts.
    max_shovels: int | None
    capacity_kt: float | None


@dataclass(frozen=True)
class GradeLimit:
    min: float | None = None
    max: float | None = None
    target: float | None = None


@dataclass(frozen=True)
class Plant:
    name: str
    capacity_kt: tuple[float, ...]  # One per period, as are the next two.
    minimum_kt: tuple[float, ...]
    stated_at: tuple[str, ...]  # The table and row, to name a minimum that cannot be met.
    grades: dict[str, GradeLimit]


@dataclass(frozen=True)
class Maintenance:
    shovel: str
    start_h: float  # From the horizon's start.
    end_h: float


@dataclass(frozen=True)
class Ranking:
    """Objectives, most important first. Each may worsen to best * (1 + tolerance) + slack for later ones."""

    objectives: tuple[str, ...]
    tolerances: tuple[float, ...]
    slack: tuple[float, ...]


@dataclass(frozen=True)
class ShovelCase:
    period_hours: tuple[float, ...]
    shovels: tuple[Shovel, ...]
    faces: tuple[Face, ...]
    plants: tuple[Plant, ...]
    distance_km: dict[str, dict[str, float]]  # Both ways, between all sectors; 0 within one.
    maintenance: tuple[Maintenance, ...]
    bands: dict[str, float]  # By grade: how far a slot's deliveries may be from the grade of their pile.
    plant_target_kt: float  # P0
    waste_target_kt: float  # W0
    ore_target_kt: float  # M0
    clock: bool  # False: `period` timing, which ignores order within a slot.
    slot_hours: float | None
    rankings: tuple[Ranking, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Task:
    """A row of assignments.csv. A move names the sector that it leads to, and has no face."""

    period: int
    shovel: str
    activity: str  # `load` or `travel`.
    sector: str
    face: str | None
    material: str | None  # `waste` or `ore`.
    destination: str | None
    tonnes_kt: float
    start_h: float | None  # From the horizon's start; None with `period` timing.
    end_h: float | None


@dataclass(frozen=True)
class Objective:
    name: str
    value: float  # In the final plan.
    bound: float  # No plan within the caps on earlier objectives does better.


@dataclass(frozen=True)
class ShovelPlan:
    ranking: Ranking
    status: Status  # NO_SOLUTION where no plan met the plant minimums in time.
    stopped_by: StopReason
    objectives: tuple[Objective, ...]
    start_sectors: dict[str, str]  # By shovel.
    tasks: tuple[Task, ...]


@dataclass(frozen=True)
class Feed:
    """What one plant received in one period."""

    plant: str
    period: int
    direct_kt: float
    reclaimed_kt: float
    grades: dict[str, float]  # Empty if it received nothing.


@dataclass(frozen=True)
class ShovelReplay:
    """A plan as the audit found it, by following its tasks."""

    plan: ShovelPlan
    violations: tuple[str, ...]
    warnings: tuple[str, ...]
    values: dict[str, float]  # Every objective that the case allows, ranked or not.
    compliance: dict[str, float | None]  # In %; None for a target of 0.
    feeds: tuple[Feed, ...]
    pile_levels: dict[str, list[tuple[float, float]]]  # By pile: (hour, kt), with straight lines between.


def ranking_name(ranking: Ranking) -> str:
    return ", then ".join(ranking.objectives)


def assignments_name(place: int) -> str:
    """The result table of the ranking in this place, from 0."""
    return f"assignments-{place + 1}" if place else "assignments"
