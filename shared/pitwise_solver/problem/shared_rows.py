"""The limits of several realisations on one routing."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Amount, Column, Row


def routed_alike(realisations: list[Parcels]) -> list[Parcels]:
    """Each then admits a parcel only where all of them do."""
    admitted = np.logical_and.reduce([parcels.admitted for parcels in realisations])
    for parcels in realisations:
        parcels.admitted = admitted
    return realisations


def rows_of_all(realisations: Sequence[Sequence[Row]]) -> list[Row]:
    """A row that is the same in several is stated once. Purchases are shared; a slack pays its mean."""
    if len(realisations) == 1:
        return list(realisations[0])
    keys: dict[Column, Hashable] = {}
    columns: dict[Hashable, Column] = {}
    for rows in realisations:
        seen: Counter[tuple[str, int]] = Counter()
        for column in dict.fromkeys(column for row in rows for column, _ in row.columns):
            seen[place := (column.name, column.period)] += 1
            key = keys[column] = (place, seen[place]) if column.integer else column
            if not column.integer:
                columns[key] = replace(column, worth=column.worth / len(realisations))
            elif key not in columns or column.upper > columns[key].upper:
                columns[key] = column
    amounts: dict[Hashable, Amount] = {}

    def shared(amount: Amount) -> Amount:
        rehandling = None if amount.rehandling is None else amount.rehandling.tobytes()
        return amounts.setdefault((amount.key, rehandling), amount)

    distinct = (
        replace(
            row,
            terms=tuple(replace(t, amount=shared(t.amount)) for t in row.terms),
            columns=tuple((columns[keys[column]], factor) for column, factor in row.columns),
        )
        for rows in realisations
        for row in rows
    )
    return list(dict.fromkeys(distinct))
