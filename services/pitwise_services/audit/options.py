"""The options that a plan needs: the cheapest purchases with which it keeps its limits."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import ServiceError
from pitwise_core.mine.results import Results
from pitwise_core.study.spec import Option, PerPeriod, Range, StudySpec
from pitwise_services.audit.ledger import Gauge, Ledger
from pitwise_services.audit.limits import TOLERANCE, read_gauge

Bought = dict[str, int | None]  # By option: the period of its purchase, from 0.


def with_options(study: StudySpec, shares: FloatArray, ledger: Ledger) -> tuple[Ledger, Bought]:
    """The purchases join the ledger's capital, and raise the ceilings of its gauges."""
    bought = cheapest_purchases(study, shares, ledger.gauges, ledger.discount)
    capital, gauges = raised_by(study, bought, ledger.capital, ledger.gauges)
    return replace(ledger, capital=capital, gauges=gauges), bought


def raised_by(
    study: StudySpec, bought: Bought, capital: FloatArray, gauges: list[Gauge]
) -> tuple[FloatArray, list[Gauge]]:
    capital = capital.copy()
    for option in study.options:
        if (period := bought[option.name]) is not None:
            capital[period] += option.capital[period]
            gauges = [replace(gauge, upper=gauge.upper + _added(option, period, gauge)) for gauge in gauges]
    return capital, gauges


def best_over_purchases(study: StudySpec, audited: Callable[[StudySpec], Results]) -> Results:
    """For a plan whose routing is still to be chosen, and so depends on what is bought.

    `audited` routes it within a study's ceilings. From buying everything at once, each option in turn is
    tried in each of its periods and not at all, until no such change gains.
    """

    @cache
    def merit(periods: tuple[int | None, ...]) -> tuple[int, float]:
        results = audited(as_if_bought(study, periods))
        return -len(results.violations), results.npv or 0.0

    best: tuple[int | None, ...] = tuple(min(option.works_from) for option in study.options)
    while True:
        changed = (
            (*best[:n], period, *best[n + 1 :])
            for n, option in enumerate(study.options)
            for period in (None, *option.works_from)
        )
        if (better := max((best, *changed), key=merit)) == best:
            return audited(as_if_bought(study, best))
        best = better


def as_if_bought(study: StudySpec, periods: tuple[int | None, ...]) -> StudySpec:
    def raised(key: str, ceiling: PerPeriod | None) -> PerPeriod | None:
        for option, bought in zip(study.options, periods, strict=True):
            if ceiling and bought is not None and key in option.adds:
                works = np.arange(len(ceiling)) >= option.works_from[bought]
                ceiling = tuple(np.add(ceiling, works * option.adds[key]).tolist())
        return ceiling

    def wider(name: str, bounds: Range) -> Range:
        return replace(bounds, max=raised(f"{name}.max", bounds.max))

    return replace(
        study,
        mining=replace(study.mining, tonnes=wider("mining", study.mining.tonnes)),
        destinations=tuple(
            replace(each, feed=wider(f"destinations.{each.name}", each.feed)) for each in study.destinations
        ),
        limits=tuple(replace(each, range=wider(f"limits.{each.name}", each.range)) for each in study.limits),
    )


def purchases_table(study: StudySpec, bought: Bought) -> pa.Table:
    """A row for each option; its periods are blank if it is not bought."""
    rows = [
        {"option": option.name, "capital": 0.0}
        if (period := bought[option.name]) is None
        else {
            "option": option.name,
            "period": period + 1,
            "works_from": option.works_from[period] + 1,
            "capital": option.capital[period],
        }
        for option in study.options
    ]
    types = {"option": pa.string(), "period": pa.int32(), "works_from": pa.int32(), "capital": pa.float64()}
    return pa.Table.from_pylist(rows, pa.schema(types))


def _added(option: Option, bought: int, gauge: Gauge) -> FloatArray:
    """To each of the gauge's ceilings, if the option is bought in this period."""
    adds = option.adds.get(f"{gauge.name}.max") or option.adds.get(gauge.name)
    if adds is None:
        return np.zeros(len(gauge.period))
    return np.where(gauge.period >= option.works_from[bought], np.array(adds)[gauge.period], 0.0)


def cheapest_purchases(
    study: StudySpec, shares: FloatArray, gauges: list[Gauge], discount: FloatArray
) -> Bought:
    """Minimise capital and penalties, with a 0-1 variable for each option and period, and a miss per ceiling.

    A hard ceiling that no purchases could meet is raised as far as it can be.
    """
    bought: Bought = dict.fromkeys(option.name for option in study.options)
    choices = [(option, period) for option in study.options for period in option.works_from]
    own = np.array([[option is each for each, _ in choices] for option in study.options], float)
    added, needed, fine = [], [], []
    for gauge in gauges:
        room = np.array([_added(option, period, gauge) for option, period in choices]).T
        excess = read_gauge(gauge, shares).excess
        for n in np.flatnonzero((excess > 0) & room.any(axis=1)):
            most = (own * room[n]).max(axis=1).sum()
            slack = TOLERANCE * abs(gauge.amount.tocsr()[[n]]).sum() if gauge.penalty is None else 0.0
            added.append(room[n] / most)
            needed.append(min((excess[n] - slack) / most, 1.0))
            fine.append(np.inf if gauge.penalty is None else gauge.penalty[n] * discount[n] * most)
    if not needed:
        return bought
    from scipy.optimize import Bounds, LinearConstraint, milp

    capital = np.array([option.capital[period] * discount[period] for option, period in choices])
    soft = np.isfinite(fine)
    cost = np.concatenate([capital, np.where(soft, fine, 0.0)])
    cost *= 1e6 / (cost.max() or 1.0)
    # On a tie, buy late or not at all.
    cost[: len(choices)] += [1e-3 * (2 - period / len(discount)) for _, period in choices]
    answer = milp(
        cost,
        constraints=[
            LinearConstraint(np.hstack([added, np.eye(len(needed))]), lb=needed),
            LinearConstraint(np.hstack([own, np.zeros((len(own), len(needed)))]), ub=1),
        ],
        integrality=np.arange(len(cost)) < len(choices),
        bounds=Bounds(0, np.concatenate([np.ones(len(choices)), soft])),
        options={"mip_rel_gap": 0},
    )
    if not answer.success:
        raise ServiceError(f"the plan's purchases could not be worked out: {answer.message}", "AUDIT_FAILED")
    return bought | {option.name: t for (option, t), x in zip(choices, answer.x, strict=False) if x > 0.5}
