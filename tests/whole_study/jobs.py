"""Runs the real workflows on files given as text, calling each worker directly and writing no report."""

import importlib
import itertools
from types import SimpleNamespace

from pitwise.v1.orchestrator_pb2 import JobSpec
from pitwise.v1.relaxation_pb2 import ExplainClashesRequest
from pitwise.v1.report_pb2 import WriteReportRequest
from pitwise.v1.types_pb2 import Artifact, File
from pitwise.v1.worker_pb2 import Budget, Remarks
from pitwise_core.control import Control
from pitwise_core.hosting import contracts
from pitwise_core.mine.results import Results
from pitwise_core.storage.artifacts import Store
from pitwise_services.orchestrator.jobs import Attempt
from pitwise_services.orchestrator.run import Run


class _KeepingStore(Store):
    """Files go to disk, and what the workers pass each other stays in memory."""

    def __init__(self, folder):
        super().__init__(str(folder))
        self.kept, self.responses, self._numbers = {}, {}, itertools.count()

    def save(self, value, **_):
        self.kept[key := f"{next(self._numbers):064x}"] = value
        return Artifact(sha256=key, size_bytes=1)

    def load_any(self, artifact):
        return self.kept[artifact.sha256]

    def load(self, artifact, kind):
        value = self.load_any(artifact)
        assert isinstance(value, kind)
        return value


class _DirectRun(Run):
    def __init__(self, store, spec, explains):
        super().__init__(None, Attempt("job", 1), spec)
        self._store, self._explains, self.results = store, explains, None

    def call(self, stage, request, response_type, same_as=""):
        if isinstance(request, WriteReportRequest):
            self.results = self._store.load(request.results, Results)
            return response_type()
        if isinstance(request, ExplainClashesRequest) and not self._explains:
            return response_type()
        key = type(request), request.SerializeToString()
        if key not in self._store.responses:
            self._store.responses[key] = self._answer(request)
        self.remark(getattr(self._store.responses[key], "remarks", Remarks()))
        return self._store.responses[key]

    def _answer(self, request):
        method, limits = contracts.method_taking(request), getattr(request, "budget", Budget()).limits
        servicer = contracts.servicer_class(contracts.service_name(method))
        control = Control(
            **{name: getattr(limits, name) for name in ("gap", "work_limit") if limits.HasField(name)}
        )
        return getattr(servicer(self._store), method.name)(request, control)


class Jobs:
    """As in the product, a step that was done before is not done again."""

    def __init__(self, folder):
        self._store = _KeepingStore(folder)
        self.explains = True  # Whether to name the limits in conflict, which takes many more searches.

    def plan(self, study, blocks, **limits):
        return self.run("plan", {"study.toml": study, "blocks.csv": blocks}, limits=limits)

    def check(self, study, blocks, schedule, reclaim=None):
        files = {"study.toml": study, "blocks.csv": blocks, "schedule.csv": schedule}
        files |= {"reclaim.csv": reclaim} if reclaim else {}
        return self.run(
            "check", files, check={"plan": "schedule.csv", "reclaim": "reclaim.csv" * bool(reclaim)}
        )

    def run(self, kind, files, **spec):
        """The job's summary, and its tables as lists of rows."""
        stored = [
            File(name=name, artifact=self._store.write([text.encode()])) for name, text in files.items()
        ]
        run = _DirectRun(
            self._store, JobSpec(inputs={"main": "study.toml", "files": stored}, **spec), self.explains
        )
        importlib.import_module(f"pitwise_services.orchestrator.workflows.{kind}").workflow(run)
        tables = {name: table.to_pylist() for name, table in run.results.tables.items()}
        return SimpleNamespace(
            summary=run.summary, tables=tables, rules={v["rule"] for v in run.summary.violations}
        )
