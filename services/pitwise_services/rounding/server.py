"""The rounding service: messages in, messages out."""

from dataclasses import replace

from pitwise.v1 import rounding_pb2 as pb
from pitwise_core.control import Control
from pitwise_core.hosting.steps import Worker, finite
from pitwise_core.mine.plans import Solution
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.problem.problem import Problem
from pitwise_solver.solve import solve


class RoundingServicer(Worker):
    def FindSchedule(self, request: pb.FindScheduleRequest, control: Control) -> pb.FindScheduleResponse:
        problem = self.store.load(request.problem, Problem)
        relaxation = (
            self.store.load(request.relaxation, Relaxation) if request.HasField("relaxation") else None
        )
        # Read now, as a saved plan is deleted once this search has saved its own.
        is_resumed = request.start.problem == request.problem
        saved = self.store.load(request.start.solution, Solution) if is_resumed else None
        found = solve(problem, control, self.warm_start(request), relaxation)
        if saved and control.interrupted_by:
            found = _no_worse_than(saved, found)
        return pb.FindScheduleResponse(
            solution=self.store.save(found),
            status=found.status,
            stopped_by=found.stopped_by,
            npv=finite(found.npv),
            bound=finite(found.bound),
            lp_bound=finite(found.lp_bound),
            bound_assumes=found.assumes,
            without_width=self.store.save(found.without_width) if found.without_width else None,
            bound_given_arcs=found.bound_given_arcs,
            variables=problem.units * problem.periods,
            variables_kept=found.variables_kept,
        )


def _no_worse_than(saved: Solution, found: Solution) -> Solution:
    """A search that goes on from a saved plan may be interrupted before it has valued that plan again."""
    is_as_wide = (saved.width_satisfied or 0) >= (found.width_satisfied or 0)
    if saved.npv is not None and (found.npv is None or (found.npv < saved.npv and is_as_wide)):
        return replace(saved, stopped_by=found.stopped_by)
    return found
