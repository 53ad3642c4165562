"""GSLIB (Geo-EAS) files: a title, the number of columns, their names one a line, then the rows."""

import math
import re
from collections.abc import Collection
from dataclasses import replace

from pitwise_core.mine.labels import number_in
from pitwise_core.mine.model import Grid
from pitwise_core.tables.columnar import finish_table
from pitwise_core.tables.delimited import first_lines, split
from pitwise_core.tables.heading import SAMPLE_ROWS, Heading
from pitwise_core.tables.numerals import look_numeric
from pitwise_core.tables.table import Table
from pitwise_core.tables.text_rows import Body, read_body
from pitwise_core.tables.unpacking import Text


def read_gslib(name: str, data: Text, decimal: str | None, as_text: Collection[str]) -> Table | None:
    """None if the text is not laid out so."""
    lines, starts = first_lines(data, 2)
    counts = [number_in(word) for word in lines[1].split()] if len(lines) == 2 else []
    if not counts or not 1 <= counts[0] <= SAMPLE_ROWS or counts[0] % 1:
        return None
    first = 2 + int(counts[0])
    lines, starts = first_lines(data, first + SAMPLE_ROWS)
    names = [" ".join(line.split()) for line in lines[2:first]]
    sample = [split(line, " ") for line in lines[first:] if line.strip()]
    if not sample or not all(names) or look_numeric([title.split()[0] for title in names]).any():
        return None
    if len(sample[0]) != len(names) or not look_numeric(sample[0]).all():
        return None
    body = Body(name, data, starts[first], first + 1, " ", names, sample)
    columns, numbers, _ = read_body(body, decimal, as_text)
    table = finish_table(name, Heading(names, first, []), columns, numbers, ["read as GSLIB"])
    return replace(table, grid=_stated_grid(counts[1:]) or _titled_grid(lines[0], table.rows))


def _titled_grid(title: str, rows: int) -> Grid | None:
    """SGeMS ends the title with the grid's shape, as in "pit (100x130x30)"."""
    stated = re.search(r"\((\d{1,9}) ?x ?(\d{1,9}) ?x ?(\d{1,9})\)\s*$", title)
    grid = _stated_grid([float(count) for count in stated.groups()]) if stated else None
    return grid if grid and rows >= grid.cells else None


def _stated_grid(numbers: list[float]) -> Grid | None:
    """After the column count may stand nx ny nz, then the first cell's centre and the cell size."""
    if len(numbers) < 3 or not all(1 <= count < 1e9 and count % 1 == 0 for count in numbers[:3]):
        return None
    shape = (int(numbers[0]), int(numbers[1]), int(numbers[2]))
    if len(numbers) < 9 or not all(map(math.isfinite, numbers[3:9])) or min(numbers[6:9]) <= 0:
        return Grid((0.0, 0.0, 0.0), (1.0, 1.0, 1.0), shape)
    x, y, z, dx, dy, dz = numbers[3:9]
    return Grid((x - dx / 2, y - dy / 2, z - dz / 2), (dx, dy, dz), shape)
