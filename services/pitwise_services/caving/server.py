"""The caving service: messages in, messages out."""

from dataclasses import replace

from pitwise._cave_plan import cave_of
from pitwise._control import Control
from pitwise._hosting.steps import Worker, finite
from pitwise._model import BlockModel
from pitwise._problem import Problem
from pitwise._results import Results
from pitwise._solution import Relaxation
from pitwise._study import StudySpec, in_area
from pitwise._valuation import Valuation, fixed_money
from pitwise.v1 import caving_pb2 as pb
from pitwise.v1.worker_pb2 import Mine
from pitwise_services.caving import confining
from pitwise_services.caving.bound import CaveBound, find_bound
from pitwise_services.caving.level import Level, lay_out
from pitwise_services.caving.problem import CaveProblem, state
from pitwise_services.caving.schedule import as_plan, schedule
from pitwise_services.caving.sharing import Estimate, after_pit, is_tiny, share_plant, to_plan_with


class Servicer(Worker):
    def LayOutLevels(self, request: pb.LayOutLevelsRequest, control: Control) -> pb.LayOutLevelsResponse:
        study, model = self._mine(request.mine)
        cave, valuation = cave_of(study, model), self.store.load(request.valuation, Valuation)
        if request.other_footprint:
            cave = replace(cave, footprint="whole" if cave.footprint == "best" else "best")
        response = pb.LayOutLevelsResponse(
            advances=cave.advance,
            periods=study.horizon.mining_periods,
            pit_first=cave.order == "pit-first",
            shares_plant=cave.shares_plant,
            pit_options=[option for option in confining.PIT_OPTIONS if getattr(study, option)],
            fixed_money=fixed_money(study),
        )
        for area in study.areas:
            if area.latest is not None and model.tonnes[in_area(area, model)].any():
                response.needs_pit = True
                response.remarks.warnings.append(
                    f"Only a pit can meet areas.{area.name}.latest, so the cave alone is ruled out."
                )
        for elevation in cave.levels:
            level = lay_out(study, cave, model, valuation, elevation)
            response.levels.add(
                elevation=elevation,
                columns=self.store.save(level),
                drawpoints=len(level.tonnes),
                pays=level.pays,
                development=level.development,
            )
            if not level.pays:
                response.remarks.warnings.append(f"The cave level at {elevation:.10g} has no paying column.")
        return response

    def BoundCave(self, request: pb.BoundCaveRequest, control: Control) -> pb.BoundCaveResponse:
        duals = self.store.load(request.start, CaveBound).duals if request.HasField("start") else None
        found = find_bound(self._problem(request.cave, request.beside_pit), control, duals)
        return pb.BoundCaveResponse(
            relaxation=self.store.save(found),
            bound=finite(found.bound),
            stopped_by=control.spent(found.work) or "gap",
        )

    def ScheduleCave(self, request: pb.ScheduleCaveRequest, control: Control) -> pb.ScheduleCaveResponse:
        problem = self._problem(request.cave)
        if request.HasField("pit_results"):
            problem = after_pit(problem, self.store.load(request.pit_results, Results).tables["periods"])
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
        cave = cave_of(study, model)
        study = confining.closed_after(replace(study, cave=None), request.open_periods)
        if request.HasField("level"):
            study = confining.above_pillar(study, cave, model.grid, request.level)
        if request.beside_cave:
            study = confining.beside_cave(study, cave)
        if request.without:
            study = confining.without(study, request.without)
        return pb.ConfinePitResponse(mine=Mine(rules=self.store.save(study), model=request.mine.model))

    def SharePlant(self, request: pb.SharePlantRequest, control: Control) -> pb.SharePlantResponse:
        is_later = request.HasField("estimate")
        problem, estimate, settled = share_plant(
            self._problem(request.cave),
            self.store.load(request.problem, Problem),
            self.store.load(request.estimate, Estimate) if is_later else None,
            self.store.load(request.relaxation, Relaxation) if is_later else None,
            control,
        )
        return pb.SharePlantResponse(
            problem=self.store.save(problem),
            estimate=self.store.save(estimate),
            settled=settled,
            stopped_by=control.interrupted_by or "gap",
        )

    def OfferCaves(self, request: pb.OfferCavesRequest, control: Control) -> pb.OfferCavesResponse:
        cave, pit = self._problem(request.cave), self.store.load(request.problem, Problem)
        estimate = self.store.load(request.estimate, Estimate)
        problem = None if is_tiny(cave, pit) else to_plan_with(cave, pit, estimate, control)
        return pb.OfferCavesResponse(
            problem=None if problem is None else self.store.save(problem),
            stopped_by=control.interrupted_by or "gap",
        )

    def _mine(self, mine: Mine) -> tuple[StudySpec, BlockModel]:
        return self.store.load(mine.rules, StudySpec), self.store.load(mine.model, BlockModel)

    def _problem(self, case: pb.CaveCase, beside_pit: bool = False) -> CaveProblem:
        advance = case.advance if case.HasField("advance") else None
        return state(self.store.load(case.columns, Level), advance, case.idle_periods, beside_pit)
