"""The precedence service: messages in, messages out."""

import numpy as np

from pitwise._closure import max_closure_on_grid
from pitwise._control import Control
from pitwise._hosting.steps import Worker
from pitwise._model import BlockModel, MineLibInstance
from pitwise._pit import Pit
from pitwise._pushbacks import PushbackDesign
from pitwise._valuation import Valuation
from pitwise.v1 import precedence_pb2 as pb
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.precedence.candidates import find_candidates, minelib_candidates
from pitwise_services.precedence.increments import find_increments
from pitwise_services.precedence.pit import minelib_pit, ultimate_pit
from pitwise_services.precedence.pushbacks import design_pushbacks, minelib_pushbacks


class Servicer(Worker):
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
        if isinstance(rules, MineLibInstance):
            found = minelib_candidates(model, rules)
        elif request.HasField("design"):
            design = self.store.load(request.design, PushbackDesign)
            found = find_increments(rules, model, self.store.load(request.valuation, Valuation), design)
        else:
            found = find_candidates(rules, model, self.store.load(request.valuation, Valuation))
        return pb.FindCandidatesResponse(
            candidates=self.store.save(found), pit=self.store.save(found.pit), remarks=_remarks(found.pit)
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
            design = design_pushbacks(rules, model, valuation, control, plain=request.labels_only)
        response = pb.DesignPushbacksResponse(design=self.store.save(design), stopped_by="done")
        if not request.labels_only:
            response.stopped_by = control.interrupted_by or "done"
            response.remarks.CopyFrom(_remarks(design))
        return response


def _remarks(found: Pit | PushbackDesign) -> Remarks:
    return Remarks(notes=found.notes, warnings=found.warnings)
