"""Bearer tokens, checked before any handler runs."""

import hmac
from collections.abc import Callable
from typing import Any

import grpc

from pitwise_core.errors import ServiceError
from pitwise_core.hosting.settings import Settings, split_list
from pitwise_core.hosting.status import abort


class TokenCheck(grpc.ServerInterceptor):
    """Health is open, for probes. A method that is not known to only read needs a write token."""

    def __init__(self, settings: Settings, reading_paths: set[str]) -> None:
        self._readers = split_list(settings.read_tokens)
        self._writers = split_list(settings.write_tokens)
        self._reading_paths = reading_paths

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        path = handler_call_details.method
        if not (self._readers or self._writers) or path.startswith("/grpc.health.v1.Health/"):
            return continuation(handler_call_details)
        scheme, _, token = (
            dict(handler_call_details.invocation_metadata).get("authorization", "").partition(" ")
        )
        if scheme.lower() != "bearer" or not _is_among(token, self._readers + self._writers):
            return _refusal("the token is missing or wrong\n  Set PITWISE_TOKEN.", "BAD_TOKEN")
        reads = path in self._reading_paths or path.startswith("/grpc.reflection.")
        if not reads and not _is_among(token, self._writers):
            return _refusal("this token may only read", "READ_ONLY_TOKEN")
        return continuation(handler_call_details)


def _is_among(token: str, known: list[str]) -> bool:
    return any(hmac.compare_digest(token.encode(), other.encode()) for other in known)


def _refusal(message: str, reason: str) -> Any:
    def refuse(requests: Any, context: Any) -> Any:
        abort(context, ServiceError(message, reason))

    return grpc.stream_stream_rpc_method_handler(refuse)
