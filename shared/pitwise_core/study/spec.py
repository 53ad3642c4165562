"""A study as resolved: defaults filled in, units converted, periods spelt out.

This is the one statement of what each quantity means. Periods count from 0 here, though from 1 in the
file. Money is in the study's currency. For a block b sent whole to destination d in period t:

    kept  = 1 - ore_loss   if d.processes, else 1
    added = 1 + dilution   if d.processes, else 1
    feed  = tonnes * kept * added                     tonnes that d receives
    metal = tonnes * kept * grade * product.content   fed, per product, in `product.sold_by`
    revenue = sum over d.recovery of
              metal * recovery * payable * (price[t] - selling_cost[t]) * (1 - royalty)
    cash  = revenue + d.value - feed * d.cost - tonnes * mining.cost

    NPV = sum over t of horizon.discount_factors[t] * (cash of blocks - fixed_cost[t] - capital[t])

A share of a block gives that share of each. Fixed cost and capital are paid in every period of the
horizon, whatever is mined. A block that no destination admits cannot be mined.
"""

import itertools
import math
from dataclasses import dataclass, field
from datetime import date
from typing import TypeAlias

from pitwise_core.mine.labels import category_key
from pitwise_core.mine.model import Grid
from pitwise_core.study.dates import first_days, period_label

PerPeriod: TypeAlias = tuple[float, ...]  # One value for each period of the horizon.
Position: TypeAlias = tuple[float, float, float]  # World x, y and z, in metres.
LEVEL_GRADIENT = 0.02  # A road no steeper than this is driven as a level one.


@dataclass(frozen=True)
class SlopeProfile:
    """Degrees from horizontal, by azimuth (clockwise from true north, ascending, in [0, 360)).

    The azimuth is the direction from a block to the wall above it. Between azimuths the angle is
    interpolated linearly, wrapping at 360. The same angle all round is one entry.
    """

    azimuths: tuple[float, ...]
    angles: tuple[float, ...]


@dataclass(frozen=True)
class ByCategory:
    column: str
    cases: dict[str, "Rule"]
    other: "Rule | None" = None


Rule: TypeAlias = float | str | ByCategory | SlopeProfile  # A string is a column or an expression.


@dataclass(frozen=True)
class PerBlock:
    """A number or a condition for each block. Read it with `evaluate` or `holds`."""

    key: str  # Such as "mining.cost".
    rule: Rule
    lowest: float = -math.inf  # `evaluate` refuses values outside this range.
    highest: float = math.inf
    place: str = field(default="", repr=False)  # The file and line that set it.


@dataclass(frozen=True)
class CostTerm:
    """Money per tonne in period t: evaluate(per_block) * per_period[t]."""

    per_block: PerBlock
    per_period: PerPeriod


@dataclass(frozen=True)
class Cost:
    """Money per tonne: the sum of its terms. There is just one unless it varies by both block and period."""

    terms: tuple[CostTerm, ...]

    @property
    def quantities(self) -> list[PerBlock]:
        return [term.per_block for term in self.terms]


@dataclass(frozen=True)
class Range:
    """A floor and a ceiling in each period; None if not stated. A period with none holds -inf or inf."""

    min: PerPeriod | None = None
    max: PerPeriod | None = None


@dataclass(frozen=True)
class Distance:
    amount: float
    in_metres: bool  # Otherwise a whole number of blocks.

    def blocks_covering(self, block_size: float) -> int:
        """The fewest blocks that span it: for a width."""
        return math.ceil(self.amount / block_size - 1e-9) if self.in_metres else int(self.amount)

    def blocks_within(self, block_size: float) -> int:
        """The most blocks that fit in it: for a sinking rate."""
        return math.floor(self.amount / block_size + 1e-9) if self.in_metres else int(self.amount)


@dataclass(frozen=True)
class MiningWidth:
    """A mined block complies if it lies in a template whose rock is all mined in the block's own period.

    A template is a rectangle of parent cells on one bench, inside the grid. What weighs nothing is air.
    """

    x: Distance
    y: Distance
    target: float  # The share of mined blocks that should comply.
    method: str  # "search", "arcs" or "exact"

    def template(self, grid: Grid) -> tuple[int, int]:
        """Its cells along the grid's x and y. A model that is narrower is taken at its full width."""
        sides = zip((self.x, self.y), grid.size, grid.shape, strict=False)
        across, along = (max(1, min(side.blocks_covering(size), cells)) for side, size, cells in sides)
        return across, along


@dataclass(frozen=True)
class Blocks:
    """How to import. Only `import_blocks` reads this."""

    file: str
    size: tuple[float, float, float] | None = None  # Metres, as is `origin`, whatever the file's unit.
    shape: tuple[int, int, int] | None = None
    order: str = "xyz"
    origin: tuple[float, float, float] | None = None
    rotation: float = 0.0
    id: str | None = None
    columns: dict[str, str] = field(default_factory=dict)  # A role (x, dx, tonnes...): its column.
    tonnes: PerBlock | None = None
    density: PerBlock | None = None
    missing: tuple[float | str, ...] = ()
    fill: dict[str, float | str] = field(default_factory=dict)
    mined: str | tuple[int | str, ...] | None = None  # A file, or block ids.
    sheet: str | None = None
    decimal: str | None = None
    metres_per_unit: float = 1.0  # Of the file's lengths.
    tonnes_per_unit: float = 1.0  # Of the file's masses.
    indices: bool = False  # Whether x, y and z count blocks.
    encoding: str | None = None  # A codec's name. None: detected.


@dataclass(frozen=True)
class Benching:
    """A drawn wall: a face `height` high, then a level berm, and so on."""

    face_angle: PerBlock  # Degrees from level.
    berm: PerBlock  # Metres.
    height: float | None = None  # Metres. None: the block's.


@dataclass(frozen=True)
class RampRules:
    """Lengths are metres."""

    width: float
    gradient: float  # The most that the centre line rises for each metre in plan.
    radius: float  # The least of the centre line, in plan.
    single_width: float  # Of a stage's lowest `single_benches` benches.
    single_benches: int = 0


@dataclass(frozen=True)
class DesignRules:
    benching: Benching
    ramp: RampRules


@dataclass(frozen=True)
class Slope:
    """Read it with `slope_zones`: the flatter of `angle` and what `benching` allows."""

    angle: PerBlock | None  # None where `pattern` is set, or `benching` alone decides.
    benches: int = 8
    pattern: str | None = None  # "1-5" or "1-9"
    benching: Benching | None = None
    ramp_run: float = 0.0  # With `benching`: the metres that ramps set a wall back, per metre of height.


@dataclass(frozen=True)
class Horizon:
    stated: bool  # False: the study has no [horizon], so it has a pit but no schedule. `periods` is then 1.
    lengths: PerPeriod  # Years.
    discount_rate: float  # Per year.
    timing: str  # "start", "middle" or "end"
    fixed_cost: PerPeriod  # Money per period, converted from the file's money per year.
    tail: int = 0  # How many of `periods`, at the end, have reclaim but no mining.
    start: date | None = None  # The first day; for labels only.
    close: bool = False  # Whether fixed cost ends with the last period that mines or feeds a plant.

    @property
    def periods(self) -> int:
        return len(self.lengths)

    @property
    def mining_periods(self) -> int:
        return self.periods - self.tail

    @property
    def starts(self) -> PerPeriod:
        """Years from the start of the horizon to the start of each period."""
        return tuple(itertools.accumulate(self.lengths[:-1], initial=0.0))

    @property
    def discount_factors(self) -> PerPeriod:
        shift = {"start": 0.0, "middle": 0.5, "end": 1.0}[self.timing]
        years = (start + shift * length for start, length in zip(self.starts, self.lengths, strict=True))
        return tuple((1 + self.discount_rate) ** -year for year in years)

    @property
    def labels(self) -> tuple[str, ...]:
        """Each period's dates, such as "2027 Q1" or "2029". Empty if the study gives no `start`."""
        days = first_days(self.start, self.lengths) if self.start else ()
        return tuple(period_label(*pair) for pair in itertools.pairwise(days))


@dataclass(frozen=True)
class Product:
    name: str
    grade: PerBlock  # In `unit`.
    unit: str  # "%", "g/t", "ppm", "oz/t", "oz/st" or "fraction"
    sold_by: str  # The unit of the price: "t", "lb", "oz", "g" or "kg".
    content: float  # How many `sold_by` a tonne of rock holds at grade 1.
    price: PerPeriod  # Money per `sold_by`.
    selling_cost: PerPeriod  # Money per `sold_by`.
    payable: PerBlock
    royalty: PerBlock


@dataclass(frozen=True)
class Mining:
    cost: Cost  # Per tonne mined.
    tonnes: Range  # Tonnes mined, ore and waste.
    # By period; benches n[t] = blocks_within(bench height). A block mined in period t needs the one
    # n[t] benches straight above it mined in an earlier period.
    sinking_rate: tuple[Distance, ...] | None
    ore_loss: PerBlock
    dilution: PerBlock


@dataclass(frozen=True)
class Blend:
    """Bounds on sum(tonnes * kept * grade) / sum(feed) in each period; met when nothing is fed."""

    name: str  # The key is destinations.D.grade.NAME.
    grade: PerBlock  # The column NAME, or else the grade of the product NAME.
    range: Range


@dataclass(frozen=True)
class Destination:
    name: str
    cost: Cost  # Per tonne of feed; 0 where `value` is given.
    recovery: dict[str, PerBlock]  # By product name; a product not listed earns nothing here.
    value: PerBlock | None  # Money per block, in place of `cost` and `recovery`.
    where: PerBlock | None  # What may enter. Its other quantities matter only for those blocks.
    feed: Range  # Tonnes of feed.
    blends: tuple[Blend, ...]
    at: Position | None = None
    capacity: float | None = None  # Of feed over the whole life.
    capacity_unit: str = "t"  # Or "m3": the feed's volume in the ground, times `swell`.
    swell: float = 1.0
    # A backfill takes nothing up to the last period that mines these pits or pushbacks. Unless all their
    # rock is mined, it takes no more than the volume that is. Read them with `backfilled_ground`.
    after: tuple[str, ...] = ()

    @property
    def processes(self) -> bool:
        """Whether ore loss and dilution apply."""
        return bool(self.recovery)


@dataclass(frozen=True)
class Limit:
    """In each period, over the blocks that meet `where` and go to one of `to`, with tonnes as mined:

        S = sum(tonnes * sum),   P = sum(tonnes * per)
        min <= S <= max,   or with `per`   min * P <= S <= max * P

    With a penalty, each unit by which S misses costs penalty[t], discounted like other cash.
    """

    name: str
    sum: PerBlock
    per: PerBlock | None  # 0 or more.
    where: PerBlock | None
    to: tuple[str, ...]  # Destination names; all of them if the file names none.
    range: Range
    penalty: PerPeriod | None  # None: hard.
    as_mined: bool = True  # The file names no `to`, so rock counts when it is mined, also onto a pile.

    def counts_reclaim(self, pile: "Stockpile") -> bool:
        return not self.as_mined and not set(self.to).isdisjoint(pile.feeds)


@dataclass(frozen=True)
class Opening:
    """A stock that is already mined, so that no mining cost, ore loss or dilution applies to it."""

    tonnes: float
    columns: dict[str, float | str]  # Its grades and categories, by folded column name.


@dataclass(frozen=True)
class Stockpile:
    """Rock pays for its mining when it is stocked, and counts at a destination when it is reclaimed.

    A pile's tonnes are those that feeds[0] would receive. A period reclaims only what was there before it.
    What is left at the end earns nothing.
    """

    name: str
    feeds: tuple[str, ...]  # Destinations. A block may enter only if they all admit it.
    where: PerBlock | None
    capacity: PerPeriod | None  # Tonnes at the end of each period.
    max: PerPeriod | None  # Tonnes reclaimed.
    cost: Cost  # Per tonne reclaimed.
    mixed: bool  # Reclaim takes the same share of all that is there. Otherwise it picks blocks.
    opening: Opening | None = None
    at: Position | None = None  # None: beside feeds[0].


@dataclass(frozen=True)
class Truck:
    """A cycle is `fixed`, and the road there and back. It carries `payload` tonnes."""

    payload: float
    fixed: float  # Minutes.
    flat: float  # km/h, as are the next two.
    uphill: float
    downhill: float


@dataclass(frozen=True)
class Fleet:
    """In each period, sum(tonnes mined * use) <= hours * (owned + bought so far). Trucks last for good."""

    name: str
    use: PerBlock  # Hours per tonne. 0 beside a `truck`, whose cycles give the hours, those of reclaim too.
    hours: PerPeriod  # Per truck.
    price: PerPeriod  # Paid in the period of the purchase.
    owned: int
    max: int | None  # Owned and bought together.
    truck: Truck | None = None
    cost: PerPeriod | None = None  # Money per hour used.


@dataclass(frozen=True)
class Area:
    """Read its rows with `in_area`. A parent cell is bound by the area if any of its rows is."""

    name: str
    polygon: tuple[tuple[float, float], ...] | str | None  # Corners, or a file of them.
    outside: bool
    where: PerBlock | None
    mine: bool  # False: never mined, and so neither is what needs it.
    earliest: int | None  # Not mined before this period (from 0).
    latest: int | None  # Must be mined, in this period (from 0) or before.


@dataclass(frozen=True)
class Balance:
    """(1 - down) * Q[t] <= Q[t + 1] <= (1 + up) * Q[t] for t >= start.

    Q is the tonnes mined per year of the period, and likewise the feed of each destination named.
    """

    up: float | None  # None: no limit on a rise.
    down: float  # 1: no limit on a fall.
    destinations: tuple[str, ...]
    start: int  # The file's `from`, less 1.


@dataclass(frozen=True)
class ScheduleRules:
    by: str = "block"  # Or "bench-phase".
    variant: str = "full"  # Or "lp", "partial", "whole".
    balance: Balance | None = None


@dataclass(frozen=True)
class Advance:
    """The metres that a stage may sink in each period. Names are held as `category_key` gives them."""

    other: PerPeriod | None = None
    by_pushback: dict[str, PerPeriod] = field(default_factory=dict)
    by_pit: dict[str, PerPeriod] = field(default_factory=dict)  # A name that may be either is in both.

    def of(self, pushback: str, pit: str = "") -> PerPeriod | None:
        """A stage's own rate, else its pit's, else the general one. None: no limit."""
        return self.by_pushback.get(category_key(pushback)) or self.by_pit.get(category_key(pit), self.other)


@dataclass(frozen=True)
class Pushbacks:
    count: int | dict[str, int] | None = None  # In all, or by the pit's name as written. None: not stated.
    width: Distance | None = None
    factors: tuple[float, ...] = tuple(step / 50 for step in range(15, 51))  # Ascending.
    column: str | None = None  # Designed pushbacks; read them with `categories`. Blank: never mined.
    after: dict[str, tuple[str, ...]] | None = None  # Those that each waits for. None: a chain.
    lead_min: int | None = None  # Benches.
    lead_max: int | None = None
    max_open: int | None = None
    pit: str | None = None  # A column that names the pits. None: separate pits are found.
    floor: Distance | None = None  # The least width of a stage's bottom bench; `width` unless stated.
    min_tonnes: float | None = None  # Of a stage. None: a fifth of an even share of its pit.
    advance: Advance | None = None
    min_rate: PerPeriod | None = None  # Tonnes that a begun stage moves in each period but its last.


@dataclass(frozen=True)
class Finance:
    tax: float = 0.0  # Of each period's profit after depreciation. Losses carry forward.
    # Years, straight line, by item of capital, option or fleet. Any other is written off when paid.
    depreciation: dict[str, float] = field(default_factory=dict)
    closure: float = 0.0  # Paid in the period after the mine closes.


@dataclass(frozen=True)
class Option:
    """An expansion that the optimiser may buy once. From the period that it works, it raises ceilings."""

    name: str
    capital: PerPeriod  # Paid in the period of the purchase.
    # For each period in which it may be bought, the first in which it works; `horizon.periods` if none.
    works_from: dict[int, int]
    # By the ceiling's key: mining.max, destinations.X.max, limits.X.max, stockpiles.X.max or .capacity.
    adds: dict[str, PerPeriod]


@dataclass(frozen=True)
class Simulations:
    """Equally likely realisations of some columns. One digging sequence serves them all."""

    columns: dict[str, str]  # By the column that they stand for: their names, with {n} for the number.
    routing: str = "each"  # Destinations are chosen in "each" realisation, or "fixed" for all.
    optimise: bool = True  # False: the plan is made on the estimate, and only valued in them.
    held_out: int = 0  # The last so many take no part in planning, and test its gain.


@dataclass(frozen=True)
class Reporting:
    by: tuple[str, ...] = ()  # Further columns that split the reserves.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # By column of `by`, then `category_key`.


@dataclass(frozen=True)
class Cave:
    """A block cave, at one of several undercut levels.

    A drawpoint's column is the blocks nearest to it whose centre is from the level up to `height` above.
    It is drawn fully mixed. All of it pays `cost`, and the blocks that the plant admits are processed.
    The pit may take only benches whose floor is at least level + height + pillar.
    """

    levels: tuple[float, ...]  # Elevations, ascending.
    height: float  # Metres, as are the next two.
    pillar: float
    spacing: float
    layout: str  # "rectangular" or "hexagonal"
    footprint: str  # "best" or "whole"
    open_all: bool
    advance: tuple[float, ...]  # Azimuths. A drawpoint opens no earlier than its neighbours behind it.
    draw_min: PerPeriod  # Tonnes from an active drawpoint.
    draw_max: PerPeriod
    life: tuple[int, ...]  # By opening period: the longest run of active periods. A drawpoint has one run.
    new: Range  # Drawpoints opened.
    active: PerPeriod | None
    tonnes: Range  # Tonnes drawn.
    cost: Cost  # Per tonne drawn.
    development: float  # Money per metre from the top of the model down to the level; undiscounted.
    order: str  # "together", or "pit-first": the cave is active only after the pit's last period.
    plant: Destination
    shares_plant: bool  # Whether `plant` is one of the pit's destinations, whose limits then count both.


@dataclass(frozen=True)
class StudySpec:
    name: str  # The study file's name, for messages.
    blocks: Blocks
    slope: Slope
    horizon: Horizon
    capital: dict[str, PerPeriod]  # Money spent in each period, by item.
    products: tuple[Product, ...]
    mining: Mining
    destinations: tuple[Destination, ...]  # At least one, in the file's order.
    limits: tuple[Limit, ...]
    areas: tuple[Area, ...]
    schedule: ScheduleRules
    pushbacks: Pushbacks
    stockpiles: tuple[Stockpile, ...] = ()
    fleet: tuple[Fleet, ...] = ()
    cave: Cave | None = None
    width: MiningWidth | None = None
    finance: Finance = field(default_factory=Finance)
    options: tuple[Option, ...] = ()
    report: Reporting = field(default_factory=Reporting)
    design: DesignRules | None = None
    simulations: Simulations | None = None
    currency: str = ""  # As the prices name it.
    bases: tuple[str, ...] = ()  # The studies that it extends.
    notes: tuple[str, ...] = ()  # Unit conversions and defaults, to echo.

    @property
    def positions(self) -> tuple[Position | None, ...]:
        """Of the destinations, and then of the piles."""
        at = {destination.name: destination.at for destination in self.destinations}
        return *at.values(), *(pile.at or at[pile.feeds[0]] for pile in self.stockpiles)

    @property
    def road_gradient(self) -> float:
        """Of the roads that are not drawn."""
        return self.design.ramp.gradient if self.design else 0.1

    @property
    def files(self) -> tuple[str, ...]:
        """The data files that it names, relative to its own folder: the keys that `import_blocks` reads."""
        named = [self.blocks.file, self.blocks.mined, *(area.polygon for area in self.areas)]
        return tuple(dict.fromkeys(name for name in named if isinstance(name, str)))
