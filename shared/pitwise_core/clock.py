"""The clock that time limits run on. It stands still while kernels compile."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_pauses = 0
_paused_since = 0.0
_seconds_paused = 0.0


def now() -> float:
    with _lock:
        return (_paused_since if _pauses else time.monotonic()) - _seconds_paused


def is_paused() -> bool:
    return _pauses > 0


@contextmanager
def paused() -> Iterator[None]:
    """For the whole process, since compiling holds up all its threads."""
    global _pauses, _paused_since, _seconds_paused
    with _lock:
        if not _pauses:
            _paused_since = time.monotonic()
        _pauses += 1
    try:
        yield
    finally:
        with _lock:
            _pauses -= 1
            if not _pauses:
                _seconds_paused += time.monotonic() - _paused_since
