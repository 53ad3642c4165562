"""Host all the services, or those named.

Stores, tokens, TLS and the addresses of other services come from PITWISE_* variables.
"""

import logging
import os
import signal
import sys
import threading
from argparse import ArgumentParser, Namespace

from pitwise_core.errors import InputError
from pitwise_core.hosting.settings import SERVICES, Settings


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("services", metavar="SERVICE", nargs="*", help=", ".join(SERVICES))
    add("--listen", metavar="HOST:PORT", default="127.0.0.1:50051", help="default: %(default)s")
    add("--health-listen", metavar="HOST:PORT", help="also serve health checks here, without TLS")
    add("--insecure", action="store_true", help="allow listening beyond loopback without TLS and tokens")


def run(arguments: Namespace) -> int:
    from pitwise_core.hosting.logs import JsonLines
    from pitwise_core.hosting.server import Server, refuse_if_exposed

    services = list(dict.fromkeys(arguments.services or SERVICES))
    if unknown := [name for name in services if name not in SERVICES]:
        raise InputError(f"there is no service {unknown[0]!r}; there are {', '.join(SERVICES)}", "BAD_OPTION")
    settings = Settings.from_environment()
    if not arguments.insecure:
        refuse_if_exposed(arguments.listen, settings)

    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines(settings))
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("dbos").addHandler(logging.NullHandler())  # Or it adds its own, in plain text.
    log = logging.getLogger("pitwise")
    log.setLevel(logging.INFO)

    sys.setswitchinterval(0.001)  # A status call waits for the GIL a dozen times.
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(1) if stop.is_set() else stop.set())
    server = Server(services, arguments.listen, settings)
    server.load_workers()
    server.start(arguments.health_listen)
    log.info("serving", extra={"address": server.address, "services": services})
    while not stop.wait(0.5):
        pass
    log.info("draining")
    server.stop(settings.drain_seconds)
    log.info("stopped")
    sys.stderr.flush()
    os._exit(0)  # Python would wait for unfinished workflows, which are now another replica's.
