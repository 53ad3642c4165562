"""The columns that split the reserves. They are read after planning, so they are checked before it."""

from pitwise_core.errors import InputError
from pitwise_core.mine.model import BlockModel
from pitwise_core.study import StudySpec, categories
from pitwise_core.wording import quoted

MOST_CATEGORIES = 1000


def check_report_columns(study: StudySpec, model: BlockModel) -> None:
    for column in study.report.by:
        count = len(categories(column, model, "report.by").names)
        if count > MOST_CATEGORIES:
            raise InputError(
                f"{study.name}, report.by: {quoted(column)} has {count:,} different values, and the limit is "
                f"{MOST_CATEGORIES:,}\n  Name a column of categories, such as a resource class.",
                "TOO_LARGE",
                key="report.by",
            )
