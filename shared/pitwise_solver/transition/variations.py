"""What stockpiles, trucks and the footprint are worth: the chosen alternative planned anew without each."""

import math
from dataclasses import replace
from functools import partial

from pitwise_core.control import Control, StopReason
from pitwise_solver.transition.alternatives import AlternativePlan
from pitwise_solver.transition.confining import pit_options
from pitwise_solver.transition.search import TransitionSearch, with_least_work
from pitwise_solver.transition.side_by_side import side_by_side
from pitwise_solver.transition.solving import SubproblemSolver
from pitwise_solver.transition.subproblems import Part

_FOOTPRINT = "footprint"


def variations(search: TransitionSearch, chosen: AlternativePlan) -> list[AlternativePlan]:
    """Those that give a plan within the limits."""
    names = pit_options(search.solver.orebody.study) if chosen.pit else []
    names += [_FOOTPRINT] if chosen.cave else []
    control = search.share(0.9)
    if not names or control.spent(0):
        return []
    search.incumbent.enter("variations")
    plans = side_by_side([partial(_varied, search, chosen, name) for name in names], control)
    return [plan for plan in plans if plan]


def _varied(
    search: TransitionSearch, chosen: AlternativePlan, name: str, control: Control
) -> AlternativePlan | None:
    """A mine that the change leaves alone keeps its plan."""
    orebody, valuation = search.solver.orebody, search.solver.valuation
    if name == _FOOTPRINT:
        solver, unchanged = SubproblemSolver(orebody.with_other_footprint(), valuation), Part.PIT
    else:
        solver, unchanged = SubproblemSolver(orebody, valuation, without=name), Part.CAVE
    alternative, work = search.alternatives[chosen.position], 0.0
    solved = {part: result for part, result in search.solved.items() if part.part is unchanged}
    while parts := alternative.next_subproblems(solved, screened=False):
        if control.interrupted_by == StopReason.CANCEL:
            return None
        left = control.after(work).share(1.0 if parts[0].plans or parts[0].part is Part.PIT else 0.5)
        solved[parts[0]] = solver.solve(parts[0], with_least_work(left))
        work += solved[parts[0]].work
    plan = alternative.plan(solved)
    # Giving up the width would pass for a gain, and so would a plan that was cut off pass for a loss.
    if plan is None or plan.merit[0] < chosen.merit[0] == math.inf or control.cancel_flag[0]:
        return None
    return replace(plan, varied=name)
