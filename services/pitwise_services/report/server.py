"""The report service: messages in, messages out."""

from pitwise._control import Control
from pitwise._hosting.steps import Worker
from pitwise._model import BlockModel
from pitwise._results import Results
from pitwise._summary import summary_dict
from pitwise.v1 import report_pb2 as pb
from pitwise.v1.types_pb2 import File
from pitwise_services.report.files import JobFacts, result_files


class Servicer(Worker):
    def WriteReport(self, request: pb.WriteReportRequest, control: Control) -> pb.WriteReportResponse:
        summary = request.summary
        job = JobFacts(
            kind=summary.kind,
            name=summary.input,
            summary=summary_dict(summary),
            input_hash=summary.input_hash,
            version=summary.version,
            seed=summary.seed,
        )
        results, model = self.store.load(request.results, Results), self.store.load(request.model, BlockModel)
        files = result_files(results, model, job, parquet=request.parquet)
        return pb.WriteReportResponse(
            files=[File(name=name, artifact=self.store.write([content])) for name, content in files]
        )
