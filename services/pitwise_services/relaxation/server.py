"""The relaxation service: messages in, messages out."""

from pitwise._control import Control
from pitwise._hosting.steps import Worker, finite
from pitwise._model import BlockModel, MineLibInstance
from pitwise._pit import Candidates
from pitwise._problem import Problem
from pitwise._valuation import Valuation
from pitwise._windows import variables_within
from pitwise.v1 import relaxation_pb2 as pb
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.relaxation.block_windows import block_windows
from pitwise_services.relaxation.bound import plain_bound, planning_bound
from pitwise_services.relaxation.clashes import explain_clashes
from pitwise_services.relaxation.formulation import formulate, formulate_minelib
from pitwise_services.relaxation.memory import solving_memory

_MOST_CLASHES = 1000


class Servicer(Worker):
    def Formulate(self, request: pb.FormulateRequest, control: Control) -> pb.FormulateResponse:
        rules, candidates = (
            self.store.load_any(request.mine.rules),
            self.store.load(request.candidates, Candidates),
        )
        if isinstance(rules, MineLibInstance):
            problem = formulate_minelib(rules, candidates)
        else:
            model = self.store.load(request.mine.model, BlockModel)
            problem = formulate(rules, model, self.store.load(request.valuation, Valuation), candidates)
        return pb.FormulateResponse(
            problem=self.store.save(problem),
            memory_bytes=solving_memory(problem),
            bound_assumes=problem.assumes,
        )

    def FindWindows(self, request: pb.FindWindowsRequest, control: Control) -> pb.FindWindowsResponse:
        found = block_windows(self.store.load(request.problem, Problem), request.blocks)
        return pb.FindWindowsResponse(
            windows=self.store.save((found.earliest - 1, found.latest - 1)),
            variables=found.variables,
            variables_kept=found.variables_kept,
            remarks=Remarks(notes=found.notes),
            impossible=bool((found.earliest > found.latest).any()),
        )

    def FindBound(self, request: pb.FindBoundRequest, control: Control) -> pb.FindBoundResponse:
        problem = self.store.load(request.problem, Problem)
        found = (
            plain_bound(problem, control)
            if request.plain
            else planning_bound(problem, control, self.warm_start(request))
        )
        return pb.FindBoundResponse(
            relaxation=self.store.save(found),
            bound=finite(found.bound),
            lp_bound=finite(found.lp_bound),
            stopped_by=found.stopped_by,
            variables=problem.units * problem.periods,
            variables_kept=variables_within(found.earliest, found.latest, problem.periods),
        )

    def ExplainClashes(
        self, request: pb.ExplainClashesRequest, control: Control
    ) -> pb.ExplainClashesResponse:
        problem, outcome = self.store.load(request.problem, Problem), self.store.load_any(request.outcome)
        rules = self.store.load_any(request.mine.rules)
        study = None if isinstance(rules, MineLibInstance) else rules
        response = pb.ExplainClashesResponse(text=explain_clashes(problem, outcome.clashes, study))
        for clash in outcome.clashes[:_MOST_CLASHES]:
            period = {"period": int(clash.period) + 1} if clash.period >= 0 else {}
            facts = {
                "rule": clash.name,
                "message": explain_clashes(problem, [clash], None).splitlines()[1].strip(),
                "amount": abs(clash.amount),
            }
            response.clashes.add().update(facts | period)
        return response
