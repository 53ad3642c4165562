"""The report service: messages in, messages out."""

from collections.abc import Iterable

from pitwise._control import Control
from pitwise._hosting.steps import Worker
from pitwise._model import BlockModel
from pitwise._results import Results
from pitwise._shovel_case import ShovelCase
from pitwise._summary import summary_dict
from pitwise.v1 import report_pb2 as pb
from pitwise.v1.types_pb2 import File, Summary
from pitwise_services.report.files import JobFacts, result_files
from pitwise_services.report.shovel_report import shovel_files


class Servicer(Worker):
    def WriteReport(self, request: pb.WriteReportRequest, control: Control) -> pb.WriteReportResponse:
        job = _facts(request.summary)
        results, model = self.store.load(request.results, Results), self.store.load(request.model, BlockModel)
        files = result_files(results, model, job, parquet=request.parquet)
        return pb.WriteReportResponse(files=self._stored(files))

    def WriteShovelReport(
        self, request: pb.WriteShovelReportRequest, control: Control
    ) -> pb.WriteShovelReportResponse:
        case, replays = self.store.load(request.case, ShovelCase), self.store.load(request.replays, tuple)
        files = shovel_files(case, replays, _facts(request.summary), parquet=request.parquet)
        return pb.WriteShovelReportResponse(files=self._stored(files))

    def _stored(self, files: Iterable[tuple[str, bytes]]) -> list[File]:
        return [File(name=name, artifact=self.store.write([content])) for name, content in files]


def _facts(summary: Summary) -> JobFacts:
    return JobFacts(
        kind=summary.kind,
        name=summary.input,
        summary=summary_dict(summary),
        input_hash=summary.input_hash,
        version=summary.version,
        seed=summary.seed,
    )
