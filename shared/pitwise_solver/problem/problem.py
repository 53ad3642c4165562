"""The one scheduling problem that every open-pit feature adds data to.

A *unit* is dug together. Its *parcels* are routed one by one, each over *routes* (a parcel and a
destination). A route adds to *attributes*, such as tonnes milled or revenue. With y[r, t] the share
of route r's parcel sent over it in period t, and total[a, t] = sum_r use[r, a] * y[r, t]:

    maximise    sum worth[a, t] * total[a, t] + columns.worth @ z + constant
    subject to  rows.lower <= rows.on_totals @ total.ravel() + rows.on_columns @ z <= rows.upper
                the routes of a parcel add up, in each period, to the share of its unit dug then
                arcs and windows

Periods count from 0 here. The period `periods` stands for "never".
"""

from dataclasses import dataclass, field

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.arcs import Arcs
from pitwise_core.sparse import Sparse

FLEET = "fleet."  # Starts the name of each column of trucks bought so far, and of the row of their hours.
# These end the names of a backfill's columns: whether it is open in each period, and its ground all mined.
AFTER, WHOLLY_MINED = ".after", ".after.whole"
FINISHED = ".finished"  # After the name of its open columns, ends that of the rows on its ground.


@dataclass(frozen=True)
class Rows:
    """Limits on attribute totals. A soft limit is a row with a priced slack column."""

    name: list[str]  # The user's limit, such as "destinations.mill.max"; its periods share one name.
    period: IntArray  # The period that the row is reported under, or -1.
    lower: FloatArray  # -inf where there is no floor.
    upper: FloatArray
    on_totals: Sparse  # Entry a * periods + t multiplies total[a, t].
    on_columns: Sparse


@dataclass(frozen=True)
class Columns:
    """Variables that appear only in rows. Both bounds are finite, or no bound on NPV would be."""

    name: list[str]
    period: IntArray
    worth: FloatArray  # Discounted money per unit; a cost is negative.
    lower: FloatArray
    upper: FloatArray
    integer: BoolArray


def _none() -> IntArray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Stockpiling:
    """Which routes, attributes and columns stand for stockpiles.

    An *outlet* is a pile and a destination that it feeds; a *draw* is an outlet in one period, numbered
    outlet * periods + period. A route to `first_pile + pile` leaves its parcel in the pile. A route to
    `first_draw + draw` also reclaims it in that draw, if it was dug before then: it adds to the draw's
    *copies* of the attributes that count on reclaim. These are the attributes from `first_copy` on.
    """

    periods: int  # With the tail, which the problem's own periods leave out.
    first_pile: int
    mixed: BoolArray  # Per pile: whether each draw must take the same share of all that is in it.
    opening: FloatArray  # Per pile, in tonnes.
    tonnes: IntArray  # Per pile: the attribute of the tonnes put on it.
    outlet_pile: IntArray
    outlet_destination: IntArray
    first_copy: int = 0
    copy_of: IntArray = field(default_factory=_none)  # Per copy: the attribute, which only the pile adds to.
    copy_draw: IntArray = field(default_factory=_none)
    opening_column: IntArray = field(default_factory=_none)  # Each is the share of an opening stock
    opening_draw: IntArray = field(default_factory=_none)  # that this draw takes.

    @property
    def first_draw(self) -> int:
        return self.first_pile + len(self.mixed)

    @property
    def draw_pile(self) -> IntArray:
        return np.repeat(self.outlet_pile, self.periods)

    @property
    def draw_period(self) -> IntArray:
        return np.tile(np.arange(self.periods), len(self.outlet_pile))


@dataclass(frozen=True)
class Width:
    """A dug unit complies if it lies in a template, inside the grid, whose rock is all dug in one period."""

    template: tuple[int, int]  # Cells along x and y, on one bench.
    target: float  # The share of dug units that should comply.
    method: str  # search, arcs or exact
    air: BoolArray  # The whole grid, as [z, y, x]. `Problem.cell` places the units in it.
    ore: BoolArray  # Per unit: whether its best destination is a plant.
    complete: bool  # Whether the units hold all ground that can be dug, as a proof with templates needs.

    @property
    def binds(self) -> bool:
        return self.template != (1, 1) and self.target > 0


@dataclass(frozen=True)
class Recourse:
    """Where each realisation is routed on its own, each has its own parcels, piles and draws.

    Row b of the block model is the parcel's block `realisation * blocks + b`. The parcels of a unit that
    have no choice are pooled into one, which takes the block of the first.
    """

    realisations: int
    blocks: int
    pooled_block: IntArray
    pooled_with: IntArray  # Ascending: the block of the parcel that holds it.
    pooled_destination: IntArray


@dataclass(frozen=True)
class Problem:
    periods: int
    arcs: Arcs
    earliest: IntArray  # int32 per unit; `periods` means that it is never dug.
    latest: IntArray  # int32 per unit; `periods` means that it may stay in the ground.
    parcel_start: IntArray  # int64; unit u owns parcels parcel_start[u]:parcel_start[u + 1], maybe none.
    parcel_block: IntArray  # The block model's row behind each parcel.
    route_start: IntArray  # int64; parcel p owns routes route_start[p]:route_start[p + 1], at least one.
    route_destination: IntArray  # int32; ascending within a parcel.
    use: Sparse  # Routes x attributes.
    worth: FloatArray  # Attributes x periods: discounted money per unit of the attribute.
    rows: Rows
    columns: Columns
    constant: float = 0.0  # Discounted money that no decision changes, such as capital.
    cell: IntArray | None = None  # Units x 3: grid position (z upward), where known. It only guides search.
    # Set where a unit may be spread over periods: per arc, whether the needed unit must be finished
    # before the other starts (else only kept as far advanced). None: each unit is dug whole in one period.
    strict: BoolArray | None = None
    assumes: tuple[str, ...] = ()  # Restrictions beyond the study, under which alone a bound holds.
    piles: Stockpiling | None = None
    width: Width | None = None  # The relaxation ignores it, so its bounds hold with or without.
    pushback: IntArray | None = None  # Per unit, where the units are benches of pushbacks.
    discount: FloatArray | None = None  # Per period: the factor that `worth` includes, where known.
    recourse: Recourse | None = None
    guide: FloatArray | None = None  # Units x periods: the shares dug by then in a good plan, to start from.
    backfills: tuple[int, ...] = ()  # The destinations that open only when some ground is finished.
    hot_starts: bool = True  # Whether annealing may leave the shape of the relaxation's plan.

    @property
    def backfill_columns(self) -> list[IntArray]:
        """Runs of integer columns, each 0 up to some period and 1 from then on."""
        names = np.array(self.columns.name, str)
        own = (name for name in dict.fromkeys(self.columns.name) if name.startswith("destinations."))
        return [np.flatnonzero(names == name) for name in own if name.endswith((AFTER, WHOLLY_MINED))]

    @property
    def units(self) -> int:
        return self.arcs.units

    @property
    def parcel_unit(self) -> IntArray:
        return np.repeat(np.arange(self.units, dtype=np.int32), np.diff(self.parcel_start))

    @property
    def route_parcel(self) -> IntArray:
        return np.repeat(np.arange(len(self.route_start) - 1, dtype=np.int32), np.diff(self.route_start))
