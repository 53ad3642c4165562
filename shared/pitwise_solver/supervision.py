"""Holds a search to its clock, whatever it is doing."""

import contextvars
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from pitwise_core import clock
from pitwise_core.control import StopReason
from pitwise_solver.scheduling import Scheduling

# Seconds that an interrupted search has to hand in its work: with a plan in hand, and with none.
_GRACE = {StopReason.CANCEL: (1.0, 2.5), StopReason.TIME_LIMIT: (2.0, 7.0)}
_SAVE_SECONDS = 3.0
_SAVE_REST = 20  # Times as long as a save took: a plan for many realisations is large.


def supervise(search: Callable[[], None], incumbent: Scheduling) -> None:
    """Run the search in a thread, and leave it behind if it does not end soon after an interruption."""
    control = incumbent.control
    ended: Future[None] = Future()

    def run() -> None:
        try:
            search()
            ended.set_result(None)
        except BaseException as error:
            ended.set_exception(error)

    # A caller that has cancelled beforehand wants the first plan, even if that has to be compiled.
    was_cancelled = control.interrupted_by == StopReason.CANCEL
    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), name="search", daemon=True)
    thread.start()
    since: dict[StopReason, float] = {}
    saved, saved_at = None, -math.inf
    while wait([ended], 0.05).not_done:
        if reason := control.interrupted_by:
            now = time.monotonic() if reason == StopReason.CANCEL and not was_cancelled else clock.now()
            if now - since.setdefault(reason, now) > _GRACE[reason][not incumbent.has_mined]:
                return
        if (
            control.save
            and incumbent.has_mined
            and (incumbent.npv, incumbent.bound) != saved
            and time.monotonic() - saved_at > _SAVE_SECONDS
        ):
            saved, began = (incumbent.npv, incumbent.bound), time.monotonic()
            control.save(incumbent.solution())
            saved_at = began + _SAVE_REST * (time.monotonic() - began)
    ended.result()
