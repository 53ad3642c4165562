"""Limits on how fast tonnages rise and fall from one period to the next."""

from collections.abc import Iterator

from pitwise_services.relaxation.formulation.parcels import Parcels
from pitwise_services.relaxation.formulation.rows import Row, Term


def balance_rows(parcels: Parcels) -> Iterator[Row]:
    """(1 - down) * Q[t] <= Q[t + 1] <= (1 + up) * Q[t], for the tonnes mined and each feed named."""
    balance = parcels.study.schedule.balance
    if balance is None:
        return
    amounts = {"schedule.balance": parcels.mined}
    for name, position in zip(balance.destinations, parcels.positions(balance.destinations), strict=True):
        amounts[f"schedule.balance.{name}"] = parcels.feed(position)
    for name, amount in amounts.items():
        for period in range(balance.start + 1, parcels.study.horizon.mining_periods):
            now = Term(amount, period)
            if balance.up is not None:
                yield Row(f"{name}.up", period, (now, Term(amount, period - 1, -1 - balance.up)), upper=0.0)
            if balance.down < 1:
                yield Row(
                    f"{name}.down", period, (now, Term(amount, period - 1, balance.down - 1)), lower=0.0
                )
