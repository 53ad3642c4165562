"""The standard OTEL_* variables work, or one warning says why not."""

import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pitwise_core.hosting import telemetry


@pytest.fixture
def paths(monkeypatch):
    """Those that a collector on loopback has been sent to over HTTP."""
    paths = []

    class Collector(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            paths.append(self.path)
            self.send_response(200)
            self.end_headers()

    for name in [name for name in os.environ if name.startswith("OTEL_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name, value in {"_started": False, "_traces": None, "_metrics": None, "_histograms": {}}.items():
        monkeypatch.setattr(telemetry, name, value)
    with HTTPServer(("127.0.0.1", 0), Collector) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf")
        yield paths
        shut_down()
        server.shutdown()


def shut_down():
    for name in ("_traces", "_metrics"):
        if provider := getattr(telemetry, name):
            provider.shutdown()
            setattr(telemetry, name, None)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, {"/v1/traces", "/v1/metrics"}),
        ({"OTEL_METRICS_EXPORTER": "none"}, {"/v1/traces"}),
        ({"OTEL_SDK_DISABLED": "True"}, set()),
    ],
)
def test_the_standard_variables_choose_what_is_sent(paths, monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    telemetry.start("test")
    with telemetry.span("step", "job"):
        telemetry.record("pitwise.step.duration", "s", 1.0)
    shut_down()

    assert set(paths) == expected


def test_a_plain_install_warns_once_and_goes_on(paths, monkeypatch):
    monkeypatch.setitem(sys.modules, "opentelemetry.sdk.resources", None)

    with pytest.warns(UserWarning, match="`cluster` extra") as warned:
        telemetry.start("test")
        telemetry.start("test")

    with telemetry.span("step", "job") as metadata:
        assert len(warned) == 1 and metadata == {}


def test_an_unusable_variable_is_a_warning(paths, monkeypatch):
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json")
    with pytest.warns(UserWarning, match="http/json"):
        telemetry.start("test")
