"""The study file: what it means, how it is read, and its quantities for each block."""

from pitwise._study.areas import in_area
from pitwise._study.evaluation import categories, columns_used, evaluate, holds, slope_zones
from pitwise._study.parser import load_study, parse_scenarios, parse_study
from pitwise._study.scenarios import Scenario
from pitwise._study.spec import StudySpec

__all__ = [
    "Scenario",
    "StudySpec",
    "categories",
    "columns_used",
    "evaluate",
    "holds",
    "in_area",
    "load_study",
    "parse_scenarios",
    "parse_study",
    "slope_zones",
]
