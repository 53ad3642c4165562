"""PostgreSQL and an S3 server."""

import itertools
import json
import os
import shutil
import signal
import tempfile
from pathlib import Path

import obstore
import psycopg
from obstore.store import S3Store

from rig.processes import Process, free_port, program, run

PASSWORD, ACCESS_KEY, SECRET_KEY = "database-password-for-tests", "test-access-key", "s3-secret-for-tests"


class Postgres(Process):
    def __init__(self):
        initdb = program("initdb")
        # It refuses to run as root, and pytest's folders are private.
        self._folder, self._port = Path(tempfile.mkdtemp(prefix="pitwise-postgres-")), free_port()
        self._names = (f"jobs_{number}" for number in itertools.count())
        owner = {"cwd": self._folder, **({"user": "nobody"} if os.geteuid() == 0 else {})}
        if "user" in owner:
            shutil.chown(self._folder, "nobody")
        (self._folder / "password").write_text(PASSWORD)
        run(
            initdb,
            "-D",
            "data",
            "-U",
            "pitwise",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "-N",
            **owner,
        )
        command = [program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", self._port, "-k", ""]
        super().__init__(command, self._folder / "log", **owner)

    def ready(self):
        return self.wait_until(lambda: "ready to accept connections" in self.output())

    def new_database(self):
        name = next(self._names)
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def end(self, number=signal.SIGQUIT):
        """As in a crash, but taking its children along."""
        return super().end(number)

    def __exit__(self, *exception):
        self.end()
        shutil.rmtree(self._folder)

    def _url(self, name):
        return f"postgresql://pitwise:{PASSWORD}@127.0.0.1:{self._port}/{name}"


class S3(Process):
    def __init__(self, folder):
        weed, port = program("weed"), free_port()
        self.endpoint = f"http://127.0.0.1:{port}"
        self._names = (f"store-{number}" for number in itertools.count())
        user = {"name": "test", "credentials": [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}]}
        (folder / "keys.json").write_text(json.dumps({"identities": [{**user, "actions": ["Admin"]}]}))
        parts = ("master.port", "volume.port", "filer.port")
        ports = [*parts, *(f"{part}.grpc" for part in (*parts, "s3.port"))]
        command = [
            *(
                weed,
                "server",
                f"-dir={folder}",
                "-ip=127.0.0.1",
                "-ip.bind=127.0.0.1",
                "-master.telemetry=false",
                "-master.electionTimeout=500ms",
            ),
            *("-master.volumeSizeLimitMB=1000", "-volume.max=20", "-volume.minFreeSpace=100MiB"),
            *("-s3", f"-s3.port={port}", "-s3.port.iceberg=0", f"-s3.config={folder / 'keys.json'}"),
            *(f"-{name}={free_port()}" for name in ports),
        ]
        super().__init__(command, folder / "s3.log", cwd=folder)

    def ready(self):
        def takes_objects():
            try:
                return obstore.put(self.objects("s3://pitwise"), "ready", bytes(10_000))
            except obstore.exceptions.BaseError:
                return False

        return self.wait_until(takes_objects)

    def objects(self, url):
        return S3Store.from_url(
            url,
            endpoint=self.endpoint,
            access_key_id=ACCESS_KEY,
            secret_access_key=SECRET_KEY,
            region="us-east-1",
            client_options={"allow_http": True},
            retry_config={"max_retries": 0},
        )

    def new_store(self):
        """The settings of a server that keeps its artifacts under a new prefix."""
        return {
            "PITWISE_ARTIFACTS": f"s3://pitwise/{next(self._names)}",
            "AWS_ENDPOINT": self.endpoint,
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "AWS_REGION": "us-east-1",
        }
