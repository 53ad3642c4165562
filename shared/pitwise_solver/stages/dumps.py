"""Dumps as the stage designer must see them, since it values each period by itself.

A backfill is closed to all rock that has another dump. Room that runs out has a price, the same at every
dump: the highest at which the best pit still nearly fills them.
"""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.mine.valuation import Cash, Routing, Valuation
from pitwise_core.study.backfills import ground_in_columns
from pitwise_core.study.spec import Destination, StudySpec
from pitwise_solver.graph.ground import Ground
from pitwise_solver.problem.limits.options import most_added

_HALVINGS = 10
# Stages of a workable shape hold more waste than the best pit, and a last one with no room is lost.
_FILLED = 0.85


def with_dumps_priced(study: StudySpec, ground: Ground, valuation: Valuation) -> tuple[StudySpec, Valuation]:
    """The study with no `capacity` and no `after`, and the values that stand in for them."""
    places = study.destinations
    if not any(place.after or place.capacity is not None for place in places):
        return study, valuation
    admitted = [routing.admitted for routing in valuation.destinations]
    has_dump = np.zeros(ground.model.rows, bool)
    for place, rows in zip(places, admitted, strict=True):
        has_dump |= rows & (not place.processes and place.value is None and not place.after)
    fed = {name for pile in study.stockpiles for name in pile.feeds}
    routings = [
        replace(routing, admitted=routing.admitted & ~has_dump)
        if place.after and not place.processes and place.name not in fed
        else routing
        for place, routing in zip(places, valuation.destinations, strict=True)
    ]
    room = _DumpRoom(study, ground, replace(valuation, destinations=tuple(routings)), admitted)
    free = tuple(replace(place, capacity=None, after=()) for place in places)
    return replace(study, destinations=free), room.priced(room.price())


class _DumpRoom:
    def __init__(
        self, study: StudySpec, ground: Ground, valuation: Valuation, admitted: list[BoolArray]
    ) -> None:
        self._study, self._ground, self._valuation, self._model = study, ground, valuation, ground.model
        places = study.destinations
        dumps = {n: place for n, place in enumerate(places) if not place.processes and place.value is None}
        can_fill = any(dump.capacity is not None for dump in dumps.values())
        self._limited = [n for n, dump in dumps.items() if can_fill and np.isfinite(self._held(dump, 1.0))]
        self._backfills = {
            n: admitted[n] & ~ground_in_columns(study, self._model, place)
            for n, place in dumps.items()
            if place.after
        }

    def priced(self, price: float) -> Valuation:
        """With this further cost per tonne at each dump that can fill."""
        charge = (Cash(-price * self._model.tonnes, (1.0,) * self._study.horizon.periods),)
        routings = (
            Routing(own.admitted, own.revenue, own.other + charge) if price and n in self._limited else own
            for n, own in enumerate(self._valuation.destinations)
        )
        return replace(self._valuation, destinations=tuple(routings))

    def price(self) -> float:
        if not self._limited or not self._overflows(0.0):
            return 0.0
        worth = self._valuation.best(0) / self._model.tonnes
        high = float(abs(worth[np.isfinite(worth)]).max())
        low = high / 4096
        for _ in range(_HALVINGS):
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if self._overflows(middle) else (low, middle)
        return low

    def _overflows(self, price: float) -> bool:
        valuation, places = self.priced(price), self._study.destinations
        values = np.array([valuation.value(n, 0) for n in range(len(places))])
        in_pit = self._ground.best_pit(values.max(axis=0))[self._model.cell]
        dumped = in_pit & np.isin(values.argmax(axis=0), self._limited)
        if not dumped.any():
            return False
        tonnes = self._model.tonnes * dumped
        density = float(tonnes.sum() / (self._model.volumes @ dumped))
        room = sum(
            _FILLED * self._held(places[n], density) for n in self._limited if n not in self._backfills
        )
        for n, rows in self._backfills.items():
            room += min(_FILLED * self._held(places[n], density), float(tonnes @ rows))
        return bool(tonnes.sum() > room)

    def _held(self, dump: Destination, density: float) -> float:
        """The most tonnes over the whole life, which its ceiling in each period limits too."""
        capacity = np.inf if dump.capacity is None else dump.capacity
        added = most_added(self._study, f"destinations.{dump.name}.max")
        by_rate = sum(most + added for most in dump.feed.max or (np.inf,))
        return min(capacity * (1 if dump.capacity_unit == "t" else density / dump.swell), by_rate)
