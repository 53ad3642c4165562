"""What a step learns from the workers that it loses."""

import logging

from pitwise_core.errors import ServiceError

_log = logging.getLogger("pitwise")

_MOST_DEATHS = 3  # A step that kills its worker must not go on to kill them all.
_GROWTH = 2


class Losses:
    """A worker that dies may have run out of memory, so the step then asks for a larger one."""

    def __init__(self, service: str) -> None:
        self.too_little_memory = 0  # In bytes. 0: any worker will do.
        self.ran_out: ServiceError | None = None  # Set if that is known, and not only feared.
        self._service = service
        self._deaths = 0

    def settle_for_any_worker(self, can_start: bool) -> bool:
        """No larger worker is free. True if the step stops asking: the death may have had another cause."""
        if not self.too_little_memory or self.ran_out or (can_start and self._deaths > 1):
            return False
        self.too_little_memory = 0
        return True

    def memory_to_start(self, refusal: ServiceError | None) -> int:
        """For a worker of the step's own, given any refusal as too large. 0: none is called for."""
        return max(int(refusal.facts["memory_bytes"]) if refusal else 0, _GROWTH * self.too_little_memory)

    def died(self, address: str, memory_bytes: int, ran_out: bool) -> None:
        """The worker at `address` had this much memory for steps."""
        self._deaths += 1
        self.too_little_memory = max(self.too_little_memory, memory_bytes)
        how = "ran out of memory" if ran_out else "went away"
        _log.warning("the %s worker at %s %s in mid-step", self._service, address, how)
        if ran_out:
            self.ran_out = ServiceError(
                f"this step ran out of memory on a {self._service} worker with {memory_bytes / 1e9:.3g} GB\n"
                "  Use larger blocks or fewer periods, or a larger machine.",
                "TOO_LARGE",
                memory_bytes=_GROWTH * memory_bytes,
            )
        if self._deaths == _MOST_DEATHS:
            raise self.ran_out or ServiceError(
                f"{_MOST_DEATHS} {self._service} workers died during this step\n"
                "  They may be short of memory.",
                "WORKER_DIED",
            )
