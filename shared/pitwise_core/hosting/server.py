"""One gRPC server for any set of services, with health, reflection, tokens and TLS."""

import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from pitwise_core.errors import InputError
from pitwise_core.hosting import contracts, machine, telemetry
from pitwise_core.hosting.access import TokenCheck
from pitwise_core.hosting.certificates import server_credentials
from pitwise_core.hosting.connection import Replica, is_loopback, join_address, split_address
from pitwise_core.hosting.settings import Settings, split_list
from pitwise_core.hosting.status import abort
from pitwise_core.hosting.steps import Steps
from pitwise_core.storage.artifacts import Store

# Slots limit the work. Threads are plenty, or watchers would starve health checks.
_THREADS = 1024
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or two servers share a port silently.
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.keepalive_time_ms", 30_000),  # Frees the slot of a caller that vanished.
    ("grpc.http2.max_pings_without_data", 0),
    contracts.RECEIVE_OPTION,
)


class Server:
    """Hosts `services` until stopped."""

    def __init__(self, services: Sequence[str], listen: str, settings: Settings) -> None:
        machine.choose_kernel_cache()
        telemetry.start("pitwise-" + services[0] if len(services) == 1 else "pitwise")
        store = Store(settings.artifact_location)
        self._workers = [name for name in services if name != "orchestrator"]
        self._steps = Steps(settings, store)
        self._health = health.HealthServicer()
        self._public = _Port(listen, settings)
        self._ports = [self._public]
        self.address = self._public.address
        self._add_workers(self._public)
        self._orchestrator: Any = None
        if "orchestrator" in services:
            self._orchestrator = contracts.servicer_class("orchestrator")(
                settings, store, self._own_workers()
            )
            self._public.add("orchestrator", lambda method: getattr(self._orchestrator, method.name))
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._public.grpc)
        listed = [*self._public.services, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(listed, self._public.grpc)

    def load_workers(self) -> None:
        """Import now what would otherwise wait for the first step."""
        for name in self._workers:
            self._steps.servicer(name)

    def warm_up(self, worker: str) -> None:
        self._steps.servicer(worker).warm_up()

    def start(self, probes_on: str | None = None) -> None:
        """`probes_on` serves health alone without TLS, which Kubernetes' probes cannot speak."""
        if probes_on:
            self._ports.append(_Port(probes_on, Settings()))
            health_pb2_grpc.add_HealthServicer_to_server(self._health, self._ports[-1].grpc)
        for name in ("", *self._public.services):
            self._health.set(name, health_pb2.HealthCheckResponse.SERVING)
        for port in self._ports:
            port.grpc.start()

    def stop(self, drain_seconds: float) -> None:
        """Take no new work, and give what is running this long to finish."""
        deadline = time.monotonic() + drain_seconds
        self._health.enter_graceful_shutdown()
        if self._orchestrator:
            self._orchestrator.drain(drain_seconds)  # First, since its jobs may need the workers here.
        self._steps.drain(deadline)
        for port in self._ports:
            port.grpc.stop(min(1.0, drain_seconds)).wait()  # For the last responses to get out.
        telemetry.flush()

    def _add_workers(self, port: "_Port") -> None:
        for name in self._workers:
            port.add(name, lambda method: partial(self._steps.run, method))
        if self._workers:
            port.add("worker", lambda method: getattr(self._steps, method.name))

    def _own_workers(self) -> dict[str, Replica]:
        """On a port of their own, since the public one's certificate need not name loopback."""
        if not self._workers:
            return {}
        token = secrets.token_urlsafe()
        private = _Port("127.0.0.1:0", Settings(write_tokens=token))
        self._add_workers(private)
        self._ports.append(private)
        return dict.fromkeys(self._workers, Replica(private.address, Settings(token=token)))


class _Port:
    """Guarded by the tokens and TLS of its settings."""

    def __init__(self, listen: str, settings: Settings) -> None:
        self.services: list[str] = []
        self._reading_paths: set[str] = set()
        guard = TokenCheck(settings, self._reading_paths)
        self.grpc = grpc.server(ThreadPoolExecutor(_THREADS), interceptors=[guard], options=_OPTIONS)
        self.address = join_address(
            split_address(listen)[0], _bind(self.grpc, listen, server_credentials(settings))
        )

    def add(self, service: str, implementation: Callable[[Any], Any]) -> None:
        contract = contracts.contract_of(service)
        handlers = {method.name: _handler(method, implementation(method)) for method in contract.methods}
        self.grpc.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(contract.full_name, handlers)]
        )
        self.services.append(contract.full_name)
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
