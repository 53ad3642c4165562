"""The command as a process of its own, with settings that a library must not impose on its caller."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress
from typing import Any

from pitwise_services.cli.main import main

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # From glibc's malloc.h.


def run() -> int:
    # Libraries make a million objects that all stay, and by default they are searched again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.meta_path.insert(0, _WithoutPandas())
    if sys.argv[1:2] == ["pit"]:
        _keep_freed_memory()
    return main()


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
