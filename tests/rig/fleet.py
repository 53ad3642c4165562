"""Every service as a process of its own, sharing PostgreSQL and S3."""

from contextlib import ExitStack

import pitwise
from pitwise_core.hosting.settings import WORKERS
from rig.processes import Served

CLIENT_TOKEN, WORKER_TOKEN = "client-token-for-tests", "worker-token-for-tests"
# The workers of a plan, each with the first stage that it serves.
STAGES = {
    "blockmodel": "import",
    "precedence": "pit",
    "relaxation": "formulate",
    "rounding": "schedule",
    "audit": "audit",
    "report": "report",
}


class Fleet(ExitStack):
    def __init__(self, folder, database_url, store_settings, **settings):
        super().__init__()
        self.folder = folder
        self.settings = {**store_settings, **settings}
        self.database_url = database_url
        self.workers = {}

    def start(self):
        self.workers = {name: self.worker([name]) for name in WORKERS}
        self.orchestrator = self.replica()
        for process in (*self.workers.values(), self.orchestrator):
            process.ready()
        return self

    def worker(self, services, settings=None, **popen):
        settings = self.settings | {"PITWISE_WRITE_TOKENS": WORKER_TOKEN} | (settings or {})
        return self.enter_context(Served(self.folder, services, settings, **popen))

    def replica(self, **settings):
        """An orchestrator that calls `workers`, unless the settings give other addresses."""
        own = {
            "PITWISE_DATABASE_URL": self.database_url,
            "PITWISE_TOKEN": WORKER_TOKEN,
            "PITWISE_WRITE_TOKENS": CLIENT_TOKEN,
            **{f"PITWISE_{name.upper()}_ADDRESS": worker.address for name, worker in self.workers.items()},
        }
        return self.enter_context(Served(self.folder, ["orchestrator"], self.settings | own | settings))

    def client(self, replica=None):
        return self.enter_context(pitwise.connect((replica or self.orchestrator).address, token=CLIENT_TOKEN))

    def steps_started(self, job):
        """The names of the job's steps, once for each time that a worker took one up."""
        logs = (worker.entries("step started", job_id=job.id) for worker in self.workers.values())
        return [entry["step"] for log in logs for entry in log]
