"""What this process may use: cores, memory and folders."""

import math
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

IDLE_BYTES = 400 * 2**20

_CGROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # No container, or "max".
        quota, period = map(int, (_CGROUP / "cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def usable_memory() -> int:
    """In bytes, less what the process takes when idle."""
    limits = [sys.maxsize]
    with suppress(AttributeError, OSError, ValueError):  # Windows does not say.
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int((_CGROUP / name).read_text()))
    return max(0, min(limits) - IDLE_BYTES)


def user_folder(kind: str) -> Path:
    """Pitwise's `data` or `cache` folder for this user."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~"), "pitwise", kind)
    usual = {"data": "~/.local/share", "cache": "~/.cache"}[kind]
    return Path(os.environ.get(f"XDG_{kind.upper()}_HOME") or os.path.expanduser(usual), "pitwise")


def choose_kernel_cache() -> None:
    """Call before numba is imported: by default it writes beside the source, which may be read-only."""
    if "NUMBA_CACHE_DIR" in os.environ:
        return
    folder = user_folder("cache") / "kernels"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    # A folder of our own, as a guessable one in /tmp could hold someone else's code.
    usable = str(folder) if os.access(folder, os.W_OK) else tempfile.mkdtemp(prefix="pitwise-kernels-")
    os.environ["NUMBA_CACHE_DIR"] = usable
