import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2

import pitwise
from pitwise.v1 import orchestrator_pb2 as pb
from pitwise.v1.types_pb2 import Artifact, File, Inputs
from pitwise.v1.worker_pb2 import CountSlotsRequest
from pitwise_core.hosting import contracts
from pitwise_core.hosting.connection import Connection
from pitwise_core.hosting.server import Server
from pitwise_core.hosting.settings import Settings
from rig.certificates import write_certificates
from rig.mines import SMALL_STUDY
from rig.processes import PATIENCE, PITWISE, Served, environment, free_port

PROTOS = Path(__file__).parents[2] / "protos/pitwise/v1"
METHODS = [
    method
    for path in sorted(PROTOS.glob("*.proto"))
    if "\nservice " in path.read_text()
    for method in contracts.contract_of(path.stem).methods
]
REFLECTION = reflection_pb2.DESCRIPTOR.services_by_name["ServerReflection"].methods[0]
READING = {"GetJob", "WatchJob", "ListJobs", "DownloadFile", "CountSlots", REFLECTION.name}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = write_certificates(tmp_path_factory.mktemp("secured"))
    settings = {
        "PITWISE_READ_TOKENS": "reader-1, reader-2",
        "PITWISE_WRITE_TOKENS": "writer-1",
        "PITWISE_TLS_CERT": folder / "tls.crt",
        "PITWISE_TLS_KEY": folder / "tls.key",
        "PITWISE_TLS_CLIENT_CA": folder / "ca.crt",
    }
    probes = f"127.0.0.1:{free_port()}"
    with Served(folder, settings=settings, options=["--health-listen", probes]).ready() as served:
        served.name, served.probes = served.address.replace("127.0.0.1", "localhost"), probes
        files = {"tls_ca": "ca.crt", "tls_cert": "tls.crt", "tls_key": "tls.key"}
        served.caller = Settings(token="writer-1", **{key: str(folder / name) for key, name in files.items()})
        yield served


def code_of(server, method, request=None, **changes):
    connection = Connection(server.name, replace(server.caller, **changes))
    request = request or contracts.request_type(method)()
    try:
        answer = connection.invoke(
            method, iter([request]) if method.client_streaming else request, timeout=PATIENCE
        )
        if method.server_streaming:
            list(answer)
        return "OK"
    except grpc.RpcError as error:
        return error.code().name
    finally:
        connection.close()


@pytest.mark.parametrize("method", [*METHODS, REFLECTION], ids=lambda method: method.name)
def test_every_rpc_refuses_a_missing_wrong_or_weak_token(server, method):
    refusals = {"UNAUTHENTICATED", "PERMISSION_DENIED", "UNIMPLEMENTED", "UNAVAILABLE"}

    assert {code_of(server, method, token=token) for token in ("", "writer-2", "writer")} == {
        "UNAUTHENTICATED"
    }
    if method.name in READING:
        assert code_of(server, method, token="reader-2") not in refusals
    else:
        assert code_of(server, method, token="reader-2") == "PERMISSION_DENIED"
    assert code_of(server, method) not in refusals | {"UNKNOWN", "INTERNAL"}


def test_tls_turns_away_plain_text_strangers_and_unknown_servers(server, tmp_path):
    method, other = contracts.method_taking(pb.ListJobsRequest()), write_certificates(tmp_path)
    attempts = [
        {"tls_ca": ""},
        {"tls_cert": "", "tls_key": ""},
        {"tls_cert": str(other / "tls.crt"), "tls_key": str(other / "tls.key")},
        {"tls_ca": str(other / "ca.crt")},
    ]
    assert [code_of(server, method, **attempt) for attempt in attempts] == ["UNAVAILABLE"] * 4


@pytest.fixture
def client(server, monkeypatch):
    for name in ("token", "tls_ca", "tls_cert", "tls_key"):
        monkeypatch.setenv(f"PITWISE_{name.upper()}", getattr(server.caller, name))
    with pitwise.connect(server.name) as client:
        yield client


def test_a_whole_job_runs_over_mutual_tls(client, small):
    assert client.pit(small).pit_value == 10


@pytest.mark.parametrize("key", ["file", "extends"])
@pytest.mark.parametrize("as_url", [False, True])
def test_a_server_opens_no_path_or_url_that_a_study_names(server, client, small, key, as_url):
    path = small if key == "extends" else next(small.parent.glob("*.csv"))
    name = path.as_uri() if as_url else path
    text = f'extends = "{name}"' if key == "extends" else SMALL_STUDY.replace("blocks.csv", str(name))
    connection = Connection(server.name, server.caller)
    upload = pb.UploadFileRequest(chunk=text.encode())
    study = File(
        name="study.toml",
        artifact=connection.invoke(contracts.method_taking(upload), iter([upload])).artifact,
    )
    spec = pb.JobSpec(inputs=Inputs(main=study.name, files=[study]), pit={})

    job = client.job(connection.call(pb.SubmitJobRequest(spec=spec)).job.id)

    with pytest.raises(pitwise.InputError, match="not among the job's files"):
        job.result()


def test_a_reference_or_download_is_never_a_path(server, client, small):
    file = File(name="study.toml", artifact=Artifact(sha256=str(small)))
    submit = pb.SubmitJobRequest(spec=pb.JobSpec(inputs=Inputs(main=file.name, files=[file]), pit={}))
    download = pb.DownloadFileRequest(job_id=client.validate(small).job_id, name=str(small))

    codes = [code_of(server, contracts.method_taking(request), request) for request in (submit, download)]
    assert codes == ["INVALID_ARGUMENT", "NOT_FOUND"]


def test_the_probe_port_serves_health_and_nothing_else(server):
    with grpc.insecure_channel(server.probes) as channel:
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert answer.status == answer.SERVING
    with pytest.raises(grpc.RpcError, match="UNIMPLEMENTED"):
        Connection(server.probes, Settings(token="writer-1")).call(pb.ListJobsRequest())


@pytest.mark.parametrize(
    ("host", "settings", "words"),
    [
        ("0.0.0.0", {}, "needs TLS"),
        ("0.0.0.0", {"PITWISE_TLS_CERT": "tls.crt", "PITWISE_TLS_KEY": "tls.key"}, "needs tokens"),
        ("127.0.0.1", {"PITWISE_TLS_CERT": __file__}, "needs both"),
        ("127.0.0.1", {"PITWISE_SLOTS": "many"}, "PITWISE_SLOTS"),
        ("127.0.0.1", {}, "in use"),
    ],
)
def test_serve_refuses_unsafe_or_broken_settings(server, tmp_path, host, settings, words):
    # The port is taken, so nothing would be exposed even if a guard failed.
    command = [*PITWISE, "serve", "audit", "--listen", server.address.replace("127.0.0.1", host)]
    env = environment(PITWISE_HOME=tmp_path, **settings)
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and words in done.stderr


def test_renewed_certificates_are_served_without_a_restart(tmp_path):
    def accepts(folder):
        files = {"tls_ca": "ca.crt", "tls_cert": "tls.crt", "tls_key": "tls.key"}
        caller = Settings(**{key: str(folder / name) for key, name in files.items()})
        peer = SimpleNamespace(name=server.address.replace("127.0.0.1", "localhost"), caller=caller)
        return code_of(peer, contracts.method_taking(CountSlotsRequest())) == "OK"

    old, new = write_certificates(tmp_path / "old"), write_certificates(tmp_path / "new")
    mounted = shutil.copytree(old, tmp_path / "mounted")
    files = {"tls_client_ca": "ca.crt", "tls_cert": "tls.crt", "tls_key": "tls.key"}
    settings = Settings(home=str(tmp_path), **{key: str(mounted / name) for key, name in files.items()})
    server = Server(["audit"], "127.0.0.1:0", settings)
    server.start()
    try:
        shutil.copy(new / "tls.key", mounted)
        assert accepts(old), "half a renewal must not be served"
        (mounted / "tls.crt").unlink()
        assert accepts(old)
        shutil.copytree(new, mounted, dirs_exist_ok=True)
        assert accepts(new) and not accepts(old)
    finally:
        server.stop(0)
