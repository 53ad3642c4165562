import pytest

from pitwise_solver.problem import mean_rows
from pitwise_solver.schedule import routing_parts
from pitwise_solver.schedule.blocks import search
from whole_study.jobs import Jobs


@pytest.fixture
def jobs(tmp_path):
    found = Jobs(tmp_path)
    found.explains = False
    return found


@pytest.fixture
def as_if_large(monkeypatch):
    """The mean copy, the bound on mean rows, annealing and routing in parts, as on a real model."""
    monkeypatch.setattr(mean_rows, "WORTH_AVERAGING", (0, 0))
    monkeypatch.setattr(routing_parts, "WORTH_SPLITTING", 1)
    monkeypatch.setattr(search, "TINY", 0)
