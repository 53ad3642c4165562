"""The receiving end of OTLP."""

from concurrent.futures import ThreadPoolExecutor

import grpc
from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2 as metrics
from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2_grpc as metrics_grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as traces
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as traces_grpc


class Collector:
    def __init__(self):
        self.spans = []  # (service, job id, span)
        self.metrics = {}  # The latest of each, by service and name.
        self._server = grpc.server(ThreadPoolExecutor(4))
        traces_grpc.add_TraceServiceServicer_to_server(self, self._server)
        metrics_grpc.add_MetricsServiceServicer_to_server(self, self._server)
        self.settings = {
            "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}",
            "OTEL_BSP_SCHEDULE_DELAY": 200,
            "OTEL_METRIC_EXPORT_INTERVAL": 1000,
        }

    def Export(self, request, context):
        if isinstance(request, traces.ExportTraceServiceRequest):
            for sent in request.resource_spans:
                service = _attribute(sent.resource, "service.name")
                spans = [span for scope in sent.scope_spans for span in scope.spans]
                self.spans += [(service, _attribute(span, "pitwise.job_id"), span) for span in spans]
            return traces.ExportTraceServiceResponse()
        for sent in request.resource_metrics:
            service = _attribute(sent.resource, "service.name")
            self.metrics |= {(service, m.name): m for scope in sent.scope_metrics for m in scope.metrics}
        return metrics.ExportMetricsServiceResponse()

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *exception):
        self._server.stop(0)


def _attribute(holder, key):
    return next(entry.value.string_value for entry in holder.attributes if entry.key == key)
