"""Whether a study has a plan once some of its limits are changed."""

import math
from dataclasses import replace

import numpy as np

from pitwise_core.control import Control, Status
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.bounds.decomposition import Decomposition
from pitwise_solver.conflicts.hard_limits import Changes, changed, hard_limits
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.coarse import coarsen
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.simulated import formulate_for_all
from pitwise_solver.problem.units import Candidates
from pitwise_solver.problem.windows import time_windows
from pitwise_solver.schedule.whole_model import solve_whole
from pitwise_solver.solve import solve
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks

_SMALL = 2_000  # Blocks x periods for which every trial can be a whole solve.
_NODES = 500
_ESTIMATED_UNITS = 4_000  # A larger problem is coarsened to estimate a value.
_TRIAL_SHARE = 0.4  # Of the time that is left: the most for one trial, though few need it.


class Feasibility:
    """Trials of one study. Each answers None if its time or work runs out first."""

    def __init__(
        self,
        study: StudySpec,
        model: BlockModel,
        valuation: Valuation,
        design: PushbackDesign | None = None,
        held: Candidates | None = None,
    ) -> None:
        """With `held` candidates, the design, or else those candidates, stand whatever is changed."""
        self._study, self._model, self._valuation = study, model, valuation
        self._design, self._held = design, held
        self._candidates = self._units(study, design)
        self.assumes = self._candidates.assumes
        has_fixed_units = held and not design
        self.limits = [each for each in hard_limits(study) if not (has_fixed_units and each.orders_digging)]
        self._is_small = len(self._candidates.parcel_block) * study.horizon.periods <= _SMALL
        self.is_exact = self._is_small  # Whether trials solve the problem itself, and not its relaxation.
        self._verdicts: dict[frozenset[object], bool | None] = {}

    def is_ruled_out(self, changes: Changes, control: Control) -> bool | None:
        """True only by proof, within the candidates' assumptions."""
        key = frozenset((self.is_exact, *changes.items()))
        if key not in self._verdicts and not control.interrupted_by:
            self._verdicts[key] = self._has_none(self._unvalued(changes), control)
        return self._verdicts.get(key)

    def seems_possible(self, changes: Changes, control: Control) -> bool:
        """An estimate, unless trials are exact."""
        if control.interrupted_by:
            return False
        problem = self._unvalued(changes)
        while not self.is_exact and problem.units > _ESTIMATED_UNITS and (coarse := coarsen(problem)):
            problem = coarse.problem
        return self._has_none(problem, control) is False

    def has_plan(self, changes: Changes, control: Control) -> bool | None:
        """Planned as it would be if the user made these changes, as far as a first plan."""
        if control.interrupted_by:
            return None
        study, design, control = changed(self._study, changes), self._design, _quiet(control)
        if design and not design.designed and not self._held:
            design = design_pushbacks(study, self._model, self._valuation, control.share(0.3))
        problem = formulate_for_all(study, self._model, self._valuation, self._units(study, design))
        found = solve(problem, replace(control, gap=math.inf))
        return None if found.status == Status.NO_SOLUTION else found.schedule is not None

    def _has_none(self, problem: Problem, control: Control) -> bool | None:
        control = _quiet(control).share(_TRIAL_SHARE)
        windows = time_windows(problem)
        if len(windows.impossible):
            return True
        problem = windows.applied_to(problem)
        if self._is_small and problem.strict is None and problem.piles is None and problem.units:
            found = solve_whole(problem, np.zeros(len(problem.rows.name)), None, _NODES, control)
            if found.plan or found.bound == -math.inf:
                return found.plan is None
        if self.is_exact:
            status = solve(problem, replace(control, gap=0.0)).status
            return None if status == Status.NO_SOLUTION else status == Status.INFEASIBLE
        relaxation = Decomposition(problem, None)
        relaxation.run(control, 1.0, None)
        return True if relaxation.infeasible else None if relaxation.master is None else False

    def _unvalued(self, changes: Changes) -> Problem:
        """With no money, so that any plan is the best, and none of what only money or width decides."""
        study = changed(self._study, changes)
        study = replace(study, width=None, horizon=replace(study.horizon, close=False))
        is_new = self._is_small or any(limit.orders_digging for limit in changes)
        units = self._units(study, self._design) if is_new else self._candidates
        problem = formulate_for_all(study, self._model, self._valuation, replace(units, width=None))
        columns = replace(problem.columns, worth=0 * problem.columns.worth)
        return replace(problem, worth=0 * problem.worth, columns=columns, constant=0.0)

    def _units(self, study: StudySpec, design: PushbackDesign | None) -> Candidates:
        if design:
            return find_increments(study, self._model, self._valuation, design)
        return self._held or find_candidates(study, self._model, self._valuation)


def _quiet(control: Control) -> Control:
    """A trial's plans and bounds are not the job's."""
    return replace(control, report=lambda progress: None, save=None)
