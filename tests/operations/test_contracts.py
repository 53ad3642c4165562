"""The orchestrator as other programs see it."""

import csv
import io
from pathlib import Path

import grpc
import pytest
from google.rpc import error_details_pb2, status_pb2

from pitwise.v1 import orchestrator_pb2 as pb
from pitwise.v1.blockmodel_pb2 import InspectBlocksRequest
from pitwise.v1.types_pb2 import File
from pitwise_core.hosting.connection import Connection
from pitwise_core.hosting.contracts import contract_of, method_taking
from pitwise_core.hosting.settings import Settings
from rig.fleet import CLIENT_TOKEN, WORKER_TOKEN
from rig.processes import environment, program, run

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def connection(fleet):
    return Connection(fleet.orchestrator.address, Settings(token=CLIENT_TOKEN))


def upload(connection, name, *chunks):
    requests = (pb.UploadFileRequest(chunk=chunk) for chunk in chunks)
    return File(
        name=name, artifact=connection.invoke(method_taking(pb.UploadFileRequest()), requests).artifact
    )


def refusal(call):
    with pytest.raises(grpc.RpcError) as caught:
        call()
    status = status_pb2.Status.FromString(dict(caught.value.trailing_metadata())["grpc-status-details-bin"])
    info = error_details_pb2.ErrorInfo.FromString(status.details[0].value)
    return caught.value.code().name, info.reason


@pytest.mark.parametrize("language", ["grpcurl", "node"])
def test_the_example_clients_run_a_whole_job(fleet, small, language):
    installed = program(language)
    command = [installed, EXAMPLES / "node/plan.js"] if language == "node" else [EXAMPLES / "grpcurl.sh"]
    files = [small, *small.parent.glob("*.csv")]

    output = run(*command, fleet.orchestrator.address, *files, env=environment(PITWISE_TOKEN=CLIENT_TOKEN))

    assert {row["block"]: row["period"] for row in csv.DictReader(io.StringIO(output))}["3"] == "2"


def test_each_service_has_health_and_reflection(fleet):
    for name, worker in fleet.workers.items():
        service = contract_of(name).full_name
        grpcurl = [program("grpcurl"), "-plaintext", "-H", f"authorization: Bearer {WORKER_TOKEN}"]
        assert service in run(*grpcurl, worker.address, "list").split()
        check = ["-d", f'{{"service": "{service}"}}', worker.address, "grpc.health.v1.Health/Check"]
        assert '"SERVING"' in run(*grpcurl, *check)


def test_pages_hold_each_job_once_while_more_arrive(fleet, connection, small):
    client = fleet.client()
    for _ in range(5):
        client.submit("validate", small)
    everything, paged, token = [job.id for job in client.jobs()], [], ""

    while token or not paged:
        page = connection.call(pb.ListJobsRequest(page_size=len(everything) // 3, page_token=token))
        paged, token = paged + [job.id for job in page.jobs], page.next_page_token
        client.submit("validate", small).wait()

    assert paged == everything


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (pb.GetJobRequest(id="'; --\0"), ("NOT_FOUND", "JOB_NOT_FOUND")),
        (pb.GetJobRequest(id="é" * 100_000), ("NOT_FOUND", "JOB_NOT_FOUND")),
        (pb.ListJobsRequest(page_token="é?"), ("INVALID_ARGUMENT", "BAD_PAGE_TOKEN")),
        (pb.SubmitJobRequest(), ("INVALID_ARGUMENT", "BAD_REQUEST")),
        (pb.SubmitJobRequest(spec={"plan": {}}), ("INVALID_ARGUMENT", "MISSING_FILE")),
        (
            pb.SubmitJobRequest(
                spec={
                    "pit": {},
                    "inputs": {"main": "a", "files": [{"name": "a", "artifact": {"sha256": "0" * 64}}]},
                }
            ),
            ("INVALID_ARGUMENT", "MISSING_FILE"),
        ),
    ],
)
def test_bad_requests_get_a_code_and_a_reason(connection, request_, expected):
    assert refusal(lambda: connection.call(request_)) == expected


def test_a_bad_file_is_an_invalid_argument_to_a_worker_and_in_a_job(fleet, connection):
    empty = upload(connection, "empty.csv", b"")
    worker = Connection(fleet.workers["blockmodel"].address, Settings(token=WORKER_TOKEN))
    spec = {"inspect": {}, "inputs": {"main": empty.name, "files": [empty]}}

    job_id = connection.call(pb.SubmitJobRequest(spec=spec)).job.id
    failure = list(connection.call(pb.WatchJobRequest(id=job_id)))[-1].job.failure

    expected = ("INVALID_ARGUMENT", "EMPTY_FILE")
    assert refusal(lambda: list(worker.call(InspectBlocksRequest(blocks=empty)))) == expected
    assert (failure.code, failure.reason, failure.facts["file"]) == (*expected, "empty.csv")


def test_a_file_larger_than_a_message_goes_up_in_chunks(connection):
    assert upload(connection, "large", *[bytes(3 * 2**20)] * 4).artifact.size_bytes == 12 * 2**20
    too_large = iter([pb.UploadFileRequest(size_bytes=2**50)])
    method = method_taking(pb.UploadFileRequest())
    assert refusal(lambda: connection.invoke(method, too_large)) == ("INVALID_ARGUMENT", "FILE_TOO_LARGE")
