"""The whole template model, for small cases."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control
from pitwise_solver.lp import Program, differences, solve
from pitwise_solver.schedule.exact import ExactModel, Neighbourhood
from pitwise_solver.schedule.outcome import Outcome
from pitwise_solver.schedule.plan import Plan
from pitwise_solver.schedule.width.templates import Templates
from pitwise_solver.search import best_of

EFFORT = 30.0  # Seconds of counted work for CP-SAT.
NODES, NODES_PER_SECOND = 500, 50


class TemplateModel(ExactModel):
    """With e[b, t] = 1 if b is dug in t, it adds the binaries u[w, t] (w is whole) and c[b, t] (b complies):

    u[w, t] <= e[b, t] for b in w,    c[b, t] <= e[b, t],    c[b, t] <= sum of u[w, t] over w holding b,
    sum c >= target * sum e
    """

    def __init__(self, templates: Templates) -> None:
        self._templates, problem = templates, templates.problem
        super().__init__(problem, Neighbourhood.whole(problem))
        self.program = self._with_templates(self.program)

    def _with_templates(self, program: Program) -> Program:
        templates, periods = self._templates, self._problem.periods
        solid = np.flatnonzero(templates.solid)
        unit, period = np.repeat(solid, periods), np.tile(np.arange(periods), len(solid))
        dug = differences(self._node(unit, period), self._node(unit, period - 1), self._zero + 2).tocsc()
        dug, fixed = dug[:, :-2].tocsr(), dug[:, [self._zero + 1]].toarray().ravel()
        holds = sparse.kron(templates.members[:, solid], sparse.eye_array(periods), format="coo")
        wholes, visits = holds.shape
        each, target = sparse.eye_array(visits), templates.rule.target
        matrix = sparse.block_array(
            [
                [program.matrix, None, None],
                [-dug[holds.col], sparse.eye_array(wholes, format="csr")[holds.row], None],
                [-dug, None, each],
                [None, -holds.T, each],
                [sparse.csr_array(target * dug.sum(axis=0)[None]), None, -np.ones((1, visits))],
            ]
        )
        upper = np.concatenate([fixed[holds.col], fixed, np.zeros(visits), [-target * fixed.sum()]])
        lower = np.full(len(upper), -np.inf)
        if target == 1:
            lower[holds.nnz : holds.nnz + visits] = fixed
        added = np.zeros(wholes + visits)
        return Program(
            worth=np.concatenate([program.worth, added]),
            lower=np.concatenate([program.lower, added]),
            upper=np.concatenate([program.upper, added + 1]),
            matrix=matrix,
            row_lower=np.concatenate([program.row_lower, lower]),
            row_upper=np.concatenate([program.row_upper, upper]),
            integer=np.concatenate([np.asarray(program.integer), added == 0]),
        )

    def plan_of(self, x: FloatArray, duals: FloatArray) -> Plan | None:
        plan = super().plan_of(x[: self._zero], duals)
        return plan if plan and self._templates.reached(plan.period) else None

    def best(self, duals: FloatArray, control: Control) -> Outcome[Plan]:
        """CP-SAT searches first for the exact method, and HiGHS proves. The proof counts only where no
        block was left out of the problem."""
        start, nodes, work = None, NODES, control.work_limit
        if self._templates.rule.method == "exact":
            start = self._search(EFFORT if work is None else work / 2, control.share(0.5))
            nodes = 2**30 if control.gap == 0 or math.isfinite(control.deadline) else 10 * NODES
        answer = solve(
            self.program,
            control,
            start,
            mip_max_nodes=nodes if work is None else 1 + int(min(work * NODES_PER_SECOND, nodes)),
            mip_rel_gap=control.gap or 1e-8,
            mip_abs_gap=0.0,
            mip_feasibility_tolerance=1e-8,
        )
        plan = best_of(*(self.plan_of(x, duals) for x in (answer.x, start) if x is not None))
        proved = self._templates.rule.complete and (plan is None or answer.bound > -math.inf)
        return Outcome(answer.work, plan, answer.bound + self.constant if proved else math.inf)

    def _search(self, effort: float, control: Control) -> FloatArray | None:
        """CP-SAT's best solution within about `effort` seconds of counted work.

        It has no continuous variables, so it sends each block whole to one destination. A plan may split
        blocks, which is why its bound is not used.
        """
        from ortools.linear_solver.python import model_builder_helper as backend

        program = replace(self.program, matrix=sparse.csr_matrix(self.program.matrix))
        model, solver = backend.ModelBuilderHelper(), backend.ModelSolverHelper("sat")
        model.fill_model_from_sparse_data(
            program.lower, program.upper, program.worth, program.row_lower, program.row_upper, program.matrix
        )
        model.set_maximize(True)
        for variable in np.flatnonzero(np.asarray(program.integer)).tolist():
            model.set_var_integrality(variable, True)
        solver.set_solver_specific_parameters(
            f"num_workers:1 random_seed:{control.seed % 2**31} max_deterministic_time:{effort} "
            "catch_sigint_signal:false"
        )
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(solver.solve, model)
            while wait([solving], 0.05).not_done:
                if control.interrupted_by:
                    solver.interrupt_solve()
            solving.result()
        return np.array(solver.variable_values()) if solver.has_solution() else None
