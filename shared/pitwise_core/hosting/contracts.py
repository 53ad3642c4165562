"""What the protobuf descriptors say about a method, for servers and callers alike."""

import importlib
from collections.abc import Iterator
from typing import Any, TypeVar

from google.protobuf import descriptor_pb2, message_factory

from pitwise.v1.types_pb2 import Artifact
from pitwise_core.errors import InputError

M = TypeVar("M")

JOB_ID_KEY = "pitwise-job-id"
MORE_MEMORY_KEY = "pitwise-more-memory-than"
COMPILING = "compiling"  # A stage that any step may pass through.
CHUNK_BYTES = 2**20
MAX_SUBMISSION_BYTES = 4 * 2**20
# Larger, so that a submission past its limit is refused in our words, and a job's summary fits beside it.
RECEIVE_OPTION = ("grpc.max_receive_message_length", 64 * 2**20)


def contract_of(service: str) -> Any:
    (descriptor,) = importlib.import_module(f"pitwise.v1.{service}_pb2").DESCRIPTOR.services_by_name.values()
    return descriptor


def servicer_class(service: str) -> Any:
    """Such as `AuditServicer`, from that service's server.py."""
    return getattr(
        importlib.import_module(f"pitwise_services.{service}.server"), f"{service.title()}Servicer"
    )


def method_taking(request: Any) -> Any:
    """Each request message belongs to one method, in the same file."""
    services = request.DESCRIPTOR.file.services_by_name.values()
    return next(m for service in services for m in service.methods if m.input_type is request.DESCRIPTOR)


def service_name(method: Any) -> str:
    return str(method.containing_service.file.name.removeprefix("pitwise/v1/").removesuffix(".proto"))


def path_of(method: Any) -> str:
    return f"/{method.containing_service.full_name}/{method.name}"


def shape_of(method: Any) -> str:
    """Such as `unary_stream`, as grpc names its functions."""
    return "_".join("stream" if s else "unary" for s in (method.client_streaming, method.server_streaming))


def request_type(method: Any) -> Any:
    return message_factory.GetMessageClass(method.input_type)


def response_type(method: Any) -> Any:
    return message_factory.GetMessageClass(method.output_type)


def only_reads(method: Any) -> bool:
    return bool(method.GetOptions().idempotency_level == descriptor_pb2.MethodOptions.NO_SIDE_EFFECTS)


def is_search(request: Any) -> bool:
    return hasattr(request, "budget") and bool(request.HasField("budget"))


def refuse_large_submission(request: Any) -> None:
    if (size := request.ByteSize()) > MAX_SUBMISSION_BYTES:
        raise InputError(
            f"the job's message has {size:,} bytes, and the limit is {MAX_SUBMISSION_BYTES:,}\n"
            "  Send a large case as files, which are uploaded in chunks.",
            "MESSAGE_TOO_LARGE",
            size_bytes=size,
        )


def parts_of(message: Any, kind: type[M]) -> Iterator[M]:
    """The messages of this kind that it holds, at any depth."""
    if isinstance(message, kind):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type and field.message_type.full_name.startswith("pitwise."):
            if field.message_type.GetOptions().map_entry:
                continue
            for item in value if field.is_repeated else [value]:
                yield from parts_of(item, kind)


def artifacts_in(message: Any) -> Iterator[Artifact]:
    return parts_of(message, Artifact)
