"""Chooses the destinations that a plan leaves out, to earn the most within the limits.

Blocks start in one group per period, and a small LP routes each group as one. Its duals give every block a
best destination; groups that disagree are split. When none disagrees, the LP's answer is the best of all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.errors import ServiceError
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.dumps import Dumps
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.fleet import truck_limits, with_hourly_costs
from pitwise_services.audit.haulage import Hauls
from pitwise_services.audit.ledger import Ledger, Moves
from pitwise_services.audit.sources import Source, destination_names, ledger_of
from pitwise_services.audit.stockpiles import replay_stockpiles

UNSTATED = -1  # The destination of an entry that has none yet.
_Used = tuple[FloatArray, FloatArray | None]  # Per reading of a limit: its sum, and a ratio's divisor.
_Completing = Callable[[Moves, Ledger], Ledger]


@dataclass(frozen=True)
class _Choice:
    """Maximise worth * x - fine @ miss, where use @ x.ravel() - miss <= room and each row of x sums to 1."""

    worth: FloatArray  # Entries x destinations.
    allowed: BoolArray
    use: Any
    room: FloatArray
    fine: FloatArray
    most_missed: FloatArray


def choose_destinations(
    source: Source, model: BlockModel, plan: Schedule, design: PushbackDesign | None = None
) -> Schedule:
    """Where no routing meets the hard limits, they are missed by as little as they can be."""
    ways, unstated = len(destination_names(source)), plan.destination == UNSTATED
    if ways == 1 or not unstated.any():
        return replace(plan, destination=np.where(unstated, 0, plan.destination))
    # Nothing is chosen for a stockpile, but what it takes in and gives back counts towards the limits.
    stocked = replace(plan.only(plan.destination >= ways), reclaim=plan.reclaim)
    complete = partial(_with_dumps_and_trucks, source, model, plan, design)
    used = _readings(source, model, stocked, complete)
    rest = _routed(source, model, plan.only(plan.destination < ways), used, complete)
    block, period, destination, fraction = (
        np.append(getattr(rest, name), getattr(stocked, name))
        for name in ("block", "period", "destination", "fraction")
    )
    return Schedule(block, period, destination, fraction, plan.reclaim)


def _with_dumps_and_trucks(
    source: Source,
    model: BlockModel,
    plan: Schedule,
    design: PushbackDesign | None,
    moves: Moves,
    ledger: Ledger,
) -> Ledger:
    if not isinstance(source, StudySpec):
        return ledger
    dumps, hauls = Dumps(source, model, plan, design), Hauls(source, model, moves, design)
    gauges = [*dumps.capacities(moves, ledger), *dumps.backfill_limits(moves, ledger)]
    gauges += truck_limits(source, hauls, moves)
    return with_hourly_costs(source, hauls, moves, replace(ledger, gauges=ledger.gauges + gauges))


def _readings(
    source: Source, model: BlockModel, stocked: Schedule, complete: _Completing
) -> dict[str, _Used]:
    """By limit: what the stockpiles alone add to it."""
    if not isinstance(source, StudySpec) or not source.stockpiles:
        return {}
    replay = replay_stockpiles(source, model, stocked, Findings(model, source.horizon.periods))
    flows, share = replay.flows, replay.flows.fraction
    ledger = complete(Moves(flows.block, flows.period, flows.destination, replay.pile), replay.ledger)
    return {
        gauge.name: (gauge.amount @ share, None if gauge.per is None else gauge.per @ share)
        for gauge in ledger.gauges
    }


def _routed(
    source: Source, model: BlockModel, plan: Schedule, used: dict[str, _Used], complete: _Completing
) -> Schedule:
    ways = len(destination_names(source))
    entries = len(plan.block)
    moves = Moves(plan.block.repeat(ways), plan.period.repeat(ways), np.tile(np.arange(ways), entries))
    ledger = complete(moves, ledger_of(source, model, moves))
    stated = plan.destination[:, None]
    allowed = np.where(stated == UNSTATED, ledger.admitted.reshape(-1, ways), stated == np.arange(ways))
    allowed[~allowed.any(axis=1), -1] = True  # Nowhere takes it; the audit will say so.
    share = plan.fraction.repeat(ways)
    worth = (ledger.cash * ledger.discount[moves.period] * share).reshape(-1, ways)
    use, room, fine = _ceilings(ledger, share, used)
    money = max(float(abs(np.where(allowed, worth, -np.inf).max(axis=1)).mean()), 1e-9)

    group = plan.period.astype(np.int64)
    for way in range(ways):
        group = _split(group, allowed[:, way])
    hard, unlimited = np.isinf(fine), np.full(len(room), np.inf)
    closest = _Choice(np.zeros_like(worth), allowed, use, room, hard * 1.0, unlimited)
    group, _, missed = _refine(closest, group)
    most_missed = np.where(hard, missed * (1 + 1e-9), np.inf)
    best = _Choice(worth / money, allowed, use, room, np.where(hard, 0, fine / money), most_missed)
    group, routed, _ = _refine(best, group)

    split = routed[group]
    entry, destination = np.nonzero(split > 1e-9)
    fraction = plan.fraction[entry] * split[entry, destination]
    return Schedule(plan.block[entry], plan.period[entry], destination, fraction)


def _ceilings(
    ledger: Ledger, share: FloatArray, used: dict[str, _Used]
) -> tuple[Any, FloatArray, FloatArray]:
    """Every limit as use @ x <= room, in units of a typical block, and its fine (inf where hard)."""
    none: FloatArray = np.zeros(0)
    uses, rooms, fines = [sparse.csr_array((0, len(share)))], [none], [none]
    for gauge in ledger.gauges:
        fine = (
            np.full(len(gauge.period), np.inf) if gauge.penalty is None else gauge.penalty * ledger.discount
        )
        for limit, sign in ((gauge.upper, 1), (gauge.lower, -1)):
            rows = np.flatnonzero(np.isfinite(limit))
            use, room = gauge.amount.tocsr()[rows], limit[rows]
            if gauge.per is not None:
                use, room = use - gauge.per.tocsr()[rows].multiply(room[:, None]), np.zeros(len(rows))
            if gauge.name in used:
                total, divisor = used[gauge.name]
                room = room - total[rows] + (0 if divisor is None else limit[rows] * divisor[rows])
            use = sparse.csr_array(use.multiply(share[None, :]))
            use.eliminate_zeros()
            typical = float(abs(use.data).mean()) if use.nnz else 1.0
            uses.append(use * (sign / typical))
            rooms.append(room * (sign / typical))
            fines.append(fine[rows] * typical)
    return sparse.vstack(uses, format="csr"), np.concatenate(rooms), np.concatenate(fines)


def _split(group: IntArray, by: IntArray | BoolArray) -> IntArray:
    return np.unique(group * (int(by.max()) + 1) + by, return_inverse=True)[1]


def _refine(choice: _Choice, group: IntArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """The final groups, the share of each sent to each destination, and what each limit is missed by."""
    while True:
        routed, missed, duals = _route_groups(choice, group)
        net = choice.worth - (duals @ choice.use).reshape(choice.worth.shape)
        best = np.where(choice.allowed, net, -np.inf)
        regret = best.max(axis=1) - (net * routed[group]).sum(axis=1)
        finer = _split(group, np.where(regret > 1e-9, best.argmax(axis=1) + 1, 0))
        if finer.max() == group.max():
            return group, routed, missed
        group = finer


def _route_groups(choice: _Choice, group: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    from scipy.optimize import linprog

    ways, groups, limits = choice.worth.shape[1], int(group.max()) + 1, len(choice.room)
    column = (group[:, None] * ways + np.arange(ways)).ravel()
    allowed = choice.allowed.ravel()
    merge = sparse.csr_array(
        (allowed * 1.0, column, np.arange(len(column) + 1)), (len(column), groups * ways)
    )
    open_ways = np.where(allowed @ merge > 0, np.inf, 0)
    whole = sparse.kron(sparse.eye_array(groups), np.ones((1, ways)))
    answer = linprog(
        np.concatenate([-(choice.worth.ravel() @ merge), choice.fine]),
        A_ub=sparse.hstack([choice.use @ merge, -sparse.eye_array(limits)]),
        b_ub=choice.room,
        A_eq=sparse.hstack([whole, sparse.csr_array((groups, limits))]),
        b_eq=np.ones(groups),
        bounds=np.column_stack([np.zeros(groups * ways + limits), [*open_ways, *choice.most_missed]]),
    )
    if not answer.success:
        raise ServiceError(f"destinations could not be chosen: {answer.message}", "ROUTING_FAILED")
    shares, missed = np.split(answer.x.clip(min=0), [groups * ways])
    return shares.reshape(groups, ways), missed, -answer.ineqlin.marginals
