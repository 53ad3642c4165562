"""The relaxation service: messages in, messages out."""

from pitwise.v1 import relaxation_pb2 as pb
from pitwise.v1.worker_pb2 import Remarks
from pitwise_core.control import Control, Progress
from pitwise_core.hosting.steps import Worker, finite
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_services.relaxation.conflicts import explain_conflicts, missed_rows
from pitwise_services.relaxation.remedies import conflict_entries, diagnosis_text, violation_of
from pitwise_solver.bounds.relaxation import plain_bound, planning_bound
from pitwise_solver.conflicts.diagnosis import Diagnosis
from pitwise_solver.problem.block_windows import block_windows
from pitwise_solver.problem.formulation import formulate_minelib
from pitwise_solver.problem.memory import bounding_memory, solving_memory
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.simulated import formulate_for_all
from pitwise_solver.problem.units import Candidates
from pitwise_solver.problem.windows import variables_within
from pitwise_solver.schedule.recourse import numbered_for

_MOST_CONFLICTS = 1000


class RelaxationServicer(Worker):
    def Formulate(self, request: pb.FormulateRequest, control: Control) -> pb.FormulateResponse:
        rules, candidates = (
            self.store.load_any(request.mine.rules),
            self.store.load(request.candidates, Candidates),
        )
        if isinstance(rules, MineLibInstance):
            problem = formulate_minelib(rules, candidates)
        else:
            model = self.store.load(request.mine.model, BlockModel)
            problem = formulate_for_all(
                rules, model, self.store.load(request.valuation, Valuation), candidates
            )
        return pb.FormulateResponse(
            problem=self.store.save(problem),
            memory_bytes=solving_memory(problem),
            bound_memory_bytes=bounding_memory(problem),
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
            else planning_bound(problem, control, numbered_for(problem, self.warm_start(request)))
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
        study = self.store.load(request.mine.rules, StudySpec) if request.HasField("valuation") else None
        diagnosis = self._diagnosis(study, request, control) if study else None
        if diagnosis:
            entries = list(conflict_entries(diagnosis))
            text = diagnosis_text(diagnosis)
            violations = [violation_of(entry, outcome.conflicts) for entry in entries]
        else:
            entries, text = [], explain_conflicts(problem, outcome.conflicts, study)
            violations = list(missed_rows(outcome.conflicts[:_MOST_CONFLICTS]))
        response = pb.ExplainClashesResponse(
            text=text, conflicts_assume=diagnosis.assumes if diagnosis else ()
        )
        for listed, found in ((response.conflicts, entries), (response.clashes, violations)):
            for facts in found:
                listed.add().update(facts)
        return response

    def _diagnosis(
        self, study: StudySpec, request: pb.ExplainClashesRequest, control: Control
    ) -> Diagnosis | None:
        # Late, since it needs all of the searches.
        from pitwise_solver.conflicts.feasibility import Feasibility
        from pitwise_solver.conflicts.search import diagnose

        control.report(Progress("explain"))
        trials = Feasibility(
            study,
            self.store.load(request.mine.model, BlockModel),
            self.store.load(request.valuation, Valuation),
            self.store.load(request.design, PushbackDesign) if request.HasField("design") else None,
            self.store.load(request.candidates, Candidates) if request.held else None,
        )
        return diagnose(trials, control)
