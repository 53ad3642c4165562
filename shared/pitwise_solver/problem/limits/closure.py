"""With `horizon.close`: fixed cost ends, and closure is paid, after the last period that moves rock."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.valuation import worth_of_staying_open
from pitwise_core.study.spec import StudySpec
from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Amount, Column, Row, Term

_NAME = "horizon.close"
_LEAST_SHARE = 1e-5  # Of all rock: what surely counts as work, where blocks can be split.


def pays_to_close_late(study: StudySpec) -> BoolArray:
    """Per period: whether closing after it beats closing earlier, with the same rock moved.

    It does where putting off the closure cost saves more than the fixed cost.
    """
    gained = np.cumsum([0.0, *worth_of_staying_open(study)])
    return np.asarray(study.horizon.close & (gained[1:] > np.minimum.accumulate(gained[:-1])))


class Closing:
    """A column open[t] for each period in which the mine may be closed: 1 until it is."""

    def __init__(self, parcels: Parcels) -> None:
        self._parcels, study = parcels, parcels.study
        worth = worth_of_staying_open(study)
        first = _periods_kept_open(study) if study.horizon.close else study.horizon.periods
        last = study.horizon.periods if study.stockpiles else study.horizon.mining_periods
        self._open = {
            t: Column("horizon.open", t, upper=1, worth=float(worth[t]), integer=True)
            for t in range(first, last)
        }
        self.constant = -float(worth[first:].sum())  # Takes back what `fixed_money` counts for those periods.

    def limited(self, rows: Sequence[Row]) -> list[Row]:
        """Each hard ceiling becomes amount <= max[t] * open[t], which is as tight as such a row can be."""
        found = []
        for row in rows:
            if not self._scales(row):
                found.append(row)
                continue
            is_open = self._open[row.period]
            found.append(replace(row, upper=0.0, columns=(*row.columns, (is_open, -row.upper))))
            if row.columns:  # What was bought is of no use once the mine is closed.
                found.append(replace(row, upper=0.0, columns=((is_open, -_ceiling(row)),)))
        return found

    def rows(self, others: Sequence[Row]) -> Iterator[Row]:
        """open[t + 1] <= open[t], and nothing moves unless open[t]. `others` are those to be `limited`."""
        if not self._open:
            return
        for before, later in pairwise(self._open.values()):
            pair = ((later, 1.0), (before, -1.0))
            yield Row(f"{later.name}.kept", later.period, (), upper=0.0, columns=pair)
        scaled = {(row.terms[0].amount.key, row.period) for row in others if self._scales(row)}
        late, least = pays_to_close_late(self._parcels.study), self._least_work()
        for t, is_open in self._open.items():
            flows = self._flows(t)
            for amount, most in flows:
                if (amount.key, t) not in scaled:
                    yield Row(_NAME, t, (Term(amount, t),), upper=0.0, columns=((is_open, -most),))
            if late[t]:
                # moved[t] >= least * (open[t] - open[t + 1]): the last open period is one of work.
                after = ((self._open[t + 1], least),) if t + 1 in self._open else ()
                moved = tuple(Term(amount, t) for amount, _ in flows)
                yield Row(_NAME, t, moved, lower=0.0, columns=((is_open, -least), *after))

    def _scales(self, row: Row) -> bool:
        """Whether it is a hard ceiling on one period's work, and low enough to be reached."""
        return (
            row.period in self._open
            and row.name.endswith(".max")
            and all(column.integer for column, _ in row.columns)
            and 0 < _ceiling(row) <= sum(term.amount.value.clip(min=0).sum() for term in row.terms)
        )

    def _flows(self, period: int) -> list[tuple[Amount, float]]:
        """The rock mined and the feed of each destination of a pile, each with the most that it can be."""
        parcels, study = self._parcels, self._parcels.study
        fed = parcels.positions(dict.fromkeys(name for pile in study.stockpiles for name in pile.feeds))
        flows = [(feed, float(feed.value.sum())) for feed in map(parcels.feed, fed)]
        if period < study.horizon.mining_periods:
            flows.append((parcels.mined, float(parcels.tonnes.sum())))
        return flows

    def _least_work(self) -> float:
        study, tonnes = self._parcels.study, self._parcels.tonnes
        lightest = float(tonnes[tonnes > 0].min()) if tonnes.any() else 1.0
        if study.schedule.by == "block" and not study.stockpiles:
            return lightest
        share = _LEAST_SHARE * float(tonnes.sum()) or lightest
        return min(lightest, share) if study.schedule.by == "block" else share


def _ceiling(row: Row) -> float:
    """With all that can be bought."""
    return row.upper - sum(factor * column.upper for column, factor in row.columns)


def _periods_kept_open(study: StudySpec) -> int:
    """Up to the last with a hard floor, since a floor holds whatever the mine does."""
    floors = [study.mining.tonnes.min, *(destination.feed.min for destination in study.destinations)]
    floors += [limit.range.min for limit in study.limits if limit.per is None and limit.penalty is None]
    floored = (t for each in floors for t, floor in enumerate(each or ()) if 0 < floor < math.inf)
    return max(floored, default=-1) + 1
