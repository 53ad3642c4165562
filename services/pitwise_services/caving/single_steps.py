"""The parts of a transition search as steps of their own, for callers that run their own search."""

import numpy as np
import pyarrow as pa

from pitwise.v1 import caving_pb2 as pb
from pitwise.v1.worker_pb2 import Mine, Remarks
from pitwise_core.arrays import FloatArray
from pitwise_core.control import Control, StopReason
from pitwise_core.hosting.steps import Worker, finite
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Results
from pitwise_core.mine.valuation import Valuation, fixed_money
from pitwise_core.study import StudySpec
from pitwise_solver.bounds.fractional import Relaxation
from pitwise_solver.caving.bound import CaveBound, find_bound
from pitwise_solver.caving.problem import FEED, CaveProblem, state
from pitwise_solver.caving.schedule import as_plan, schedule
from pitwise_solver.caving.sharing import CaveCuts, after_pit, is_tiny, share_plant, to_plan_with
from pitwise_solver.caving.undercut import Undercut
from pitwise_solver.problem.problem import Problem
from pitwise_solver.transition.confining import pit_options, pit_study
from pitwise_solver.transition.orebody import Orebody


class SingleSteps(Worker):
    def LayOutLevels(self, request: pb.LayOutLevelsRequest, control: Control) -> pb.LayOutLevelsResponse:
        orebody = Orebody.of(*self._mine(request.mine), self.store.load(request.valuation, Valuation))
        if request.other_footprint:
            orebody = orebody.with_other_footprint()
        study, cave = orebody.study, orebody.cave
        levels = [
            pb.CaveLevel(
                elevation=undercut.elevation,
                columns=self.store.save(undercut),
                drawpoints=len(undercut.tonnes),
                pays=undercut.pays,
                development=undercut.development,
            )
            for undercut in orebody.undercuts
        ]
        return pb.LayOutLevelsResponse(
            levels=levels,
            advances=cave.advance,
            periods=study.horizon.mining_periods,
            pit_first=cave.order == "pit-first",
            shares_plant=cave.shares_plant,
            pit_options=pit_options(study),
            fixed_money=fixed_money(study),
            needs_pit=bool(orebody.pit_areas),
            remarks=Remarks(warnings=orebody.warnings),
        )

    def BoundCave(self, request: pb.BoundCaveRequest, control: Control) -> pb.BoundCaveResponse:
        duals = self.store.load(request.start, CaveBound).duals if request.HasField("start") else None
        found = find_bound(self._problem(request.cave, request.beside_pit), control, duals)
        return pb.BoundCaveResponse(
            relaxation=self.store.save(found),
            bound=finite(found.bound),
            stopped_by=control.spent(found.work) or StopReason.GAP,
        )

    def ScheduleCave(self, request: pb.ScheduleCaveRequest, control: Control) -> pb.ScheduleCaveResponse:
        problem = self._problem(request.cave)
        if request.HasField("pit_results"):
            periods = self.store.load(request.pit_results, Results).tables["periods"]
            problem = after_pit(problem, _plant_use(problem, periods))
            relaxed = find_bound(problem, control.share(0.5))
        else:
            relaxed = self.store.load(request.relaxation, CaveBound)
        found = schedule(problem, relaxed, control)
        plan = (
            None
            if found.draws is None
            else as_plan(problem, request.cave.advance, found.draws, relaxed.duals)
        )
        return pb.ScheduleCaveResponse(
            plan=None if plan is None else self.store.save(plan),
            npv=finite(found.value),
            bound=finite(found.bound),
            stopped_by=found.stopped_by,
        )

    def ConfinePit(self, request: pb.ConfinePitRequest, control: Control) -> pb.ConfinePitResponse:
        study, model = self._mine(request.mine)
        level = request.level if request.HasField("level") else None
        study = pit_study(
            study, model.grid, level, request.open_periods, request.beside_cave, request.without
        )
        return pb.ConfinePitResponse(mine=Mine(rules=self.store.save(study), model=request.mine.model))

    def SharePlant(self, request: pb.SharePlantRequest, control: Control) -> pb.SharePlantResponse:
        is_later = request.HasField("estimate")
        shared = share_plant(
            self._problem(request.cave),
            self.store.load(request.problem, Problem),
            self.store.load(request.estimate, CaveCuts) if is_later else None,
            self.store.load(request.relaxation, Relaxation) if is_later else None,
            control,
        )
        return pb.SharePlantResponse(
            problem=self.store.save(shared.problem),
            estimate=self.store.save(shared.cuts),
            settled=shared.settled,
            stopped_by=control.interrupted_by or StopReason.GAP,
        )

    def OfferCaves(self, request: pb.OfferCavesRequest, control: Control) -> pb.OfferCavesResponse:
        cave, pit = self._problem(request.cave), self.store.load(request.problem, Problem)
        estimate = self.store.load(request.estimate, CaveCuts)
        problem = None if is_tiny(cave, pit) else to_plan_with(cave, pit, estimate, control)[0]
        return pb.OfferCavesResponse(
            problem=None if problem is None else self.store.save(problem),
            stopped_by=control.interrupted_by or StopReason.GAP,
        )

    def _mine(self, mine: Mine) -> tuple[StudySpec, BlockModel]:
        return self.store.load(mine.rules, StudySpec), self.store.load(mine.model, BlockModel)

    def _problem(self, case: pb.CaveCase, beside_pit: bool = False) -> CaveProblem:
        advance = case.advance if case.HasField("advance") else None
        return state(self.store.load(case.columns, Undercut), advance, case.idle_periods, beside_pit)


def _plant_use(cave: CaveProblem, periods: pa.Table) -> FloatArray:
    """What an audited pit, given by its table of periods, adds to each of the plant's limits."""
    plant, limits = cave.level.cave.plant, cave.limits
    rows = periods.take(np.flatnonzero([name == plant.name for name in periods["destination"].to_pylist()]))
    feed, totals = rows["feed"].to_numpy(), np.zeros((len(rows), limits.weights.shape[1]))
    totals[:, FEED] = feed
    for metal, blend in enumerate(plant.blends, FEED + 1):
        totals[:, metal] = feed * np.nan_to_num(rows[f"{blend.name}_grade"].to_numpy())
    return np.asarray((limits.weights * totals[limits.period]).sum(axis=1)[limits.on_plant])
