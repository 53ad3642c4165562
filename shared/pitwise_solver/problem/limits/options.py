"""Options: expansions that may be bought once, and then raise ceilings."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from pitwise_core.study.spec import Option, StudySpec
from pitwise_solver.problem.rows import Column, Row


class Purchases:
    """A column bought[s] for each option and each period s in which it may be bought: 1 from its purchase on.

    As with trucks, the discounted capital is spread over those columns, so that they add up to it.
    """

    def __init__(self, study: StudySpec) -> None:
        self._columns = [(option, _bought_by(option, study)) for option in study.options]

    def rows(self) -> Iterator[Row]:
        """bought[s] <= bought[next s]."""
        for _, columns in self._columns:
            for before, later in pairwise(columns):
                pair = ((before, 1.0), (later, -1.0))
                yield Row(f"{later.name}.kept", later.period, (), upper=0.0, columns=pair)

    def added_to(self, row: Row) -> Row:
        """amount <= max[t] + adds[t] * bought[s], for the last s from which the option works by t."""
        for option, columns in self._columns:
            if row.name in option.adds and (added := option.adds[row.name][row.period]):
                working = [column for column in columns if option.works_from[column.period] <= row.period]
                if working:
                    row = replace(row, columns=(*row.columns, (working[-1], -added)))
        return row


def _bought_by(option: Option, study: StudySpec) -> list[Column]:
    """Only for the periods in which it is cheaper than ever before: else an earlier purchase serves."""
    costs: dict[int, float] = {}
    for period, works_from in sorted(option.works_from.items()):
        cost = option.capital[period] * study.horizon.discount_factors[period]
        if works_from < study.horizon.periods and all(cost < earlier for earlier in costs.values()):
            costs[period] = cost
    following = [*list(costs.values())[1:], 0.0]
    return [
        Column(f"options.{option.name}", period, upper=1, worth=later - cost, integer=True)
        for (period, cost), later in zip(costs.items(), following, strict=False)
    ]


def most_added(study: StudySpec, key: str) -> float:
    """The most that all options together add to this ceiling in any period."""
    return sum(max(option.adds.get(key, (0.0,))) for option in study.options)
