"""Where a fresh search sets out from: TopoSort's plan, and for a large problem its coarser copies."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import Control
from pitwise_core.mine.arcs import Arcs
from pitwise_solver.graph.order import advanced, postponed, top_down
from pitwise_solver.problem.coarse import coarsen
from pitwise_solver.problem.merged import MergedPeriods, merge_periods
from pitwise_solver.problem.problem import Problem
from pitwise_solver.problem.windows import arc_windows
from pitwise_solver.schedule.blocks.annealing import AnnealingRun
from pitwise_solver.schedule.blocks.layout import AnnealingModel
from pitwise_solver.schedule.blocks.toposort import toposort

WORTH_COARSENING = 20_000  # Units.
COARSE_SHARE = 0.3  # Of the work, for each coarser copy in turn.
MERGED_SHARE = 0.6
REFINING_TEMPERATURE = 0.5
# This hot, a run forgets the relaxation's plan, which may be a blend of two unlike ways into the orebody.
HOT_START = 25.0
TRIAL, SHORTEST_TRIAL, MOST_TRIALS = 12_000, 10_000_000, 8  # The first is work for each unit.
WORTH_TRIALS = 1.0  # With no coarser copy: the temperature, and so the gap, above which they pay.


class Multilevel:
    """Shared by all searchers of one problem, and never changed."""

    def __init__(self, problem: Problem, dug: FloatArray, duals: FloatArray, columns: FloatArray) -> None:
        self.annealing, self.period, self.duals = AnnealingModel(problem), toposort(problem, dug), duals
        self.columns = np.where(problem.columns.integer, np.ceil(columns - 1e-6), columns)
        self.columns = self.columns.clip(problem.columns.lower, problem.columns.upper)
        self._coarser: Multilevel | None = None
        self._copy = merge_periods(problem) or (
            coarsen(problem) if problem.units > WORTH_COARSENING else None
        )
        if (copy := self._copy) is None:
            return
        windows = arc_windows(copy.problem, copy.problem.earliest, copy.problem.latest)
        if len(windows.impossible):
            return
        if isinstance(copy, MergedPeriods):
            guide = copy.merged_dug(dug), copy.merged_duals(duals), copy.merged_columns(columns)
        else:
            guide = np.zeros((copy.problem.units, problem.periods), np.float32), duals, columns
            guide[0][copy.holder] = dug
        coarse = replace(windows.applied_to(copy.problem), hot_starts=problem.hot_starts)
        self._coarser = Multilevel(coarse, *guide)

    def anneal(self, temperature: float, work: float, seed: int, control: Control) -> AnnealingRun:
        """A cooled run. Where it starts hot, a coarser copy or a few short trials first settle its shape."""
        copy, coarser = self._copy, self._coarser
        share = MERGED_SHARE if coarser and isinstance(copy, MergedPeriods) else COARSE_SHARE
        shaping = temperature, share * work, seed, control.share(share)
        if coarser and copy and temperature > REFINING_TEMPERATURE:
            rough = coarser.anneal(*shaping) if coarser._coarser else coarser._best_trial(*shaping)
            if isinstance(copy, MergedPeriods):
                period, duals = self._divided(copy, rough), copy.fine_duals(rough.duals)
            else:
                period, duals = self._refined(rough.period[copy.holder]), rough.duals
                temperature = REFINING_TEMPERATURE
        elif temperature > WORTH_TRIALS and self._trials(share * work) > 1:
            rough = self._best_trial(*shaping)
            period, duals = rough.period, rough.duals
        else:
            return self._cooled(self.period, self.duals, temperature, work, seed, control)
        run = self._cooled(period, duals, temperature, (1 - share) * work, seed, control)
        run.work += rough.work
        return run

    def _best_trial(self, temperature: float, work: float, seed: int, control: Control) -> AnnealingRun:
        """Of a run from this temperature, and as many hot starts as the work allows."""
        count, runs = self._trials(work), []
        for trial in range(count):
            heat, time = HOT_START if trial else temperature, control.share(1 / (count - trial))
            runs.append(self._cooled(self.period, self.duals, heat, work / count, seed + trial, time))
            if control.interrupted_by:
                break
        best = max(runs, key=AnnealingRun.estimate)
        best.work = sum(run.work for run in runs)
        return best

    def _trials(self, work: float) -> int:
        most = MOST_TRIALS if self.annealing.problem.hot_starts else 1
        return int(np.clip(work / max(TRIAL * len(self.period), SHORTEST_TRIAL), 1, most))

    def _cooled(
        self,
        period: IntArray,
        duals: FloatArray,
        temperature: float,
        work: float,
        seed: int,
        control: Control,
    ) -> AnnealingRun:
        run = AnnealingRun(self.annealing, period, duals, self.columns, seed)
        run.cool(temperature, work, control)
        return run

    def _refined(self, period: IntArray) -> IntArray:
        problem = self.annealing.problem
        period = np.clip(period, problem.earliest, problem.latest)
        return postponed(problem.arcs, top_down(problem.arcs), period, problem.periods)

    def _divided(self, merged: MergedPeriods, rough: AnnealingRun) -> IntArray:
        """Each merged period's units in equal parts: ore from the top down, each just after its cover."""
        problem, coarse = self.annealing.problem, rough.period
        order, arcs = (
            top_down(problem.arcs),
            Arcs(problem.arcs.start, problem.arcs.needs, 0 * problem.arcs.lag),
        )
        rank = np.empty(problem.units, np.int64)
        rank[order] = np.arange(problem.units)
        pays = (
            np.bincount(
                problem.parcel_unit,
                merged.problem.use.csr()[rough.route] @ merged.problem.worth[:, 0],
                problem.units,
            )
            > 0
        )
        key = np.unique(
            coarse.astype(np.int64) * 2 * problem.units + rank + ~pays * problem.units, return_inverse=True
        )[1]
        order = order[np.argsort(advanced(arcs, order, key, problem.units)[order], kind="stable")]
        count, first = np.bincount(coarse, minlength=len(merged.first)), merged.first
        place = np.empty(problem.units)
        place[order] = np.arange(problem.units) - (np.cumsum(count) - count)[coarse[order]]
        return self._refined(
            first[coarse] + (np.diff(first, append=first[-1])[coarse] * place / count[coarse]).astype(int)
        )
