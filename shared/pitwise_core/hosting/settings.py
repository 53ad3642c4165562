"""A process's settings. They come from PITWISE_* variables, so that no secret stands on a command line."""

import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from pitwise_core.errors import InputError
from pitwise_core.hosting import machine

# Each has a contract pitwise/v1/NAME.proto and a module pitwise_services.NAME.server.
WORKERS = (
    "blockmodel",
    "precedence",
    "design",
    "relaxation",
    "rounding",
    "caving",
    "shovel",
    "audit",
    "report",
)
SERVICES = (*WORKERS, "orchestrator")


@dataclass(frozen=True)
class Settings:
    """Field `name` is read from PITWISE_NAME. docs/deployment.md explains each."""

    home: str = field(default_factory=lambda: str(machine.user_folder("data")))
    database_url: str = field(default="", repr=False)
    artifacts: str = ""

    token: str = field(default="", repr=False)
    read_tokens: str = field(default="", repr=False)
    write_tokens: str = field(default="", repr=False)
    tls_cert: str = ""
    tls_key: str = ""
    tls_ca: str = ""
    tls_client_ca: str = ""

    slots: int = 1
    threads: int = 0  # 0: the usable cores, shared between the slots.
    memory_bytes: int = field(default_factory=machine.usable_memory)
    concurrent_jobs: int = 8
    max_queued_jobs: int = 10_000
    max_upload_bytes: int = 32 * 2**30

    patience_seconds: float = 120
    lease_seconds: float = 15
    drain_seconds: float = 25
    artifact_grace_seconds: float = 86_400
    job_retention_seconds: float = math.inf

    namespace: str = ""
    pod_name: str = ""
    large_step_template: str = ""

    addresses: dict[str, str] = field(default_factory=dict)  # By worker, from PITWISE_NAME_ADDRESS.
    embedded: bool = False  # Not read from the environment.

    @classmethod
    def from_environment(cls) -> "Settings":
        found: dict[str, Any] = {}
        for setting in fields(cls):
            variable = f"PITWISE_{setting.name.upper()}"
            text = os.environ.get(variable, "").strip()
            if text and setting.type is str:
                found[setting.name] = text
            elif text and setting.type in (int, float):
                found[setting.name] = _positive(variable, text, whole=setting.type is int)
        addresses = {name: os.environ.get(f"PITWISE_{name.upper()}_ADDRESS", "") for name in WORKERS}
        return cls(**found, addresses={name: text for name, text in addresses.items() if text})

    @property
    def artifact_location(self) -> str:
        return self.artifacts or str(Path(self.home, "artifacts"))

    @property
    def threads_per_step(self) -> int:
        return self.threads or max(1, machine.usable_cores() // self.slots)

    def pem(self, name: str) -> bytes | None:
        """The content of the file that a tls_* setting names."""
        path = getattr(self, name)
        try:
            return Path(path).read_bytes() if path else None
        except OSError as error:
            message = f"PITWISE_{name.upper()}: cannot read {path}: {error.strerror}"
            raise InputError(message, "BAD_SETTING") from None


def split_list(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _positive(variable: str, text: str, whole: bool) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf or (whole and value % 1):
        expected = "a whole number" if whole else "a number"
        raise InputError(f"{variable}: found {text!r}, expected {expected} above 0", "BAD_SETTING")
    return int(value) if whole else value
