"""The tables of tonnes and grades that a plan's movements give."""

import pyarrow as pa

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import StudySpec
from pitwise_services.audit.benches import benches_table, phases_table
from pitwise_services.audit.cutoffs import cutoffs_table
from pitwise_services.audit.inventory import inventories
from pitwise_services.audit.movements import Movements
from pitwise_services.audit.reserves import movements_table, reserve_classes, reserves_table
from pitwise_services.audit.sources import Source
from pitwise_services.audit.stages_table import stages_table
from pitwise_services.audit.workings import workings_table


def plan_tables(
    source: Source, model: BlockModel, moves: Movements, design: PushbackDesign | None
) -> tuple[dict[str, pa.Table], dict[str, pa.Table]]:
    """Those that are files, and those that only the report and the workbook show."""
    files, details = {}, inventories(source, model, moves, design)
    if design:
        phases = phases_table(moves, design)
        files["phases"] = phases.filter(phases["period"].is_valid())
        details["phases"] = phases
    if isinstance(source, StudySpec):
        rows = reserve_classes(source, moves, design)
        files |= {
            "reserves": reserves_table(moves, rows),
            "benches": benches_table(moves, design),
            "cutoffs": cutoffs_table(source, model, moves),
            "workings": workings_table(moves, source.horizon.lengths),
        }
        if design and design.names:
            files["stages"] = stages_table(source, model, moves, design)
        details["movements"] = movements_table(source, moves, rows)
    return files, details
