"""Structured logs: a JSON object a line, with the job's id and without secrets."""

import json
import logging
import os
from datetime import UTC, datetime
from urllib.parse import unquote, urlsplit

from pitwise_core.hosting.settings import Settings, split_list
from pitwise_core.hosting.telemetry import current_job

_EXTRAS = ("job_id", "step", "seconds", "memory_bytes", "state", "address", "services", "replica")


class JsonLines(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        password = urlsplit(settings.database_url).password or ""
        secrets = [
            *split_list(f"{settings.token},{settings.read_tokens},{settings.write_tokens}"),
            *(password, unquote(password)),
            *(os.environ.get(name, "") for name in ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")),
        ]
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": self._redact(record.getMessage()),
            **({"job_id": current_job.get()} if current_job.get() else {}),
            **{name: getattr(record, name) for name in _EXTRAS if hasattr(record, name)},
        }
        if record.exc_info:
            entry["traceback"] = self._redact(self.formatException(record.exc_info))
        return json.dumps(entry)

    def _redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text
