"""The precedence service: messages in, messages out."""

from dataclasses import replace

import numpy as np

from pitwise.v1 import precedence_pb2 as pb
from pitwise.v1.worker_pb2 import Remarks
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.hosting.steps import Worker
from pitwise_core.mine.model import BlockModel, MineLibInstance
from pitwise_core.mine.pit import Pit
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.results import Results
from pitwise_core.mine.valuation import Valuation
from pitwise_solver.graph.closure import max_closure_on_grid
from pitwise_solver.graph.pit import minelib_pit, ultimate_pit
from pitwise_solver.problem.candidates import find_candidates, minelib_candidates
from pitwise_solver.problem.held import dug_as_in, require_same_blocks, within_pit_of
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pushbacks import design_pushbacks, minelib_pushbacks


class PrecedenceServicer(Worker):
    def warm_up(self) -> None:
        max_closure_on_grid(np.ones(2), (1, 1, 2), np.array([[0, 0, 1]]))

    def FindPit(self, request: pb.FindPitRequest, control: Control) -> pb.FindPitResponse:
        rules, model = (
            self.store.load_any(request.mine.rules),
            self.store.load(request.mine.model, BlockModel),
        )
        if isinstance(rules, MineLibInstance):
            pit = minelib_pit(model, rules)
        else:
            pit = ultimate_pit(rules, model, self.store.load(request.valuation, Valuation))
        return pb.FindPitResponse(pit=self.store.save(pit), remarks=_remarks(pit))

    def FindCandidates(
        self, request: pb.FindCandidatesRequest, control: Control
    ) -> pb.FindCandidatesResponse:
        rules, model = (
            self.store.load_any(request.mine.rules),
            self.store.load(request.mine.model, BlockModel),
        )
        restricted = hanging = False
        if request.HasField("held"):
            require_same_blocks(model, self.store.load(request.held.model, BlockModel))
        if isinstance(rules, MineLibInstance):
            found = minelib_candidates(model, rules)
        elif request.HasField("design"):
            design = self.store.load(request.design, PushbackDesign)
            found = find_increments(rules, model, self.store.load(request.valuation, Valuation), design)
            restricted, hanging = not rules.pushbacks.column, design.hanging
        elif request.HasField("held"):
            plan = self.store.load(request.held.results, Results).schedule
            if plan is None:
                raise InputError("the results to be held have no schedule", "WRONG_ARTIFACT")
            keeping_to = dug_as_in if request.held.digging else within_pit_of
            found = keeping_to(rules, model, self.store.load(request.valuation, Valuation), plan)
            if request.held.HasField("design"):
                found = replace(found, design=self.store.load(request.held.design, PushbackDesign))
        else:
            valuation = self.store.load(request.valuation, Valuation)
            found = find_candidates(rules, model, valuation, request.all_ground)
            restricted = bool(found.assumes)
        return pb.FindCandidatesResponse(
            candidates=self.store.save(found),
            pit=self.store.save(found.pit),
            remarks=_remarks(found.pit),
            restricted=restricted,
            leaves_rock_hanging=hanging,
        )

    def DesignPushbacks(
        self, request: pb.DesignPushbacksRequest, control: Control
    ) -> pb.DesignPushbacksResponse:
        rules, model = (
            self.store.load_any(request.mine.rules),
            self.store.load(request.mine.model, BlockModel),
        )
        if isinstance(rules, MineLibInstance):
            design = minelib_pushbacks(model, rules)
        else:
            valuation = self.store.load(request.valuation, Valuation)
            saved = self.store.load_any(request.start.solution) if request.HasField("start") else None
            design = design_pushbacks(rules, model, valuation, control, request.labels_only, saved)
        response = pb.DesignPushbacksResponse(design=self.store.save(design), stopped_by="done")
        if not request.labels_only:
            response.stopped_by = control.interrupted_by or "done"
            response.remarks.CopyFrom(_remarks(design))
        return response


def _remarks(found: Pit | PushbackDesign) -> Remarks:
    return Remarks(notes=found.notes, warnings=found.warnings)
