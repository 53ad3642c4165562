"""The ground that a schedule may dig."""

from dataclasses import dataclass

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_solver.problem.problem import Width


@dataclass(frozen=True)
class Candidates:
    """The units of a scheduling problem. Fields mean what they mean in `Problem`."""

    pit: Pit
    arcs: Arcs
    earliest: IntArray
    latest: IntArray
    parcel_start: IntArray
    parcel_block: IntArray
    cell: IntArray | None
    assumes: tuple[str, ...] = ()
    strict: BoolArray | None = None
    pushback: IntArray | None = None  # Per unit, where the units are increments; each pushback from its top.
    pushback_names: tuple[tuple[str, str], ...] = ()  # Per pushback: its name, and its pit's or "".
    width: Width | None = None
    guide: FloatArray | None = None
    held: FloatArray | None = None  # Units x periods: the shares in which they must be dug.
    design: PushbackDesign | None = None  # That the units keep to.
    for_any_stages: bool = False  # Whether its blocks stand for every design of a bench-phase study.
