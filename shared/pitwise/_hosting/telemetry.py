"""Traces and metrics over OTLP. Without OTEL_EXPORTER_OTLP_ENDPOINT nothing is imported, kept or sent.

A job's trace and root span take their ids from the job's id, so that the trace stays whole when the job
moves to another replica.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

current_job: ContextVar[str] = ContextVar("current_job", default="")

_root_of: ContextVar[str] = ContextVar("root_of", default="")
_traces: Any = None
_metrics: Any = None
_histograms: dict[str, Any] = {}
_BUCKETS = {
    "s": (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000),
    "1": (1e-6, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25),
}


def start(service: str) -> None:
    global _traces, _metrics
    if _traces or not os.environ.get("OTEL_EXPORTER_OTLP_ENDPOINT"):
        return
    from opentelemetry.exporter.otlp.proto.grpc.metric_exporter import OTLPMetricExporter
    from opentelemetry.exporter.otlp.proto.grpc.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.metrics import MeterProvider
    from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader
    from opentelemetry.sdk.resources import Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor
    from opentelemetry.sdk.trace.id_generator import RandomIdGenerator

    class JobIds(RandomIdGenerator):
        def generate_trace_id(self) -> int:
            return _ids(job)[0] if (job := _root_of.get()) else super().generate_trace_id()

        def generate_span_id(self) -> int:
            return _ids(job)[1] if (job := _root_of.get()) else super().generate_span_id()

    resource = Resource.create({"service.name": os.environ.get("OTEL_SERVICE_NAME", service)})
    _traces = TracerProvider(resource=resource, id_generator=JobIds())
    _traces.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    _metrics = MeterProvider([PeriodicExportingMetricReader(OTLPMetricExporter())], resource)


def flush() -> None:
    if _traces:
        _traces.force_flush(2000)
        _metrics.force_flush(2000)


@contextmanager
def span(name: str, job_id: str, parent: Mapping[str, Any] | None = None) -> Iterator[dict[str, str]]:
    """A span under the caller's `parent` metadata, else under the job. Yields the metadata to pass on."""
    token = current_job.set(job_id)
    try:
        if not _traces:
            yield {}
            return
        from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

        propagator = TraceContextTextMapPropagator()
        if parent is None:
            parent = {"traceparent": "00-{:032x}-{:016x}-01".format(*_ids(job_id))}
        tracer = _traces.get_tracer("pitwise")
        with tracer.start_as_current_span(
            name, propagator.extract(parent), attributes={"pitwise.job_id": job_id}
        ):
            metadata: dict[str, str] = {}
            propagator.inject(metadata)
            yield metadata
    finally:
        current_job.reset(token)


def job_span(job_id: str, kind: str, created_ns: int, state: str) -> None:
    """The root span, sent when the job ends."""
    if _traces:
        token = _root_of.set(job_id)
        attributes = {"pitwise.job_id": job_id, "pitwise.state": state}
        _traces.get_tracer("pitwise").start_span(
            f"job.{kind}", attributes=attributes, start_time=created_ns
        ).end()
        _root_of.reset(token)


def record(name: str, unit: str, value: float, **attributes: str) -> None:
    if _metrics:
        if name not in _histograms:
            meter = _metrics.get_meter("pitwise")
            _histograms[name] = meter.create_histogram(
                name, unit, explicit_bucket_boundaries_advisory=_BUCKETS[unit]
            )
        _histograms[name].record(value, attributes)


def gauge(name: str, label: str, read: Callable[[], Mapping[str, int]]) -> None:
    if _metrics:
        from opentelemetry.metrics import Observation

        def observe(options: object) -> list[Observation]:
            return [Observation(count, {label: key}) for key, count in read().items()]

        _metrics.get_meter("pitwise").create_observable_gauge(name, [observe])


def _ids(job_id: str) -> tuple[int, int]:
    digest = hashlib.sha256(job_id.encode()).digest()
    return int.from_bytes(digest[:16]), int.from_bytes(digest[16:24])
