"""The shovel service: messages in, messages out."""

from pitwise.v1 import shovel_pb2 as pb
from pitwise.v1.types_pb2 import File
from pitwise.v1.worker_pb2 import Remarks
from pitwise_core.control import Control, Status, StopReason
from pitwise_core.errors import InputError
from pitwise_core.hosting.steps import Worker
from pitwise_core.mine.shovel_case import ShovelCase
from pitwise_core.mine.shovel_risk import check_runs
from pitwise_core.mine.shovel_summary import summary_details, summary_text
from pitwise_services.shovel.from_plan.case import case_from_plan
from pitwise_services.shovel.from_plan.tables import PlanTables
from pitwise_services.shovel.reading import from_files, from_message, memory_bytes, read_case

# The worst first.
_STATUSES = (Status.NO_SOLUTION, Status.FEASIBLE, Status.OPTIMAL)
_ENDINGS = (
    StopReason.CANCEL,
    StopReason.TIME_LIMIT,
    StopReason.WORK_LIMIT,
    StopReason.STALL,
    StopReason.GAP,
    StopReason.OPTIMAL,
)


class ShovelServicer(Worker):
    def ReadCase(self, request: pb.ReadCaseRequest, control: Control) -> pb.ReadCaseResponse:
        if request.HasField("case"):
            form = from_message(request.case)
        else:
            files = {file.name: self.store.read(file.artifact) for file in request.inputs.files}
            if request.inputs.main not in files:
                raise InputError("the request holds neither a case nor its main file", "MISSING_FILE")
            form = from_files(request.inputs.main, files)
        case = read_case(form, [ranking.objectives for ranking in request.rankings])
        return pb.ReadCaseResponse(
            case=self.store.save(case),
            remarks=Remarks(warnings=case.warnings),
            memory_bytes=memory_bytes(case),
        )

    def WriteCase(self, request: pb.WriteCaseRequest, control: Control) -> pb.WriteCaseResponse:
        plan = PlanTables({file.name: self.store.read(file.artifact) for file in request.plan})
        files = case_from_plan(plan, request.period)
        return pb.WriteCaseResponse(
            files=[File(name=name, artifact=self.store.write([content])) for name, content in files.items()]
        )

    def AllocateShovels(
        self, request: pb.AllocateShovelsRequest, control: Control
    ) -> pb.AllocateShovelsResponse:
        # Late, so that a bad case is refused without waiting for the solver's libraries.
        from pitwise_services.shovel.allocate import allocate

        saved = self.store.load(request.start.solution, tuple) if request.HasField("start") else ()
        plans = allocate(self.store.load(request.case, ShovelCase), control, saved)
        return pb.AllocateShovelsResponse(
            plans=self.store.save(plans),
            status=min((plan.status for plan in plans), key=_STATUSES.index),
            stopped_by=min((plan.stopped_by for plan in plans), key=_ENDINGS.index),
        )

    def SimulateShovels(
        self, request: pb.SimulateShovelsRequest, control: Control
    ) -> pb.SimulateShovelsResponse:
        from pitwise_services.shovel.risk.simulate import simulate

        check_runs(request.runs)
        case, replays = self.store.load(request.case, ShovelCase), self.store.load(request.replays, tuple)
        found = simulate(case, replays, request.runs, control)
        response = pb.SimulateShovelsResponse(
            risks=self.store.save(found.risks),
            stopped_by=found.stopped_by,
            remarks=Remarks(warnings=found.warnings),
            text=summary_text(replays, found.risks),
        )
        response.details.update(summary_details(replays, found.risks))
        return response
