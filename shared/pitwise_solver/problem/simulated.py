"""Stating a study that may have realisations. One digging sequence serves them all, for the mean NPV."""

from pitwise_core.mine.mean_valuation import as_routed
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.simulations import planned_count, planned_models, routes_in_each
from pitwise_core.study.spec import StudySpec
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.problem.joining import joined
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.units import Candidates


def formulate_for_all(
    study: StudySpec, model: BlockModel, valuation: Valuation, candidates: Candidates
) -> Problem:
    """`valuation` is the study's `mean_valuation`."""
    count = planned_count(study, model)
    if not routes_in_each(study):
        return formulate(study, model, valuation, candidates, planned_models(study, model) if count else ())
    problems = (formulate(study, *each, candidates) for each in as_routed(study, model, valuation))
    return joined(problems, count, model.rows)
