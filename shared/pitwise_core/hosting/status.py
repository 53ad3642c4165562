"""The one map between our exceptions and gRPC statuses."""

import logging
from typing import Any

import grpc
from google.protobuf import any_pb2
from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode

from pitwise.v1.orchestrator_pb2 import Failure
from pitwise_core.errors import InputError, PitwiseError, ServiceError

_log = logging.getLogger("pitwise")

_CODES = {
    "JOB_NOT_FOUND": StatusCode.NOT_FOUND,
    "NO_SUCH_RESULT": StatusCode.NOT_FOUND,
    "REQUEST_ID_REUSED": StatusCode.ALREADY_EXISTS,
    "WRONG_JOB_STATE": StatusCode.FAILED_PRECONDITION,
    "BAD_TOKEN": StatusCode.UNAUTHENTICATED,
    "READ_ONLY_TOKEN": StatusCode.PERMISSION_DENIED,
    "BUSY": StatusCode.RESOURCE_EXHAUSTED,
    "TOO_LARGE": StatusCode.RESOURCE_EXHAUSTED,
    "QUEUE_FULL": StatusCode.RESOURCE_EXHAUSTED,
    "STORE_FULL": StatusCode.RESOURCE_EXHAUSTED,
    "ARTIFACT_LOST": StatusCode.DATA_LOSS,
    "STORE_UNAVAILABLE": StatusCode.UNAVAILABLE,
    "DATABASE_UNAVAILABLE": StatusCode.UNAVAILABLE,
    "UNREACHABLE": StatusCode.UNAVAILABLE,
    "DRAINING": StatusCode.UNAVAILABLE,
}
_INPUT_CODES = {"INVALID_ARGUMENT", "NOT_FOUND", "ALREADY_EXISTS", "FAILED_PRECONDITION"}
_NEED_MENDING = {"STORE_FULL", "ARTIFACT_LOST", "NO_WORKER", "CLUSTER_FAILED", "BAD_TOKEN", "READ_ONLY_TOKEN"}
_DETAILS_KEY = "grpc-status-details-bin"
# Trailers over 8 KB may be dropped, and the message travels twice, once percent-encoded.
_MESSAGE_BYTES, _HEADLINE_BYTES, _FACTS, _FACT_BYTES = 3000, 600, 10, 120


def failure_of(error: BaseException) -> Failure:
    if not isinstance(error, PitwiseError):
        _log.error("unexpected failure", exc_info=error)
        if isinstance(error, MemoryError):
            error = ServiceError("the step ran out of memory", "TOO_LARGE")
        else:
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            error = ServiceError(
                f"{cause}\n  This is a fault in Pitwise; its log has the details.", "INTERNAL"
            )
    code = _CODES.get(error.reason, StatusCode.INTERNAL)
    if isinstance(error, InputError) and code.name not in _INPUT_CODES:
        code = StatusCode.INVALID_ARGUMENT
    facts = {name: _clip(value, _FACT_BYTES) for name, value in list(error.facts.items())[:_FACTS]}
    message = _clip(error.message, _MESSAGE_BYTES)
    return Failure(code=code.name, reason=error.reason, message=message, facts=facts)


def error_of(failure: Failure) -> PitwiseError:
    error = (InputError if failure.code in _INPUT_CODES else ServiceError)(failure.message, failure.reason)
    error.facts = dict(failure.facts)
    return error


def abort(context: Any, error: BaseException) -> None:
    failure = failure_of(error)
    code = StatusCode[failure.code]
    info = any_pb2.Any()
    info.Pack(error_details_pb2.ErrorInfo(reason=failure.reason, domain="pitwise", metadata=failure.facts))
    status = status_pb2.Status(code=code.value[0], message=failure.message, details=[info])
    context.set_trailing_metadata([(_DETAILS_KEY, status.SerializeToString())])
    context.abort(code, _clip(failure.message, _HEADLINE_BYTES))


def from_rpc(error: grpc.RpcError, peer: str) -> PitwiseError:
    call: Any = error
    for key, value in call.trailing_metadata() or ():
        if key == _DETAILS_KEY:
            status, info = status_pb2.Status.FromString(value), error_details_pb2.ErrorInfo()
            if any(detail.Unpack(info) for detail in status.details):
                code = call.code().name
                return error_of(
                    Failure(code=code, reason=info.reason, message=status.message, facts=info.metadata)
                )
    if call.code() in (StatusCode.UNAVAILABLE, StatusCode.CANCELLED, StatusCode.DEADLINE_EXCEEDED):
        return ServiceError(f"cannot reach {peer}: {call.details()}", "UNREACHABLE")
    return ServiceError(f"{peer} failed: {call.details()}", call.code().name)


def is_passing(error: PitwiseError) -> bool:
    """Whether the same call may work a little later."""
    return isinstance(error, ServiceError) and _CODES.get(error.reason) == StatusCode.UNAVAILABLE


def is_outage(error: PitwiseError) -> bool:
    """Whether the deployment is at fault, and not the work that it was given."""
    return is_passing(error) or error.reason in _NEED_MENDING


def _clip(text: str, size: int) -> str:
    encoded = text.encode(errors="replace")
    return encoded[:size].decode(errors="ignore") + ("..." if len(encoded) > size else "")
