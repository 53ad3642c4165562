"""What was found out about a study that has no plan."""

from dataclasses import dataclass

from pitwise_solver.conflicts.hard_limits import Changes, HardLimit


@dataclass(frozen=True)
class Remedy:
    """Changes to the study that together give it a plan."""

    changes: Changes
    verified: bool  # Whether a plan was found with them. If not, time ran out first.


@dataclass(frozen=True)
class Diagnosis:
    conflicts: list[list[HardLimit]]  # No plan meets all the limits of any one of these sets.
    remedies: list[Remedy]  # Any one will do.
    irreducible: bool  # Whether each limit of each set was shown to be needed in it.
    assumes: tuple[str, ...]  # Restrictions beyond the study, under which the sets are shown to conflict.
