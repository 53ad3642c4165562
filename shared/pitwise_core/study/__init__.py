"""The study file: what it means, how it is read, and its quantities for each block."""

from pitwise_core.study.areas import in_area
from pitwise_core.study.evaluation import categories, columns_used, evaluate, holds, known_values, slope_zones
from pitwise_core.study.parser import load_study, parse_scenarios, parse_study
from pitwise_core.study.scenarios import Scenario
from pitwise_core.study.spec import StudySpec

__all__ = [
    "Scenario",
    "StudySpec",
    "categories",
    "columns_used",
    "evaluate",
    "holds",
    "in_area",
    "known_values",
    "load_study",
    "parse_scenarios",
    "parse_study",
    "slope_zones",
]
