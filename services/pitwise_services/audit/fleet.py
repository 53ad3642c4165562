"""The trucks that a plan needs, each bought when it is cheapest before it first works."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pitwise._model import BlockModel
from pitwise._solution import Schedule
from pitwise._study import evaluate
from pitwise._study.spec import StudySpec
from pitwise_services.audit.ledger import Gauge, Ledger, by_period
from pitwise_services.audit.limits import TOLERANCE


def with_trucks(
    study: StudySpec, model: BlockModel, plan: Schedule, ledger: Ledger
) -> tuple[Ledger, pa.Table]:
    """The purchases join the ledger's capital. The ledger may go on past the plan's entries, with reclaim."""
    periods, tables = ledger.periods, []
    mined = np.zeros(model.rows, bool)
    mined[plan.block] = True
    for fleet in study.fleet:
        hours, price = np.array(fleet.hours), np.array(fleet.price)
        use = by_period((model.tonnes * evaluate(fleet.use, model, mined))[plan.block], plan.period, periods)
        used = use @ plan.fraction
        needed = np.ceil(used * (1 - TOLERANCE) / hours).clip(min=0).astype(np.int64)
        bought = np.zeros(periods, np.int64)
        for period, trucks in enumerate(needed.clip(max=fleet.max)):
            cost = (price * ledger.discount)[period::-1]
            bought[period - cost.argmin()] += max(0, trucks - fleet.owned - bought.sum())
        held = fleet.owned + bought.cumsum()
        use = use.tocsr()
        use.resize(periods, len(ledger.ore))
        gauge = Gauge(
            f"fleet.{fleet.name}", "h", np.arange(periods), use, np.full(periods, -np.inf), held * hours
        )
        ledger = replace(ledger, capital=ledger.capital + bought * price, gauges=[*ledger.gauges, gauge])
        columns = {"bought": bought, "trucks": held, "needed": needed, "hours": used, "cost": bought * price}
        tables.append(
            pa.table({"period": np.arange(1, periods + 1), "fleet": [fleet.name] * periods} | columns)
        )
    return ledger, pa.concat_tables(tables)
