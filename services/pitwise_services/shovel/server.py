"""The shovel service: messages in, messages out."""

from pitwise._control import Control
from pitwise._errors import InputError
from pitwise._hosting.steps import Worker
from pitwise._shovel_case import ShovelCase
from pitwise.v1 import shovel_pb2 as pb
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.shovel.reading import from_files, from_message, memory_bytes, read_case

_STATUSES = ("no_solution", "feasible", "optimal")  # The worst first, as are the endings.
_ENDINGS = ("cancel", "time_limit", "work_limit", "stall", "gap", "optimal")


class Servicer(Worker):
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

    def AllocateShovels(
        self, request: pb.AllocateShovelsRequest, control: Control
    ) -> pb.AllocateShovelsResponse:
        # Late, so that a bad case is refused without waiting for the solver's libraries.
        from pitwise_services.shovel.allocate import allocate

        plans = allocate(self.store.load(request.case, ShovelCase), control)
        return pb.AllocateShovelsResponse(
            plans=self.store.save(plans),
            status=min((plan.status for plan in plans), key=_STATUSES.index),
            stopped_by=min((plan.stopped_by for plan in plans), key=_ENDINGS.index),
        )
