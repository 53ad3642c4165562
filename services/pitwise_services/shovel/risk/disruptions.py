"""One run's breakdowns and throughput, for each shovel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.mine.shovel_case import Shovel
from pitwise_core.mine.shovel_risk import SHIFT_HOURS


class Disruptions(NamedTuple):
    changes: (
        FloatArray  # [shovel, n]: the hours of a failure, its repair, the next failure...; then infinity.
    )
    pace: FloatArray  # [shovel]: working hours for each hour in which it is up.
    throughput: FloatArray  # [shovel, shift]: as a share of the stated one.

    def with_steady(self, index: int, shovel: Shovel) -> "Disruptions":
        """The same run, but for one shovel that works just as the timetable assumes."""
        steady = Disruptions(*(array.copy() for array in self))
        steady.changes[index], steady.pace[index], steady.throughput[index] = np.inf, shovel.utilisation, 1
        return steady

    def availability(self, hours: float) -> FloatArray:
        changes = np.minimum(self.changes, hours)
        down: FloatArray = (changes[:, 1::2] - changes[:, ::2]).sum(axis=1)
        return 1 - down / hours


def draw(shovels: Sequence[Shovel], hours: float, seed: int, run: int) -> Disruptions:
    """Each shovel has its own stream, so that changing one leaves the others' luck as it was."""
    throughput, spells = np.ones((len(shovels), math.ceil(hours / SHIFT_HOURS))), []
    for index, shovel in enumerate(shovels):
        rng = np.random.default_rng([seed % 2**64, run, index])
        if variance := shovel.throughput_cv**2:
            throughput[index] = rng.gamma(1 / variance, variance, throughput.shape[1])
        spells.append(_failures_and_repairs(shovel, hours, rng))
    changes = np.full((len(shovels), max(map(len, spells)) + 2), np.inf)
    for row, own in zip(changes, spells, strict=True):
        row[: len(own)] = own
    # The stated utilisation already allows for the mean downtime, which must not be taken off twice.
    pace = np.array([min(1.0, shovel.utilisation / shovel.availability) for shovel in shovels])
    return Disruptions(changes, pace, throughput)


def _failures_and_repairs(shovel: Shovel, hours: float, rng: np.random.Generator) -> FloatArray:
    """Exponential spells have no memory, so starting down with the right chance gives the steady state."""
    if not shovel.mttr_h:
        return np.empty(0)
    starts_down = rng.random() >= shovel.availability
    cycles, spells = 4 + int(hours / (shovel.mtbf_h + shovel.mttr_h)), np.empty(0)
    while spells.sum() < hours:
        spells = np.append(spells, rng.exponential([shovel.mtbf_h, shovel.mttr_h], (cycles, 2)))
        if starts_down:
            spells[0] = 0
    return spells.cumsum()
