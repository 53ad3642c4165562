"""Audited results: what `audit` gives and `report` reads."""

from dataclasses import dataclass, field

import pyarrow as pa

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.drawing import Drawing
from pitwise_core.mine.model import Grid
from pitwise_core.mine.plans import Schedule
from pitwise_core.study.spec import StudySpec

PERCENTILES = {"p10": 10, "p50": 50, "p90": 90}  # P10 is the low one.


@dataclass(frozen=True)
class RowPrices:
    """The solver's duals, with the name and period (from 0, or -1) of the row behind each."""

    name: list[str]
    period: IntArray
    dual: FloatArray


@dataclass(frozen=True)
class Violation:
    """One breach of a rule. Only the first few of each rule are listed."""

    rule: str  # Such as "slope", or a limit's key such as "destinations.mill.max".
    message: str
    count: int  # How many breaches of this rule there are in all.
    period: int | None = None  # From 1.
    amount: float | None = None  # By how much it is missed, in the unit that the message gives.
    block: str | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None


@dataclass(frozen=True)
class Layer:
    """A class for some of the model's rows, to colour maps by and to add to exports."""

    rows: IntArray
    classes: IntArray  # Position in `names`, for each of `rows`.
    names: list[str]
    ordered: bool = True  # Whether the classes are dug one after another.


@dataclass(frozen=True)
class Returns:
    """What a study's plan returns, after tax where there is one."""

    npv_after_tax: float
    irr: float | None  # A fraction a year; None where it is undefined.
    payback_years: float | None  # None if it never pays back.
    options: dict[str, int | None]  # The period, from 1, in which each is bought.


@dataclass(frozen=True)
class Risk:
    """How a plan fares in the realisations. All but `npvs` leave out those that are held out."""

    npvs: FloatArray  # One for each. The last `held_out` took no part in planning.
    held_out: int
    penalties: float  # The mean, discounted.
    missed: dict[str, int]  # By limit: the periods in which it is missed, over all realisations.
    routed: Schedule | None  # With the entries of each realisation, where they differ.

    @property
    def planned(self) -> FloatArray:
        return self.npvs[: len(self.npvs) - self.held_out]


@dataclass(frozen=True)
class InstanceOutline:
    """A MineLib instance without its blocks. Fields are as in MineLibInstance."""

    name: str
    kind: str
    precedences: int
    periods: int
    discount_rate: float
    resource_min: FloatArray
    resource_max: FloatArray


@dataclass(frozen=True)
class Basis:
    """What results were worked out from: the rules, and the block model in outline."""

    rules: StudySpec | InstanceOutline
    model_name: str
    blocks: int
    tonnes: float
    grid: Grid


@dataclass(frozen=True)
class Results:
    """Periods count from 1 in the tables."""

    tables: dict[str, pa.Table]  # Each is a result file, NAME.csv.
    npv: float | None = None
    returns: Returns | None = None
    pit_blocks: int | None = None
    pit_value: float | None = None
    width_satisfied: float | None = None  # None with no mining width, or nothing mined.
    short_of_width: bool = False  # Whether that share misses its target.
    violations: tuple[Violation, ...] = ()
    warnings: tuple[str, ...] = ()
    schedule: Schedule | None = None
    offenders: dict[str, IntArray] = field(default_factory=dict)  # By rule: every model row at fault.
    layers: dict[str, Layer] = field(default_factory=dict)  # The first is the one to show first.
    # For the report and the workbook only: inventories, grade-tonnage curves, the limits' details.
    details: dict[str, pa.Table] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # By column name, and for "money".
    basis: Basis | None = None
    drawing: Drawing | None = None  # Of the classes of the layer "pushback".
    risk: Risk | None = None  # With it, the NPV and the tables are means over the realisations.

    @property
    def study(self) -> StudySpec | None:
        """None for MineLib."""
        return self.basis.rules if self.basis and isinstance(self.basis.rules, StudySpec) else None

    @property
    def timing(self) -> str:
        return self.study.horizon.timing if self.study else "start"
