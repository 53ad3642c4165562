"""The calling side of a contract."""

import ipaddress
from collections.abc import Iterable
from typing import Any, NamedTuple

import grpc

from pitwise_core.errors import InputError
from pitwise_core.hosting import contracts
from pitwise_core.hosting.settings import Settings

_OPTIONS = (
    ("grpc.keepalive_time_ms", 20_000),  # Finds a peer that vanished during a quiet step.
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.min_reconnect_backoff_ms", 5_000),  # Despite its name, the time allowed for connecting.
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
    contracts.RECEIVE_OPTION,
)


class Replica(NamedTuple):
    address: str
    settings: Settings  # The token to send, and TLS if they name a CA.
    server_name: str = ""  # What its certificate must say, if not the address's host.


class Connection:
    """The arguments are as in Replica."""

    def __init__(self, address: str, settings: Settings, server_name: str = "") -> None:
        split_address(address)
        if not (settings.token.isascii() and settings.token.isprintable()):
            raise InputError("the token may hold only printable ASCII", "BAD_SETTING")
        self.address = address
        self._metadata = [("authorization", f"Bearer {settings.token}")] if settings.token else []
        if settings.tls_ca:
            credentials = grpc.ssl_channel_credentials(*map(settings.pem, ("tls_ca", "tls_key", "tls_cert")))
            name = [("grpc.ssl_target_name_override", server_name)] if server_name else []
            self._channel = grpc.secure_channel(f"dns:///{address}", credentials, [*_OPTIONS, *name])
        else:
            self._channel = grpc.insecure_channel(f"dns:///{address}", _OPTIONS)

    def call(
        self, request: Any, metadata: Iterable[tuple[str, str]] = (), timeout: float | None = None
    ) -> Any:
        """The response, or a cancellable iterator of them, from the method that takes this request."""
        return self.invoke(contracts.method_taking(request), request, metadata, timeout)

    def invoke(
        self,
        method: Any,
        requests: Any,
        metadata: Iterable[tuple[str, str]] = (),
        timeout: float | None = None,
    ) -> Any:
        stub = getattr(self._channel, contracts.shape_of(method))(
            contracts.path_of(method),
            request_serializer=contracts.request_type(method).SerializeToString,
            response_deserializer=contracts.response_type(method).FromString,
        )
        return stub(requests, metadata=[*self._metadata, *metadata], timeout=timeout)

    def close(self) -> None:
        self._channel.close()


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise InputError(f"found the address {address!r}, expected HOST:PORT", "BAD_ADDRESS")
    return host.strip("[]"), int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
