"""Real processes on loopback, each ended by the test that started it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

PITWISE = [sys.executable, "-m", "pitwise_services.cli"]
PATIENCE = 240  # Seconds. Only a failing test waits this long, so it can allow for a very busy machine.
_FOREIGN = ("PITWISE_", "AWS_", "OTEL_", "KUBE", "HELM_", "PG")
_ports_given = set()


def program(name):
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed; see .ci/run")
    return path


def environment(**settings):
    """Without the machine's own servers, keys and proxies."""
    kept = {
        k: v for k, v in os.environ.items() if not k.startswith(_FOREIGN) and not k.lower().endswith("_proxy")
    }
    return kept | {name: str(value) for name, value in settings.items()}


def free_port():
    """Below the range that outgoing connections use, so that it stays free across a restart."""
    for _ in range(1000):
        port = 20_000 + int.from_bytes(os.urandom(2)) % 12_000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _ports_given:
            _ports_given.add(port)
            return port
    raise RuntimeError("no free port")


def until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def run(*command, env=None, **options):
    """The output of a program that has to succeed."""
    done = subprocess.run(
        list(map(str, command)),
        env=env or environment(),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        **options,
    )
    assert done.returncode == 0, f"{command[:3]} failed: {done.stderr}"
    return done.stdout


class Process:
    def __init__(self, command, log, env=None, **options):
        self.command, self.log, self.env = list(map(str, command)), Path(log), env or environment()
        self._options = options
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self._offset = log.tell()
            self.popen = subprocess.Popen(self.command, env=self.env, stdout=log, stderr=log, **self._options)
        return self

    def output(self):
        """Since it was last started."""
        return self.log.read_bytes()[self._offset :].decode(errors="replace")

    def wait_until(self, condition):
        def ready():
            assert self.popen.poll() is None, f"{self.command} ended:\n{self.output()[-3000:]}"
            return condition()

        until(ready, self.command)
        return self

    def send(self, number):
        self.popen.send_signal(number)

    def end(self, number=signal.SIGKILL):
        self.send(number)
        return self.popen.wait(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.end()


class Served(Process):
    """`pitwise serve`, on the same port whenever it is started again."""

    def __init__(self, folder, services=(), settings=None, address=None, options=(), **popen):
        self.address = address or f"127.0.0.1:{free_port()}"
        env = environment(**{"PITWISE_HOME": Path(folder, "home"), **(settings or {})})
        log = Path(folder, f"{'-'.join(services) or 'all'}-{self.address.replace(':', '-')}.log")
        super().__init__(
            [*PITWISE, "serve", "--listen", self.address, *options, *services], log, env, **popen
        )

    def ready(self):
        return self.wait_until(lambda: '"serving"' in self.output())

    def entries(self, message=None, **wanted):
        """Its log since the first start. Every whole line has to be JSON."""
        found = [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]
        wanted |= {"message": message} if message else {}
        return [entry for entry in found if wanted.items() <= entry.items()]
