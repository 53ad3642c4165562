"""Traces and metrics over OTLP. With no OTLP endpoint set, nothing is imported, kept or sent.

A job's trace and root span take their ids from the job's id, so that the trace stays whole when the job
moves to another replica.
"""

import hashlib
import importlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

CLUSTER_EXTRA = "Install the `cluster` extra: pitwise[cluster]."

current_job: ContextVar[str] = ContextVar("current_job", default="")

_root_of: ContextVar[str] = ContextVar("root_of", default="")
_FLUSH_SECONDS = 1.5
_started = False
_traces: Any = None
_metrics: Any = None
_histograms: dict[str, Any] = {}
_BUCKETS = {
    "s": (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000),
    "1": (1e-6, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25),
}


def start(service: str) -> None:
    """Telemetry never stops a job: where it cannot be sent, one warning says why."""
    global _started, _traces, _metrics
    signals = [signal for signal in ("TRACES", "METRICS") if _is_wanted(signal)]
    if _started or not signals:
        return
    _started = True
    try:
        from opentelemetry.sdk.resources import Resource

        resource = Resource.create({"service.name": os.environ.get("OTEL_SERVICE_NAME") or service})
        _traces = _tracer_provider(resource) if "TRACES" in signals else None
        _metrics = _meter_provider(resource) if "METRICS" in signals else None
    except ImportError:
        warnings.warn(f"an OTLP endpoint is set, but no telemetry is sent. {CLUSTER_EXTRA}", stacklevel=1)
    except Exception as error:  # The SDK has no one class for a bad setting.
        warnings.warn(f"no telemetry is sent, as an OTEL_* variable is unusable: {error}", stacklevel=1)


def flush() -> None:
    """Waits a moment at most, since the exporters retry a silent collector for much longer."""
    providers = filter(None, (_traces, _metrics))
    threads = [threading.Thread(target=provider.force_flush, daemon=True) for provider in providers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(_FLUSH_SECONDS / len(threads))


def _otlp_setting(signal: str, name: str) -> str:
    own, general = f"OTEL_EXPORTER_OTLP_{signal}_{name}", f"OTEL_EXPORTER_OTLP_{name}"
    return (os.environ.get(own) or os.environ.get(general, "")).strip()


def _is_wanted(signal: str) -> bool:
    def has(variable: str, value: str) -> bool:
        return os.environ.get(variable, "").strip().lower() == value

    is_off = has("OTEL_SDK_DISABLED", "true") or has(f"OTEL_{signal}_EXPORTER", "none")
    return bool(_otlp_setting(signal, "ENDPOINT")) and not is_off


def _exporters(signal: str, module: str) -> Any:
    protocol = _otlp_setting(signal, "PROTOCOL") or "grpc"
    if protocol not in ("grpc", "http/protobuf"):
        raise ValueError(f"the protocol is {protocol!r}, and not grpc or http/protobuf")
    return importlib.import_module(f"opentelemetry.exporter.otlp.proto.{protocol.partition('/')[0]}.{module}")


def _tracer_provider(resource: Any) -> Any:
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor
    from opentelemetry.sdk.trace.id_generator import RandomIdGenerator

    class JobIds(RandomIdGenerator):
        def generate_trace_id(self) -> int:
            return _ids(job)[0] if (job := _root_of.get()) else super().generate_trace_id()

        def generate_span_id(self) -> int:
            return _ids(job)[1] if (job := _root_of.get()) else super().generate_span_id()

    provider = TracerProvider(resource=resource, id_generator=JobIds(), shutdown_on_exit=False)
    provider.add_span_processor(BatchSpanProcessor(_exporters("TRACES", "trace_exporter").OTLPSpanExporter()))
    return provider


def _meter_provider(resource: Any) -> Any:
    from opentelemetry.sdk.metrics import MeterProvider
    from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader

    reader = PeriodicExportingMetricReader(_exporters("METRICS", "metric_exporter").OTLPMetricExporter())
    return MeterProvider([reader], resource, shutdown_on_exit=False)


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
