"""The report service: messages in, messages out."""

from collections.abc import Iterable
from dataclasses import replace

from pitwise.v1 import report_pb2 as pb
from pitwise.v1.types_pb2 import Artifact, File, Summary
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.hosting.steps import Worker
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Results
from pitwise_core.mine.shovel_case import ShovelCase
from pitwise_core.summary import summary_dict
from pitwise_services.report.files import JobFacts, result_files, table_files
from pitwise_services.report.page import chart_library
from pitwise_services.report.ranking import Case, ranking_text, scenarios_table
from pitwise_services.report.shovel_report import shovel_files
from pitwise_services.report.sweep_report import MOST_CURVES, sweep_report


class ReportServicer(Worker):
    def WriteReport(self, request: pb.WriteReportRequest, control: Control) -> pb.WriteReportResponse:
        job = _facts(request.summary)
        results, model = self.store.load(request.results, Results), self.store.load(request.model, BlockModel)
        if request.tables_only:
            return pb.WriteReportResponse(files=self._stored(table_files(results.tables, request.parquet)))
        given = self.store.load(request.given, Results) if request.HasField("given") else None
        files = result_files(results, model, job, parquet=request.parquet, given=given)
        return pb.WriteReportResponse(files=self._stored(files))

    def WriteShovelReport(
        self, request: pb.WriteShovelReportRequest, control: Control
    ) -> pb.WriteShovelReportResponse:
        case, replays = self.store.load(request.case, ShovelCase), self.store.load(request.replays, tuple)
        risks = self.store.load(request.risks, tuple) if request.HasField("risks") else ()
        files = shovel_files(case, replays, _facts(request.summary), risks, parquet=request.parquet)
        return pb.WriteShovelReportResponse(files=self._stored(files))

    def CompareScenarios(
        self, request: pb.CompareScenariosRequest, control: Control
    ) -> pb.CompareScenariosResponse:
        if not request.outcomes:
            raise InputError("there are no scenarios to compare", "BAD_REQUEST")
        cases = [
            Case(
                o.scenario.name,
                dict(o.scenario.levels),
                dict(o.scenario.changes),
                summary_dict(o.summary),
                o.folder,
                mines_nothing=o.mines_nothing,
            )
            for o in request.outcomes
        ]
        planned = [number for number, case in enumerate(cases) if case.has_plan]
        for number in sorted(planned, key=lambda number: (number > 0, -cases[number].npv))[:MOST_CURVES]:
            cases[number] = replace(
                cases[number], results=self.store.load(request.outcomes[number].results, Results)
            )
        table = scenarios_table(cases)
        files = [
            *table_files({"scenarios": table}, request.parquet),
            ("report.html", sweep_report(cases, _facts(request.summary))),
        ]
        response = pb.CompareScenariosResponse(files=self._stored(files), text=ranking_text(cases))
        figures = table.select(["rank", "scenario", "status", "npv", "bound", "gap", "folder"])
        response.details.update({"scenarios": figures.to_pylist()})
        return response

    def _stored(self, files: Iterable[tuple[str, bytes]]) -> list[File]:
        return [File(name=name, artifact=self._write(name, content)) for name, content in files]

    def _write(self, name: str, content: bytes) -> Artifact:
        if name.endswith(".html"):
            return self.store.write_with_library(content, chart_library().encode())
        return self.store.write([content])


def _facts(summary: Summary) -> JobFacts:
    return JobFacts(
        kind=summary.kind,
        name=summary.input,
        summary=summary_dict(summary),
        input_hash=summary.input_hash,
        version=summary.version,
        seed=summary.seed,
    )
