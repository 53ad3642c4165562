"""Limits on how fast tonnages rise and fall from one period to the next."""

from collections.abc import Iterator

from pitwise_solver.problem.parcels import Parcels
from pitwise_solver.problem.rows import Row, Term


def balance_rows(parcels: Parcels) -> Iterator[Row]:
    """(1 - down) * Q[t] <= Q[t + 1] <= (1 + up) * Q[t], for the yearly rate of mining and each feed."""
    balance = parcels.study.schedule.balance
    if balance is None:
        return
    lengths = parcels.study.horizon.lengths
    amounts = {"schedule.balance": parcels.mined}
    for name, position in zip(balance.destinations, parcels.positions(balance.destinations), strict=True):
        amounts[f"schedule.balance.{name}"] = parcels.feed(position)
    for name, amount in amounts.items():
        for period in range(balance.start + 1, parcels.study.horizon.mining_periods):
            now, longer = Term(amount, period), lengths[period] / lengths[period - 1]
            if balance.up is not None:
                most = Term(amount, period - 1, -(1 + balance.up) * longer)
                yield Row(f"{name}.up", period, (now, most), upper=0.0)
            if balance.down < 1:
                least = Term(amount, period - 1, -(1 - balance.down) * longer)
                yield Row(f"{name}.down", period, (now, least), lower=0.0)
