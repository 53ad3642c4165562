"""Collects what is wrong with a plan: every block at fault, and words for the first few."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Violation

LISTED_PER_RULE = 20


class Findings:
    def __init__(self, model: BlockModel, periods: int | None) -> None:
        """`periods` is None for a pit, which has none."""
        self.model = model
        self.periods = periods
        self.violations: list[Violation] = []
        self.warnings: list[str] = []
        self.offenders: dict[str, IntArray] = {}

    def block(self, row: int) -> str:
        return f"block {self._id(row)}"

    def when(self, period: int) -> str:
        """Completes "is ..." for a period from 0, where the one after the last stands for never."""
        if period >= (self.periods or 1):
            return "left in the ground"
        return f"mined in period {period + 1}" if self.periods else "in the pit"

    def add_blocks(
        self,
        rule: str,
        rows: IntArray,
        period: IntArray,
        describe: str | Callable[[int], str],
        amount: FloatArray | IntArray | None = None,
        cause: IntArray | None = None,
    ) -> None:
        """A breach for each of `rows`; `describe`, or describe(n) for the nth, completes the sentence.

        Breaches that share a `cause` are listed only once every cause has had its turn.
        """
        if not len(rows):
            return
        self.offenders[rule] = np.union1d(self.offenders.get(rule, rows), rows)
        repeated = np.ones(len(rows), bool)
        repeated[np.unique(rows if cause is None else cause, return_index=True)[1]] = False
        for n in np.lexsort((period, repeated))[:LISTED_PER_RULE].tolist():
            row = int(rows[n])
            centre = np.array([self.model.x[row], self.model.y[row], self.model.z[row]])
            x, y, z = self.model.in_file_units(centre).tolist()
            place = (None, None, None) if math.isnan(x) else (x, y, z)
            at = "" if math.isnan(x) else f" at ({x:.10g}, {y:.10g}, {z:.10g})"
            self.violations.append(
                Violation(
                    rule,
                    f"{self.block(row)}{at} {describe if isinstance(describe, str) else describe(n)}",
                    len(rows),
                    int(period[n]) + 1 if period[n] < (self.periods or 0) else None,
                    None if amount is None else float(amount[n]),
                    self._id(row),
                    *place,
                )
            )

    def add(self, rule: str, breaches: Sequence[tuple[int, float, str]]) -> None:
        """Breaches with no one block to blame: the period (from 0, or -1), the amount and the words."""
        self.violations += [
            Violation(rule, message, len(breaches), int(period) + 1 if period >= 0 else None, float(amount))
            for period, amount, message in breaches[:LISTED_PER_RULE]
        ]

    def _id(self, row: int) -> str:
        return str(self.model.ids(np.array([row]))[0])
