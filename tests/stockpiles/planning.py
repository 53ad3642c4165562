"""From a study's text to a plan that has passed the audit."""

import pytest

from formulation.studies import valued
from pitwise_core.control import Control
from pitwise_services.audit.jobs import audit_plan
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.solve import solve
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks


def planned(text, blocks, control=None):
    """The solution and its audit, or None for the audit if there is no plan."""
    inputs = valued(text, blocks)
    design = design_pushbacks(*inputs) if inputs[0].schedule.by == "bench-phase" else None
    problem = formulate(*inputs, find_increments(*inputs, design) if design else find_candidates(*inputs))
    solution = solve(problem, control or Control())
    if solution.schedule is None:
        return solution, None
    audited = audit_plan(*inputs[:2], solution.schedule, design=design)
    assert not audited.violations
    assert audited.npv == pytest.approx(solution.npv, rel=1e-6, abs=1e-6)
    assert solution.npv <= solution.bound
    return solution, audited


def column(audited, table, name):
    return audited.tables[table][name].to_pylist()
