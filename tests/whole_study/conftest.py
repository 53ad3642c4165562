import pytest

from whole_study.jobs import Jobs


@pytest.fixture
def jobs(tmp_path):
    return Jobs(tmp_path)
