"""The design service: messages in, messages out."""

from pitwise.v1 import design_pb2 as pb
from pitwise.v1.types_pb2 import Artifact
from pitwise.v1.worker_pb2 import Mine, Remarks
from pitwise_core.control import Control
from pitwise_core.errors import InputError
from pitwise_core.hosting.steps import Worker
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study import StudySpec
from pitwise_solver.drawing.angle import with_overall_angle
from pitwise_solver.drawing.stages import draw_stages


class DesignServicer(Worker):
    def FindOverallAngle(
        self, request: pb.FindOverallAngleRequest, control: Control
    ) -> pb.FindOverallAngleResponse:
        study, note = with_overall_angle(*self._inputs(request.mine, request.valuation))
        return pb.FindOverallAngleResponse(study=self.store.save(study), remarks=Remarks(notes=[note]))

    def DrawStages(self, request: pb.DrawStagesRequest, control: Control) -> pb.DrawStagesResponse:
        study, model, valuation = self._inputs(request.mine, request.valuation)
        shells = self.store.load(request.shells, PushbackDesign)
        if len(shells.of_block) != model.rows:
            raise InputError("these pushbacks are for another block model", "WRONG_ARTIFACT")
        design = draw_stages(study, model, valuation, shells, control)
        return pb.DrawStagesResponse(
            design=self.store.save(design),
            stopped_by=control.interrupted_by or "done",
            remarks=Remarks(notes=design.notes, warnings=design.warnings),
        )

    def _inputs(self, mine: Mine, valuation: Artifact) -> tuple[StudySpec, BlockModel, Valuation]:
        study = self.store.load(mine.rules, StudySpec)
        if study.design is None:
            raise InputError(f"{study.name}: has no [design] table to draw by", "MISSING_KEY", key="design")
        return study, self.store.load(mine.model, BlockModel), self.store.load(valuation, Valuation)
