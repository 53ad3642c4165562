"""Where a fresh search sets out from: TopoSort's plan, and for a large problem its coarser copies."""

import numpy as np

from pitwise._arrays import FloatArray, IntArray
from pitwise._coarse import coarsen
from pitwise._control import Control
from pitwise._graph import postponed, top_down
from pitwise._problem import Problem
from pitwise._windows import arc_windows
from pitwise_services.rounding.annealing import Run
from pitwise_services.rounding.landscape import Landscape
from pitwise_services.rounding.toposort import toposort

WORTH_COARSENING = 20_000  # Units.
COARSE_SHARE = 0.3  # Of the work, for each coarser copy in turn.
REFINING_HEAT = 0.5


class Origin:
    """Shared by all searchers of one problem, and never changed."""

    def __init__(self, problem: Problem, dug: FloatArray, duals: FloatArray, columns: FloatArray) -> None:
        self.landscape, self.period, self.duals = Landscape(problem), toposort(problem, dug), duals
        self.columns = np.where(problem.columns.integer, np.ceil(columns - 1e-6), columns)
        self._coarser: tuple[Origin, IntArray] | None = None
        if problem.units > WORTH_COARSENING and (coarse := coarsen(problem)):
            windows = arc_windows(coarse.problem, coarse.problem.earliest, coarse.problem.latest)
            if not len(windows.impossible):
                coarse_dug = np.zeros((coarse.problem.units, problem.periods), np.float32)
                coarse_dug[coarse.holder] = dug
                self._coarser = (
                    Origin(windows.applied_to(coarse.problem), coarse_dug, duals, columns),
                    coarse.holder,
                )

    def anneal(self, heat: float, work: float, seed: int, control: Control) -> Run:
        """A cooled run. Where it starts hot, a coarser copy settles the plan's shape far more cheaply."""
        period, duals, spent = self.period, self.duals, 0
        if self._coarser and heat > REFINING_HEAT:
            coarser, holder = self._coarser
            sketch = coarser.anneal(heat, COARSE_SHARE * work, seed, control.share(COARSE_SHARE))
            period, duals, spent = self._refined(sketch.period[holder]), sketch.duals, sketch.work
            heat, work = REFINING_HEAT, (1 - COARSE_SHARE) * work
        run = Run(self.landscape, period, duals, self.columns, seed)
        run.cool(heat, work, control)
        run.work += spent
        return run

    def _refined(self, period: IntArray) -> IntArray:
        problem = self.landscape.problem
        period = np.clip(period, problem.earliest, problem.latest)
        return postponed(problem.arcs, top_down(problem.arcs), period, problem.periods)
