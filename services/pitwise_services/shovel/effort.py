"""Shares of a search's time and work. Each is a child incumbent, which charges its work to its parent."""

import math
from dataclasses import replace
from typing import Any, TypeAlias

from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_solver.search import Incumbent

Effort: TypeAlias = Incumbent[Any]


def part_of(effort: Effort, fraction: float = 1.0, most_work: float = math.inf) -> Effort:
    """A fraction of what is left. Whatever the part does not spend stays with the whole."""
    work = min(fraction * work_left(effort), most_work)
    return under(effort, replace(effort.share(fraction), work_limit=work if math.isfinite(work) else None))


def unlimited(effort: Effort) -> Effort:
    """For a short step that must finish, and is charged all the same."""
    return under(effort, Control(seed=effort.control.seed))


def under(effort: Effort, control: Control) -> Effort:
    """Its plans stay its own, since each priority level values them by another objective."""
    return effort.restriction(lambda plan: None, control)


def work_left(effort: Effort) -> float:
    """In the units of a work limit."""
    limit = effort.control.work_limit
    return math.inf if limit is None else max(0.0, limit - effort.work / WORK_PER_SECOND)


def charge(effort: Effort, work: float) -> None:
    effort.count(work * WORK_PER_SECOND)
