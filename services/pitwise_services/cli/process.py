"""The command as a process of its own, with settings that a library must not impose on its caller."""

import atexit
import ctypes
import gc
import os
import sys
import threading
import warnings
from contextlib import suppress
from typing import Any

from pitwise_services.cli.main import main

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # From glibc's malloc.h.
_EXIT_SECONDS = 1.0


def run() -> int:
    # Libraries make a million objects that all stay, and by default they are searched again and again.
    gc.set_threshold(100_000)
    status: list[int] = []
    atexit.register(_leave, status)  # The first registered runs last.
    warnings.formatwarning = lambda message, *where, **more: f"warning: {message}\n"
    sys.meta_path.insert(0, _WithoutPandas())
    if sys.argv[1:2] == ["pit"]:
        _keep_freed_memory()
    status.append(main())
    watchdog = threading.Timer(_EXIT_SECONDS, _leave, [status])
    watchdog.daemon = True
    watchdog.start()
    return status[0]


def _leave(status: list[int]) -> None:
    """Python, and the solvers' libraries after it, would wait for threads whose work nobody wants."""
    if status:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status[0])


class _WithoutPandas:
    """No command uses pandas, but Arrow takes a third of a second to import it wherever it is installed."""

    def find_spec(self, name: str, *where: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the pitwise command runs without pandas", name=name)


def _keep_freed_memory() -> None:
    """A pit is a few passes over large arrays, and fresh pages for each cost more than its arithmetic.

    Longer jobs are left alone, since their heaps would fragment.
    """
    with suppress(AttributeError, OSError, TypeError):  # Not glibc.
        for option, value in ((_TRIM_THRESHOLD, 2**31 - 1), (_MMAP_MAX, 0), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)
