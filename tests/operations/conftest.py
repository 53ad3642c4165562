import itertools

import pytest

from rig.backing import S3, Postgres
from rig.collector import Collector
from rig.fleet import Fleet
from rig.mines import write_copper, write_small
from rig.processes import until

_seeds = itertools.count(1)


@pytest.fixture(scope="package")
def postgres():
    with Postgres() as server:
        yield server.ready()


@pytest.fixture(scope="package")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as server:
        yield server.ready()


@pytest.fixture(scope="package")
def collector():
    with Collector() as server:
        yield server


@pytest.fixture(scope="package")
def fleet(tmp_path_factory, postgres, s3, collector):
    """A test that ends one of its processes starts it again."""
    settings = {"PITWISE_LEASE_SECONDS": 5, "PITWISE_THREADS": 1, **collector.settings}
    with Fleet(
        tmp_path_factory.mktemp("fleet"), postgres.new_database(), s3.new_store(), **settings
    ) as fleet:
        yield fleet.start()


@pytest.fixture
def small(tmp_path):
    """Its block file has a name of its own, so that no other test's steps up to the pit are reused."""
    study = write_small(tmp_path / "small")
    name = f"blocks-{next(_seeds)}.csv"
    study.with_name("blocks.csv").rename(study.with_name(name))
    study.write_text(study.read_text().replace("blocks.csv", name))
    return study


@pytest.fixture
def seed():
    """No other test's searches are reused."""
    return next(_seeds)


@pytest.fixture
def search(tmp_path, seed):
    """Starts a job and returns in the middle of a search that only a cancel ends."""

    def start(client):
        job = client.submit("plan", write_copper(tmp_path / "copper"), gap=0, seed=seed)
        until(
            lambda: (job.refresh().npv and job.bound) or job.state not in ("queued", "running"),
            "a first plan",
        )
        assert job.state == "running", job.result()
        return job

    return start
