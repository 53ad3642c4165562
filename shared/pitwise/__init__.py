"""Pitwise: open-pit mine planning with proven bounds. Start with `connect()`."""

import importlib
from typing import TYPE_CHECKING, Any

from pitwise_core.errors import InputError, PitwiseError, ServiceError

if TYPE_CHECKING:
    from pitwise._client import (
        BoundResult,
        Client,
        DesignResult,
        Job,
        PitResult,
        PlanResult,
        Result,
        ShellsResult,
        ShovelsResult,
        Study,
        SweepResult,
        TransitionResult,
        WindowsResult,
        connect,
    )

__version__ = "0.1.0"
__all__ = [
    "BoundResult",
    "Client",
    "DesignResult",
    "InputError",
    "Job",
    "PitResult",
    "PitwiseError",
    "PlanResult",
    "Result",
    "ServiceError",
    "ShellsResult",
    "ShovelsResult",
    "Study",
    "SweepResult",
    "TransitionResult",
    "WindowsResult",
    "connect",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Late, so that `pitwise --help` does not wait for gRPC.
        if name in __all__:
            return getattr(importlib.import_module("pitwise._client"), name)
        raise AttributeError(f"module 'pitwise' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
