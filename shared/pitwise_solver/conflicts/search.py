"""Irreducible sets of conflicting limits, and the least easing that gives a plan.

A set is found by the deletion filter (Chinneck and Dravnieks, 1991): a limit goes if the rest still rule out
every plan. Values are found by bisection, and then tried by planning the study with them.
"""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from pitwise_core.control import Control
from pitwise_solver.conflicts.diagnosis import Diagnosis, Remedy
from pitwise_solver.conflicts.feasibility import Feasibility
from pitwise_solver.conflicts.hard_limits import Changes, HardLimit, Values

_MARGINS = (0.03, 0.15, 0.5)  # For whole blocks, where a value was found on a fractional plan.
_MOST_DOUBLINGS = 16
_TRIAL_SHARE = 0.25  # Of the time that is left, so that there is some for wider margins.
_DEFAULT_WORK = 60.0  # Where the job has no limit.


def diagnose(study: Feasibility, control: Control) -> Diagnosis | None:
    """For a study that is proven to have no plan. None if it states no limit that could be eased."""
    limits = study.limits
    control = control if control.limited else replace(control, work_limit=_DEFAULT_WORK)
    sifting, conflicts, dropped, irreducible = control.share(0.4), [], list[HardLimit](), True
    if study.is_ruled_out({}, sifting) is False:  # Only whole blocks rule it out.
        study.is_exact = True
    while rest := [limit for limit in limits if limit not in dropped]:
        conflict, is_sure = _irreducible(study, rest, dropped, sifting)
        if not conflict:
            break
        conflicts.append(conflict)
        irreducible &= is_sure
        enough = [each for each in conflict if study.seems_possible(dict.fromkeys([*dropped, each]), control)]
        if enough:
            ways = [[*dropped, enough[0]]] if dropped else [[limit] for limit in enough]
            estimating = control.share(0.5)
            estimates = [
                _least_changes(study, way, estimating.share(1 / (len(ways) - n)))
                for n, way in enumerate(ways)
            ]
            return Diagnosis(conflicts, _tried(study, estimates, control), irreducible, study.assumes)
        if not is_sure:
            break
        dropped.append(conflict[0])
    return Diagnosis(conflicts, [], irreducible, study.assumes) if conflicts else None


def _irreducible(
    study: Feasibility, limits: list[HardLimit], dropped: list[HardLimit], control: Control
) -> tuple[list[HardLimit], bool]:
    """The set, and whether every trial came to an answer."""
    needed, spare, is_sure = list[HardLimit](), list(dropped), True
    for limit in reversed(limits):
        verdict = study.is_ruled_out(dict.fromkeys([*spare, limit]), control)
        (spare if verdict else needed).insert(0, limit)
        is_sure &= verdict is not None
    return needed, is_sure


def _least_changes(study: Feasibility, limits: list[HardLimit], control: Control) -> Changes:
    """From dropping them all, each in turn is brought as close to its stated values as it can be."""
    changes: dict[HardLimit, Values | None] = dict.fromkeys(limits)
    for n, limit in enumerate(limits):
        others = {other: values for other, values in changes.items() if other is not limit}
        easing = _Easing(study, limit, others, control.share(1 / (len(limits) - n)))
        if len(limits) > 1 and easing.works(limit.values) and limit.values:
            changes = others
        else:
            changes[limit] = easing.least()
    return changes


def _tried(study: Feasibility, estimates: list[Changes], control: Control) -> list[Remedy]:
    """Each is planned with ever wider margins until it gives a plan; and last, with its limits dropped."""
    remedies: dict[int, Remedy] = {}
    waiting = dict(enumerate(estimates))
    for margin in (*(0.0,) * study.is_exact, *_MARGINS, None):
        for n, changes in list(waiting.items()):
            tried = {limit: _with_margin(limit, values, margin) for limit, values in changes.items()}
            is_last = margin == _MARGINS[-1]
            verdict = study.has_plan(tried, control.share(1 / len(waiting) if is_last else _TRIAL_SHARE))
            if verdict or (verdict is None and (is_last or control.interrupted_by)):
                remedies[n] = Remedy(tried, verified=bool(verdict))
                del waiting[n]
    return [remedies[n] for n in sorted(remedies)]


def _with_margin(limit: HardLimit, values: Values | None, margin: float | None) -> Values | None:
    if values is None or margin is None:
        return None
    pairs = zip(values, limit.values, strict=True)
    return limit.eased(tuple(0.0 if new == old else abs(new - old) + margin * abs(new) for new, old in pairs))


class _Easing:
    """Finds how little one limit must move, with `others` changed as given."""

    def __init__(self, study: Feasibility, limit: HardLimit, others: Changes, control: Control) -> None:
        self._study, self._limit, self._others, self._control = study, limit, others, control
        self._known: dict[Values, bool] = {}

    def works(self, values: Values) -> bool:
        if values and values not in self._known:
            changes = {**self._others, self._limit: values}
            self._known[values] = self._study.seems_possible(changes, self._control)
        return self._known.get(values, False)

    def least(self) -> Values | None:
        """None if no value was found to work, so that the limit has to go."""
        move = self._least_move()
        if move is None:
            return None
        # Periods with a value of their own are left as they were, if that works too.
        moves, first = np.full(len(self._limit.values), move), 0
        runs = [len(list(run)) for _, run in groupby(self._limit.values)]
        for length in runs if len(set(filter(math.isfinite, self._limit.values))) > 1 else ():
            fewer = moves.copy()
            fewer[first : first + length] = 0
            first += length
            if self.works(self._limit.eased(tuple(fewer))):
                moves = fewer
        return self._limit.eased(tuple(moves))

    def _least_move(self) -> float | None:
        limit = self._limit
        stated = [value for value in limit.values if math.isfinite(value)]
        if not stated:
            return None
        size = max(map(abs, stated)) or 1.0
        furthest = max(limit.direction * (limit.loosest - value) for value in stated)
        low, high = 0.0, min(furthest, size)
        for _ in range(_MOST_DOUBLINGS):
            if self.works(limit.eased(high)):
                break
            if high >= furthest or self._control.interrupted_by:
                return None
            low, high = high, min(furthest, 4 * high)
        else:
            return None
        precision, steps = (1e-3, 16) if self._study.is_exact else (0.02, 9)
        for _ in range(steps):
            if high - low <= precision * max(
                abs(value) for value in limit.eased(high) if math.isfinite(value)
            ):
                break
            middle = (low + high) / 2
            low, high = (low, middle) if self.works(limit.eased(middle)) else (middle, high)
        return high
