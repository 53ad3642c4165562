"""The line of steps that found every replica of a service busy.

Only the first in line asks the workers again, so that a long line costs them nothing and no step starves.
"""

import threading
from collections import deque
from collections.abc import Callable

TICK_SECONDS = 0.2
_ASK_SECONDS = 0.5  # Slots that other orchestrators free give no signal.


class Line:
    def __init__(self) -> None:
        self.moved = threading.Condition()
        self.places: deque[Place] = deque()
        self.moves = 0

    def place(self) -> "Place":
        return Place(self)

    def move(self) -> None:
        with self.moved:
            self.moves += 1
            self.moved.notify_all()


class Place:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._moves_seen = line.moves

    def wait_for_turn(self, tick: Callable[[], object]) -> None:
        """Join the line, and return when it is worth asking again."""
        line = self._line
        while True:
            with line.moved:
                if self not in line.places:
                    line.places.append(self)
                line.moved.wait_for(lambda: line.moves != self._moves_seen, _ASK_SECONDS)
                self._moves_seen = line.moves
                if line.places[0] is self:
                    return
            tick()

    def leave(self) -> None:
        with self._line.moved:
            if self in self._line.places:
                self._line.places.remove(self)
                self._line.move()

    def close(self) -> None:
        """The step has ended, so a slot may be free."""
        self.leave()
        self._line.move()
