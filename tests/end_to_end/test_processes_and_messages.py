"""The client in forked processes, and with large messages."""

import sys

import grpc
import pytest

import pitwise
from pitwise.v1 import orchestrator_pb2 as pb
from pitwise.v1.shovel_case_pb2 import ShovelCase
from rig.processes import environment, run

FORKS = """
import multiprocessing, sys
import pitwise

def in_child(inherited):
    try:
        print((client if inherited else pitwise.connect()).validate(sys.argv[1]).status, flush=True)
    except pitwise.InputError as error:
        print(error.reason, flush=True)

def fork(target, *arguments):
    child = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    child.start()
    child.join()
    print(child.exitcode, flush=True)

fork(in_child, False)
with pitwise.connect() as client:
    result = client.validate(sys.argv[1])
    fork(in_child, False)
    fork(in_child, True)
    fork(client.close)
    print(client.validate(sys.argv[1]).status, len(result.read("summary.json")) > 0)
"""


def test_a_forked_child_works_or_is_refused_at_once_and_harms_nothing(small, tmp_path):
    said = run(sys.executable, "-c", FORKS, small, env=environment(PITWISE_HOME=tmp_path / "home"))
    assert " ".join(said.split()) == "optimal 0 FORKED 0 FORKED 0 0 optimal True"


def case_of(megabytes):
    return ShovelCase(faces=[{"face": "f" * int(megabytes * 1e6)}])


def test_listings_carry_no_case(client):
    jobs = [client.submit("shovels", case_of(2.4)).wait() for _ in range(2)]

    listed = client._link.call(pb.ListJobsRequest(page_size=2))

    assert [job.spec.WhichOneof("kind") for job in listed.jobs] == [
        "shovels"
    ] * 2 and listed.ByteSize() < 10_000
    for job in jobs:
        job.delete()


def test_a_message_past_the_limit_is_refused_in_our_words(client):
    with pytest.raises(pitwise.InputError, match="Send a large case as files"):
        client.submit("shovels", case_of(5))

    list(client.jobs())
    with pytest.raises(grpc.RpcError, match="Send a large case as files"):
        client._link._connected().call(pb.SubmitJobRequest(spec={"shovels": {"case": case_of(5)}}))
