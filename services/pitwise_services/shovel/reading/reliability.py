"""The columns of the shovels that say how they break down and how their throughput varies."""

from pitwise_services.shovel.reading.rows import CaseRows

RELIABILITY_COLUMNS = ("mtbf_h", "mttr_h", "throughput_cv")
_LEAST_MTBF_H = 0.1


def read_reliability(rows: CaseRows) -> list[dict[str, float]]:
    """For each shovel, these fields. A column may be left out, but a blank is never taken for 0."""
    between, repair, variation = (rows.optional(column) for column in RELIABILITY_COLUMNS)
    has_breakdowns = any(map(rows.table.find, ("mtbf_h", "mttr_h")))
    for column in ("mtbf_h", "mttr_h") if has_breakdowns else ():
        if not rows.table.find(column):
            raise rows.missing(column, "Breakdowns need both mtbf_h and mttr_h.")
    fields = []
    for row, (mtbf, mttr, cv) in enumerate(zip(between, repair, variation, strict=True)):
        advice = "\n  If the shovel never breaks down, write 0 in mttr_h."
        if has_breakdowns and mttr is None:
            raise rows.error(row, "mttr_h", f"is blank, n/a or NaN, expected hours{advice}", "MISSING_VALUE")
        if mttr and mtbf is None:
            raise rows.error(row, "mtbf_h", f"is blank, n/a or NaN, expected hours{advice}", "MISSING_VALUE")
        if mttr and mtbf is not None and mtbf < _LEAST_MTBF_H:
            cause = f"found {mtbf:g}, expected at least {_LEAST_MTBF_H:g} hours{advice}"
            raise rows.error(row, "mtbf_h", cause, "OUT_OF_RANGE")
        if cv is None and rows.table.find("throughput_cv"):
            cause = "is blank, n/a or NaN, expected a share\n  If the throughput is steady, write 0."
            raise rows.error(row, "throughput_cv", cause, "MISSING_VALUE")
        if cv and cv > 1:
            cause = (
                f"found {cv:g}, expected a share of at most 1\n  If it is a percentage, write {cv / 100:g}."
            )
            raise rows.error(row, "throughput_cv", cause, "OUT_OF_RANGE")
        fields.append({"mtbf_h": mtbf or 0.0, "mttr_h": mttr or 0.0, "throughput_cv": cv or 0.0})
    return fields
