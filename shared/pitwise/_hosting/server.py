"""One gRPC server for any set of services, with health, reflection, tokens and TLS."""

import importlib
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from pitwise._artifacts import Store
from pitwise._errors import InputError
from pitwise._hosting import contracts, machine, telemetry
from pitwise._hosting.access import TokenCheck
from pitwise._hosting.connection import is_loopback, join_address, split_address
from pitwise._hosting.settings import Settings, split_list
from pitwise._hosting.status import abort
from pitwise._hosting.steps import Steps

# Slots limit the work. Threads are plenty, or watchers would starve health checks.
_THREADS = 1024
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or two servers share a port silently.
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.keepalive_time_ms", 30_000),  # Frees the slot of a caller that vanished.
    ("grpc.http2.max_pings_without_data", 0),
)


class Server:
    """Hosts `services` until stopped. The orchestrator, if among them, finds the others at this address."""

    def __init__(self, services: Sequence[str], listen: str, settings: Settings) -> None:
        machine.choose_kernel_cache()
        telemetry.start("pitwise-" + services[0] if len(services) == 1 else "pitwise")
        store = Store(settings.artifact_location)
        self._workers = [name for name in services if name != "orchestrator"]
        self._steps = Steps(settings, store)
        self._health = health.HealthServicer()
        self._names: list[str] = []
        self._reading_paths: set[str] = set()
        self._probes: grpc.Server | None = None
        guard = TokenCheck(settings, self._reading_paths)
        self._grpc = grpc.server(ThreadPoolExecutor(_THREADS), interceptors=[guard], options=_OPTIONS)
        host, _ = split_address(listen)
        port = _bind(self._grpc, listen, _credentials(settings))
        self.address = join_address(host, port)

        for name in self._workers:
            self._add(contracts.contract_of(name), lambda method: partial(self._steps.run, method))
        if self._workers:
            self._add(contracts.contract_of("worker"), lambda method: getattr(self._steps, method.name))
        self._orchestrator: Any = None
        if "orchestrator" in services:
            own = join_address("localhost" if host in ("0.0.0.0", "::") else host, port)
            own_settings = replace(
                settings,
                addresses=dict.fromkeys(self._workers, own) | settings.addresses,
                token=settings.token or next(iter(split_list(settings.write_tokens)), ""),
            )
            module = importlib.import_module("pitwise_services.orchestrator.server")
            self._orchestrator = module.Servicer(own_settings, store)
            self._add(contracts.contract_of("orchestrator"), lambda m: getattr(self._orchestrator, m.name))
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        reflection.enable_server_reflection(
            [*self._names, health.SERVICE_NAME, reflection.SERVICE_NAME], self._grpc
        )

    def load_workers(self) -> None:
        """Import now what would otherwise wait for the first step."""
        for name in self._workers:
            self._steps.servicer(name)

    def start(self, probes_on: str | None = None) -> None:
        """`probes_on` serves health alone without TLS, which Kubernetes' probes cannot speak."""
        for name in ("", *self._names):
            self._health.set(name, health_pb2.HealthCheckResponse.SERVING)
        self._grpc.start()
        if probes_on:
            self._probes = grpc.server(ThreadPoolExecutor(4), options=_OPTIONS)
            health_pb2_grpc.add_HealthServicer_to_server(self._health, self._probes)
            _bind(self._probes, probes_on, None)
            self._probes.start()

    def stop(self, drain_seconds: float) -> None:
        """Take no new work, and give what is running this long to finish."""
        deadline = time.monotonic() + drain_seconds
        self._health.enter_graceful_shutdown()
        if self._orchestrator:
            self._orchestrator.drain(drain_seconds)  # First, since its jobs may need the workers here.
        self._grpc.stop(max(0.0, deadline - time.monotonic())).wait()
        if self._probes:
            self._probes.stop(0)
        telemetry.flush()

    def _add(self, contract: Any, implementation: Callable[[Any], Any]) -> None:
        handlers = {method.name: _handler(method, implementation(method)) for method in contract.methods}
        self._grpc.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(contract.full_name, handlers)]
        )
        self._names.append(contract.full_name)
        self._reading_paths.update(contracts.path_of(m) for m in contract.methods if contracts.only_reads(m))


def refuse_if_exposed(listen: str, settings: Settings) -> None:
    lacks = [
        *([] if settings.tls_cert else ["TLS (PITWISE_TLS_CERT and PITWISE_TLS_KEY)"]),
        *([] if split_list(settings.write_tokens) else ["tokens (PITWISE_WRITE_TOKENS)"]),
    ]
    if lacks and not is_loopback(split_address(listen)[0]):
        raise InputError(
            f"listening on {listen}, beyond loopback, needs {' and '.join(lacks)}\n"
            "  Pass --insecure if something else protects this port.",
            "EXPOSED",
        )


def _handler(method: Any, function: Any) -> Any:
    def answer(request: Any, context: Any) -> Any:
        try:
            return function(request, context)
        except grpc.RpcError:
            raise  # The caller left in mid-upload.
        except Exception as error:
            abort(context, error)

    def stream(request: Any, context: Any) -> Iterator[Any]:
        try:
            yield from function(request, context)
        except Exception as error:
            abort(context, error)

    return getattr(grpc, f"{contracts.shape_of(method)}_rpc_method_handler")(
        stream if method.server_streaming else answer,
        request_deserializer=contracts.request_type(method).FromString,
        response_serializer=contracts.response_type(method).SerializeToString,
    )


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    key, certificate, client_ca = map(settings.pem, ("tls_key", "tls_cert", "tls_client_ca"))
    if key and certificate:
        return grpc.ssl_server_credentials(
            [(key, certificate)], client_ca, require_client_auth=bool(client_ca)
        )
    if settings.tls_key or settings.tls_cert or settings.tls_client_ca:
        raise InputError("TLS needs both PITWISE_TLS_CERT and PITWISE_TLS_KEY", "BAD_SETTING")
    return None


def _bind(server: grpc.Server, address: str, credentials: grpc.ServerCredentials | None) -> int:
    try:
        return (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
    except RuntimeError:
        causes = "it is in use or not this machine's" + (
            ", or the TLS key is unusable" if credentials else ""
        )
        raise InputError(f"cannot listen on {address}: {causes}", "BAD_ADDRESS") from None
