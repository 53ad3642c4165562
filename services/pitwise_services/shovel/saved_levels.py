"""What a search keeps of each priority level, so that another worker can go on from there."""

from collections.abc import Iterable
from dataclasses import dataclass

from pitwise_core.control import Control, StopReason
from pitwise_services.shovel.model import Allocation
from pitwise_services.shovel.objectives import PriorityLevel


@dataclass(frozen=True)
class SavedLevel:
    level: PriorityLevel
    plan: Allocation
    bound: float
    is_finished: bool


class SavedLevels:
    def __init__(self, control: Control, earlier: Iterable[SavedLevel]) -> None:
        self._control = control
        self._levels = {_key(saved.level): saved for saved in earlier}

    def get(self, level: PriorityLevel) -> SavedLevel | None:
        return self._levels.get(_key(level))

    def save(self, saved: SavedLevel) -> None:
        """A level that a stopping worker cuts short is not finished."""
        if saved.is_finished and self._control.interrupted_by == StopReason.CANCEL:
            return
        self._levels[_key(saved.level)] = saved
        if self._control.save:
            self._control.save(tuple(self._levels.values()))


def _key(level: PriorityLevel) -> tuple[int, bytes]:
    return level.objective, level.caps.tobytes()
