"""From a study with a cave to the best of the pit alone, the cave alone and both."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pitwise_core.control import Control, Status, StopReason
from pitwise_core.mine.cave_plan import BOTH, CAVE, PIT
from pitwise_core.mine.valuation import Valuation
from pitwise_solver.caving.undercut import Undercut
from pitwise_solver.transition.alternatives import Alternative, AlternativePlan
from pitwise_solver.transition.orebody import Orebody
from pitwise_solver.transition.search import TransitionSearch
from pitwise_solver.transition.variations import variations


@dataclass(frozen=True)
class LevelFinding:
    """What the search found of one option on one level. The pit alone has no level."""

    option: str
    undercut: Undercut | None
    plan: AlternativePlan | None
    bound: float
    verdict: str  # Why it has no plan, if it has none.


@dataclass(frozen=True)
class TransitionChoice:
    status: Status
    stopped_by: StopReason
    bound: float  # For every alternative; inf if none was proved.
    assumes: tuple[str, ...]
    levels: list[LevelFinding]
    plans: list[AlternativePlan]  # The chosen one, the other levels' from the best down, then variations.
    notes: list[str]
    warnings: list[str]


def choose_transition(
    orebody: Orebody, valuation: Valuation, control: Control, start: AlternativePlan | None = None
) -> TransitionChoice:
    """`valuation` is the pit's. `start` is a plan that an interrupted search of the same study saved."""
    search = TransitionSearch(orebody, valuation, control)
    search.run(start)
    status, stopped_by = _termination(search)
    levels, chosen = list(_levels(search)), search.best()
    plans, notes, warnings = [], [], orebody.warnings
    if chosen:
        others = [level.plan for level in levels if level.plan and level.plan is not chosen]
        plans = [chosen, *sorted(others, key=lambda plan: plan.merit, reverse=True)]
        warnings += _warnings(search, chosen)
        if pit := chosen.pit:
            notes += [*(pit.design.notes if pit.design else ()), *pit.limit.notes]
            warnings += [*(pit.design.warnings if pit.design else ()), *pit.limit.warnings]
        plans += variations(search, chosen)
    assumes = [*(text for result in search.solved.values() for text in result.assumes), *orebody.assumes]
    return TransitionChoice(
        status=status,
        stopped_by=StopReason.CANCEL if control.cancel_flag[0] else stopped_by,
        bound=search.incumbent.bound,
        assumes=tuple(dict.fromkeys(assumes)),
        levels=levels,
        plans=plans,
        notes=notes,
        warnings=warnings,
    )


def _termination(search: TransitionSearch) -> tuple[Status, StopReason]:
    ending = search.incumbent.termination()
    status, reason = ending.status, ending.reason
    if search.incumbent.plan is None and search.plans:  # All of them miss the width target.
        status, reason = Status.FEASIBLE, StopReason.STALL
    # What rests on a shell or on pushbacks of our own choosing is no proof.
    if status is Status.INFEASIBLE and any(
        r.assumes and r.bound == -math.inf for r in search.solved.values()
    ):
        return Status.NO_SOLUTION, StopReason.STALL
    return status, (search.limit_reached if reason is StopReason.STALL else None) or reason


def _levels(search: TransitionSearch) -> Iterator[LevelFinding]:
    yield _finding(search, PIT, None, search.of_option(PIT))
    for option in (BOTH, CAVE):
        for level, undercut in enumerate(search.solver.orebody.undercuts):
            own = [alternative for alternative in search.of_option(option) if alternative.level == level]
            yield _finding(search, option, undercut, own)


def _finding(
    search: TransitionSearch, option: str, undercut: Undercut | None, own: list[Alternative]
) -> LevelFinding:
    plan, bound = search.best(own), max((alternative.bound for alternative in own), default=-math.inf)
    if plan and plan.merit[0] == math.inf:  # Each level's plan must keep to its own bound too.
        incumbent = search.new_incumbent(search.share(1.0))
        incumbent.tighten(bound)
        incumbent.offer(plan)
        bound = incumbent.bound
    in_doubt = [alternative for alternative in search.contenders(option) if alternative in own]
    if in_doubt:
        is_unfinished = all(alternative.next_subproblems(search.solved) for alternative in in_doubt)
        verdict = "not reached" if is_unfinished else "no plan found"
    elif undercut and not undercut.pays:
        verdict = "no paying column"
    else:
        verdict = "infeasible" if bound == -math.inf else "skipped"
    return LevelFinding(option, undercut, plan, bound, verdict)


def _warnings(search: TransitionSearch, chosen: AlternativePlan) -> Iterator[str]:
    richest = max(search.plans.values(), key=lambda plan: plan.npv)
    if richest.merit[0] < chosen.merit[0]:
        yield (
            f"A plan worth {richest.npv:,.0f} ({richest.option}) is passed over, "
            "since it misses mining.width_target."
        )
    dug = chosen.pit and chosen.pit.solution.schedule
    if not (dug and len(dug.block)) and not (chosen.cave and chosen.cave.tonnes.any()):
        yield "The plan mines nothing, since nothing better was found."
