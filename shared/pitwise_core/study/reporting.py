"""The table [report]."""

from pitwise_core.mine.labels import category_key, folded
from pitwise_core.study.section import Section
from pitwise_core.study.spec import Reporting
from pitwise_core.wording import suggestion


def read_reporting(section: Section) -> Reporting:
    found = section.get("by", [])
    columns: dict[str, str] = {}
    for column in found if isinstance(found, list) else [found]:
        if not isinstance(column, str) or not column.strip() or not column.isprintable():
            raise section.mismatch("by", found, 'column names, as in ["CLASS"]')
        columns.setdefault(folded(column), column)
    by, tables = tuple(columns.values()), section.table("labels")
    labels = {}
    for column in tables.entries:
        if folded(column) not in columns:
            raise tables.error(
                column, "is not in report.by" + suggestion(column, by, "columns"), "UNKNOWN_KEY"
            )
        table = tables.table(column)
        labels[columns[folded(column)]] = {category_key(name): table.text(name) for name in table.entries}
    return Reporting(by, labels)
