"""A forked process has a copy of its parent's servers and channels, but none of their threads."""

import os

from pitwise_core.errors import InputError


def refuse_if_forked(started_in: int | None) -> None:
    """`started_in` is the id of the process that started them, if any has."""
    if started_in not in (None, os.getpid()):
        raise InputError(
            "this process was forked from one that had used Pitwise, and so cannot use it\n"
            "  Run many jobs from one process with client.submit(...), or start processes with\n"
            '  multiprocessing.get_context("spawn") and call pitwise.connect() in each.',
            "FORKED",
        )
