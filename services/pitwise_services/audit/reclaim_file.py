"""Reads reclaim.csv: what a plan takes from its stockpiles."""

from typing import BinaryIO

import numpy as np

from pitwise_core.arrays import IntArray
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.mine.plans import Reclaim
from pitwise_core.study.spec import StudySpec
from pitwise_core.tables import Table, read_table
from pitwise_services.audit.plan_file import positions_by_name, refuse_rows, rows_by_id


def read_reclaim(
    study: StudySpec, model: BlockModel, name: str, data: bytes | BinaryIO, first_period: int
) -> Reclaim:
    text_ids = ("block",) if isinstance(model.id, Labels) else ()
    table = read_table(name, data, as_text=("stockpile", "destination", *text_ids))
    column, periods = table.require("period"), study.horizon.periods
    period = table.integers(column) - first_period
    expected = f"a period from {first_period} to {first_period + periods - 1}"
    table.refuse((period < 0) | (period >= periods), column, expected, "BAD_PERIOD")
    column = table.require("tonnes")
    tonnes = table.numbers(column)
    table.refuse(tonnes < 0, column, "0 or more", "NEGATIVE_TONNAGE")
    block = np.full(table.rows, -1)
    if ids := table.find("block"):
        listed = np.flatnonzero(table.labels(ids).codes >= 0)
        block[listed] = rows_by_id(table, ids, model, listed)
        advice = "Leave it blank for a mixed pile or an opening stock."
        refuse_rows(
            table, ids, listed[block[listed] < 0], f"a block of {model.source}", advice, "UNKNOWN_BLOCK"
        )
    pile = _positions(table, "stockpile", [pile.name for pile in study.stockpiles])
    destination = _positions(table, "destination", [each.name for each in study.destinations])
    return Reclaim(period, pile, destination, tonnes, block)


def _positions(table: Table, header: str, names: list[str]) -> IntArray:
    column = table.require(header)
    labels = table.labels(column)
    found: IntArray = np.array([*positions_by_name(labels.names, names), len(names)])[labels.codes]
    table.refuse(found == len(names), column, f"one of {', '.join(names)}", f"UNKNOWN_{header.upper()}")
    return found
