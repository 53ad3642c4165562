"""Runs solves on several threads, within one limit on time and work."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

from pitwise_core.control import Control

T = TypeVar("T")


def side_by_side(solves: Sequence[Callable[[Control], T]], control: Control) -> Iterator[T | None]:
    """Each one's result in turn; None for one that the time or a cancel left no room to begin.

    Each gets an even share of the work, and of the time that is left when it begins.
    """
    width = max(1, min(control.threads, len(solves)))
    work = None if control.work_limit is None else control.work_limit / max(len(solves), 1)

    def run(position: int) -> T | None:
        if control.cancel_flag[0] or (position and control.interrupted_by):
            return None
        turns_left = math.ceil((len(solves) - position) / width)
        return solves[position](replace(control.share(1 / turns_left), work_limit=work))

    with ThreadPoolExecutor(width, thread_name_prefix="transition") as pool:
        yield from pool.map(run, range(len(solves)))
