"""The Python client. `pitwise` exports these names."""

from pitwise._client.client import Client, connect
from pitwise._client.job import Job
from pitwise._client.results import (
    BoundResult,
    DesignResult,
    PitResult,
    PlanResult,
    Result,
    ShellsResult,
    ShovelsResult,
    SweepResult,
    TransitionResult,
    WindowsResult,
)
from pitwise._client.study import Study

__all__ = [
    "BoundResult",
    "Client",
    "DesignResult",
    "Job",
    "PitResult",
    "PlanResult",
    "Result",
    "ShellsResult",
    "ShovelsResult",
    "Study",
    "SweepResult",
    "TransitionResult",
    "WindowsResult",
    "connect",
]
