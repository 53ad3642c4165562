"""Audited results: what `audit` gives and `report` reads."""

from dataclasses import dataclass, field

import pyarrow as pa

from pitwise._arrays import FloatArray, IntArray
from pitwise._solution import Schedule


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
class Results:
    """Periods count from 1 in the tables."""

    tables: dict[str, pa.Table]  # Each is a result file, NAME.csv.
    npv: float | None = None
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
    assumptions: tuple[tuple[str, str], ...] = ()
    years_per_period: float | None = None  # None for MineLib, whose periods have no stated length.
    timing: str = "start"
