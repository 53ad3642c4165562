"""What the protobuf descriptors say about a method, for servers and callers alike."""

import importlib
from typing import Any

from google.protobuf import descriptor_pb2, message_factory

JOB_ID_KEY = "pitwise-job-id"
CHUNK_BYTES = 2**20


def contract_of(service: str) -> Any:
    (descriptor,) = importlib.import_module(f"pitwise.v1.{service}_pb2").DESCRIPTOR.services_by_name.values()
    return descriptor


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
