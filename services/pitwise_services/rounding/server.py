"""The rounding service: messages in, messages out."""

from pitwise._control import Control
from pitwise._hosting.steps import Worker, finite
from pitwise._problem import Problem
from pitwise._solution import Relaxation
from pitwise.v1 import rounding_pb2 as pb
from pitwise_services.rounding.phases import schedule_phases
from pitwise_services.rounding.piles import needs_piles_or_trucks, schedule_with_piles
from pitwise_services.rounding.schedule import schedule
from pitwise_services.rounding.width.schedule import schedule_wide


class Servicer(Worker):
    def FindSchedule(self, request: pb.FindScheduleRequest, control: Control) -> pb.FindScheduleResponse:
        problem = self.store.load(request.problem, Problem)
        relaxation = self.store.load(request.relaxation, Relaxation)
        if problem.width:
            found = schedule_wide(problem, relaxation, control, self.warm_start(request))
        elif needs_piles_or_trucks(problem):
            solver = schedule_phases if request.by_bench_phase else schedule
            found = schedule_with_piles(solver, problem, relaxation, control)
        elif request.by_bench_phase:
            found = schedule_phases(problem, relaxation, control)
        else:
            found = schedule(problem, relaxation, control, self.warm_start(request))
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
        )
