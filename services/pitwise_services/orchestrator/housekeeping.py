"""A replica's background duties: say that it lives, take over from the dead, sweep what no job holds."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from pitwise_core.errors import InputError, ServiceError
from pitwise_core.hosting.settings import Settings
from pitwise_services.orchestrator.cluster import Cluster
from pitwise_services.orchestrator.database import Database
from pitwise_services.orchestrator.engine import Engine
from pitwise_services.orchestrator.run import Resources

_log = logging.getLogger("pitwise")

_BEATS_PER_LEASE = 5
_LONGEST_BEAT_SECONDS = 3


class Housekeeping:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        resources: Resources,
        replica: str,
        cluster: Cluster | None,
    ) -> None:
        self._settings = settings
        self._database = database
        self._resources = resources
        self._replica = replica
        self._cluster = cluster
        self._stopping = threading.Event()
        self._leaving = threading.Event()
        self._beating = threading.Lock()
        self._last_beat = self._beating_since = time.monotonic()
        self._beat()

    def start(self, engine: Engine) -> None:
        beat = min(self._settings.lease_seconds / _BEATS_PER_LEASE, _LONGEST_BEAT_SECONDS)
        self._repeat(self._beat, beat, self._leaving)
        self._repeat(self.sweep, min(3600, self._settings.artifact_grace_seconds / 2), self._stopping)
        if math.isfinite(retention := self._settings.job_retention_seconds):
            self._repeat(lambda: self._expire(engine), min(3600, retention / 2), self._stopping)
        if not self._settings.embedded:
            self._repeat(lambda: self._take_over(engine), beat, self._stopping)
            self._repeat(lambda: self._mend(engine), 2 * beat, self._stopping)

    def stop(self) -> None:
        """All but the heartbeat, which goes on while jobs drain."""
        self._stopping.set()

    def leave(self) -> None:
        """Others may take over at once."""
        self._leaving.set()
        try:
            with self._beating:
                self._database.execute(
                    "UPDATE pitwise_replicas SET seen = 0 WHERE id = :id", id=self._replica
                )
        except ServiceError as error:
            _log.warning("others will take over once the lease ends: %s", error)

    def sweep(self) -> None:
        database, store = self._database, self._resources.store
        old = time.time() - self._settings.artifact_grace_seconds
        database.execute("DELETE FROM pitwise_steps WHERE created < :old", old=old)
        database.execute("DELETE FROM pitwise_replicas WHERE embedded = 1 AND seen < :old", old=old)
        store.delete_drafts_before(old)
        if others := store.claim(database.id):
            # What their jobs hold cannot be seen from here.
            _log.warning(
                "no artifact is deleted while another job database shares the store: see %s",
                ", ".join(others),
            )
            return
        held = {row.sha256 for row in database.rows("SELECT DISTINCT sha256 FROM pitwise_holds")}
        for sha256 in set(store.written_before(old)) - held:
            if self._stopping.is_set():
                return
            # Asked again, as a job may have taken it up since the list was made.
            if not database.rows("SELECT 1 FROM pitwise_holds WHERE sha256 = :sha256 LIMIT 1", sha256=sha256):
                store.delete(sha256)

    def _expire(self, engine: Engine) -> None:
        jobs = self._resources.jobs
        for job_id in jobs.ended_before(time.time() - self._settings.job_retention_seconds):
            if self._stopping.is_set():
                return
            with suppress(InputError):  # Another replica was first, or the job was just resumed.
                engine.forget(jobs.delete(job_id))

    def _beat(self) -> None:
        with self._beating:
            if self._leaving.is_set():
                return
            self._database.execute(
                "INSERT INTO pitwise_replicas VALUES (:id, :pod, :embedded, :now)"
                " ON CONFLICT (id) DO UPDATE SET seen = :now",
                id=self._replica,
                pod=self._settings.pod_name,
                embedded=int(self._settings.embedded),
                now=time.time(),
            )
        if time.monotonic() - self._last_beat > self._settings.lease_seconds / 2:
            self._beating_since = time.monotonic()
        self._last_beat = time.monotonic()

    def _take_over(self, engine: Engine) -> None:
        lease, now = self._settings.lease_seconds, time.monotonic()
        # After the database was away, every replica looks silent. Give them time to be heard.
        can_judge = now - self._last_beat < lease / 2 and now - self._beating_since > lease / 2
        query = "SELECT id, pod, seen FROM pitwise_replicas WHERE embedded = 0 AND id <> :id"
        others = self._database.rows(query, id=self._replica)
        gone = self._pods_gone({row.pod for row in others if row.pod})
        for row in others:
            if row.seen == 0 or row.pod in gone or (can_judge and row.seen < time.time() - lease):
                _log.warning("taking over the jobs of a replica that is gone", extra={"replica": row.id})
                engine.take_over(row.id)
                forget = "DELETE FROM pitwise_replicas WHERE id = :id AND seen = :seen"
                self._database.execute(forget, id=row.id, seen=row.seen)

    def _pods_gone(self, pods: set[str]) -> set[str]:
        try:
            return pods - self._cluster.live_orchestrators() if self._cluster and pods else set()
        except ServiceError as error:
            _log.warning("judging replicas by their leases alone: %s", error)
            return set()

    def _mend(self, engine: Engine) -> None:
        engine.mend(self._resources.jobs.open_attempts())
        if (cluster := self._cluster) and cluster.can_start_workers:
            # Listed before the jobs, so that a worker started meanwhile is not taken for an orphan.
            workers = cluster.workers_by_job()
            open_jobs = {attempt.job_id for attempt in self._resources.jobs.open_attempts()}
            cluster.delete_workers([name for job_id, name in workers if job_id not in open_jobs])

    def _repeat(self, duty: Callable[[], None], seconds: float, until: threading.Event) -> None:
        def loop() -> None:
            while not until.is_set():
                try:
                    duty()
                except Exception as error:  # It is tried again, and must not end the thread.
                    _log.warning("housekeeping: %s", error, exc_info=not isinstance(error, ServiceError))
                until.wait(seconds)

        threading.Thread(target=loop, daemon=True).start()
