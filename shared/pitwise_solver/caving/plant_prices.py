"""Dividing a shared plant by its prices (Dantzig and Wolfe, 1960).

The cave pays for what it uses of the plant. That gives a cut, and a fractional cave. The pit beside the cuts
is the bound, and the pit beside a mixture of those caves gives the next prices.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.bounds.relaxation import first_bound
from pitwise_solver.caving import sharing
from pitwise_solver.caving.bound import find_bound
from pitwise_solver.caving.problem import CaveProblem
from pitwise_solver.problem.problem import Problem

_ROUNDS = 6
_SETTLED = 1.5e-3


@dataclass(frozen=True)
class PricedPlant:
    problem: Problem  # The pit's, joined with the cuts.
    relaxation: Relaxation  # Of that problem; its work is that of all rounds.
    cuts: sharing.CaveCuts
    mixture: tuple[Problem, Relaxation] | None  # To plan with, if it came close to the bound.


def price_plant(cave: CaveProblem, pit: Problem, cuts: sharing.CaveCuts, control: Control) -> PricedPlant:
    """`cuts` hold for this cave, and their `duals` are the first prices."""
    shared, caves, work = cave.limits.on_plant, [], 0.0
    best, mixture = None, None
    for _ in range(_ROUNDS):
        found = find_bound(cave, control.after(work).share(0.4), cuts.duals, held=shared)
        work += found.work / WORK_PER_SECOND
        cuts = sharing.with_cuts_of(cave, cuts, replace(found, improvements=found.improvements[-1:]))
        joint = sharing.beside_cuts(cave, pit, cuts)
        above = first_bound(joint, control.after(work))
        work += above.work
        if best is None or above.upper_bound < best[1].upper_bound:
            best = joint, above
        if above.bound is None or found.usage is None or control.spent(work * WORK_PER_SECOND):
            break
        caves.append((sharing.value_at(cuts, found.usage[shared]), found.usage[shared]))
        mixed = sharing.beside_mixture(cave, pit, caves)
        below = first_bound(mixed, control.after(work))
        work += below.work
        if below.bound is None:
            break
        duals = cuts.duals.copy()
        duals[shared] = (_prices(cave, pit, above) + _prices(cave, pit, below)) / 2
        cuts = replace(cuts, duals=duals)
        if above.bound - below.bound <= _SETTLED * abs(above.bound - pit.constant):
            mixture = mixed, below
            break
    assert best is not None
    return PricedPlant(best[0], replace(best[1], work=work), cuts, mixture)


def _prices(cave: CaveProblem, pit: Problem, relaxation: Relaxation) -> FloatArray:
    limits = cave.limits
    return np.maximum(relaxation.duals[sharing.plant_rows(cave, pit)] * limits.signs[limits.on_plant], 0)
