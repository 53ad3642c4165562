"""Parts of one search that run side by side and hand in to one incumbent."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Generic

from pitwise_core.control import Control
from pitwise_solver.search import Incumbent, P

HandIn = Callable[[], None]


class Lanes(ABC, Generic[P]):
    """Under a work limit there are always two lanes, and they hand in together, so that neither the
    machine nor the order in which they finish can change the plan.
    """

    def __init__(self, incumbent: Incumbent[P], fewest: int = 2) -> None:
        self.incumbent, control = incumbent, incumbent.control
        self.in_step = control.work_limit is not None
        self.count = 2 if self.in_step else max(fewest, control.threads)
        self.inner = Control(deadline=control.deadline, seed=control.seed)  # Cancelled when the search ends.

    @abstractmethod
    def task(self, lane: int) -> Callable[[], HandIn] | None:
        """The lane's next work, if any. It runs in the lane's thread, and what it returns in this one."""

    def run(self) -> None:
        running: dict[int, Future[HandIn]] = {}
        with ThreadPoolExecutor(self.count) as pool:
            try:
                while not self.incumbent.stop_reason():
                    for lane in range(self.count):
                        if lane not in running and (task := self.task(lane)):
                            running[lane] = pool.submit(task)
                    if not running:
                        break
                    self._collect(running)
            finally:
                self.inner.cancel()
        for future in running.values():
            future.result()()

    def _collect(self, running: dict[int, Future[HandIn]]) -> None:
        while not self.incumbent.control.interrupted_by:
            done, _ = wait(running.values(), 0.05, ALL_COMPLETED if self.in_step else FIRST_COMPLETED)
            if len(done) >= (len(running) if self.in_step else 1):
                for lane in sorted(lane for lane, future in running.items() if future in done):
                    running.pop(lane).result()()
                return
