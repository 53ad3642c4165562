from types import SimpleNamespace

import pytest

import pitwise
from pitwise_services.cli.main import main
from rig.mines import write_copper, write_small


@pytest.fixture(scope="package")
def client(tmp_path_factory):
    """It keeps one embedded host up for the clients and commands of all these tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PITWISE_HOME", str(tmp_path_factory.mktemp("home")))
        with pitwise.connect() as client:
            list(client.jobs())
            yield client


@pytest.fixture
def cli(client, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        captured = capsys.readouterr()
        return SimpleNamespace(status=status, out=captured.out, err=captured.err)

    return run


@pytest.fixture
def small(tmp_path):
    return write_small(tmp_path / "small")


@pytest.fixture
def copper(tmp_path):
    return write_copper(tmp_path / "copper")
