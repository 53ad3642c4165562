"""The metres that each pushback may sink in a period."""

from collections.abc import Iterator

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.labels import category_key
from pitwise_core.study.spec import Advance, StudySpec
from pitwise_core.wording import listed, quoted
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Row, Term, stated
from pitwise_solver.problem.units import Candidates


def advance_rows(parcels: Parcels, candidates: Candidates) -> Iterator[Row]:
    """For each pushback and period t: bench height * the shares of its increments dug in t <= advance[t].

    A part of a bench counts as that part, so four quarters allow what one year does.
    """
    advance, height = parcels.study.pushbacks.advance, parcels.model.grid.size[2]
    if advance is None or candidates.pushback is None:
        return
    _refuse_if_unusable(parcels.study, advance, candidates.pushback_names, height)
    for pushback in np.unique(candidates.pushback):
        name, pit = candidates.pushback_names[pushback]
        metres = parcels.sent(height * parcels.marking(candidates, candidates.pushback == pushback))
        for period, ceiling in stated(advance.of(name, pit)):
            if period < parcels.study.horizon.mining_periods:
                yield Row("pushbacks.advance", period, (Term(metres, period),), upper=ceiling)


def _refuse_if_unusable(
    study: StudySpec, advance: Advance, names: tuple[tuple[str, str], ...], height: float
) -> None:
    def refusal(cause: str, reason: str) -> InputError:
        key = "pushbacks.advance"
        return InputError(f"{study.name}, {key}: {cause}", reason, file=study.name, key=key)

    known = dict.fromkeys(name for pair in names for name in pair if name)
    unknown = sorted({*advance.by_pushback, *advance.by_pit} - set(map(category_key, known)))
    if unknown and study.pushbacks.column:  # Automatic pushbacks may be fewer than the study expects.
        cause = f"there is no pushback or pit {quoted(unknown[0])}\n  The names are: {listed(list(known))}."
        raise refusal(cause, "UNKNOWN_PUSHBACK")
    for name, pit in names if study.schedule.variant == "whole" else ():
        if 0 < (most := max(advance.of(name, pit) or (height,))) < height * (1 - 1e-9):
            raise refusal(
                f'{most:g} m a period is less than one bench of {height:g} m, which the variant "whole" '
                'digs within a period\n  Use schedule.variant = "full", or longer periods.',
                "ADVANCE_TOO_LOW",
            )
