"""The block model service: messages in, messages out."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pitwise.v1 import blockmodel_pb2 as pb
from pitwise.v1.types_pb2 import File
from pitwise.v1.worker_pb2 import Mine, Remarks, Scenario
from pitwise_core.control import Control
from pitwise_core.hosting.steps import Worker
from pitwise_core.mine.cave_plan import cave_as_mine
from pitwise_core.mine.mean_valuation import mean_valuation
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import StudySpec
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_services.blockmodel.inspection import inspect_blocks
from pitwise_services.blockmodel.minelib import read_minelib
from pitwise_services.blockmodel.report_columns import check_report_columns
from pitwise_services.blockmodel.resolving import resolved, scenarios_in
from pitwise_services.blockmodel.site_checks import check_sites
from pitwise_services.blockmodel.validate import describe


class BlockmodelServicer(Worker):
    def ResolveStudy(self, request: pb.ResolveStudyRequest, control: Control) -> pb.ResolveStudyResponse:
        return resolved(scenarios_in(request.inputs, self.store)[0].study, request.inputs, self.store)

    def ResolveScenarios(
        self, request: pb.ResolveScenariosRequest, control: Control
    ) -> pb.ResolveScenariosResponse:
        response, scenarios = pb.ResolveScenariosResponse(), scenarios_in(request.inputs, self.store)
        for each in scenarios:
            said = () if each is scenarios[0] else scenarios[0].study.notes
            scenario = Scenario(name=each.name, levels=each.levels, changes=each.changes)
            study = resolved(each.study, request.inputs, self.store, said)
            response.scenarios.add(scenario=scenario, study=study)
        return response

    def ImportBlocks(self, request: pb.ImportBlocksRequest, control: Control) -> pb.ImportBlocksResponse:
        with self._opened(request.data_files) as files:
            model = import_blocks(self.store.load(request.study, StudySpec), files)
        return pb.ImportBlocksResponse(
            model=self.store.save(model),
            blocks=model.rows,
            realisations=len(model.realisations),
            remarks=_remarks(model),
        )

    def ReadMineLib(self, request: pb.ReadMineLibRequest, control: Control) -> pb.ReadMineLibResponse:
        with self._opened(request.inputs.files) as files:
            model, instance = read_minelib(files)
        mine = Mine(rules=self.store.save(instance), model=self.store.save(model))
        return pb.ReadMineLibResponse(mine=mine, blocks=model.rows, remarks=_remarks(model))

    def ValueBlocks(self, request: pb.ValueBlocksRequest, control: Control) -> pb.ValueBlocksResponse:
        if request.as_caved:  # Anything but a study with a cave is refused by name.
            study = cave_as_mine(self.store.load_any(request.mine.rules))
            valuation = value_blocks(study, self.store.load(request.mine.model, BlockModel))
        else:
            valuation = mean_valuation(*self._study(request.mine))
        return pb.ValueBlocksResponse(
            valuation=self.store.save(valuation.best_only() if request.best_only else valuation)
        )

    def DescribeStudy(self, request: pb.DescribeStudyRequest, control: Control) -> pb.DescribeStudyResponse:
        return pb.DescribeStudyResponse(text=describe(*self._study(request.mine)))

    def InspectBlocks(self, request: pb.InspectBlocksRequest, control: Control) -> pb.InspectBlocksResponse:
        with self._opened([request.blocks]) as files:
            found = inspect_blocks(
                request.blocks.name, files[request.blocks.name], request.columns, request.settings
            )
        return pb.InspectBlocksResponse(
            findings=found.findings, study_toml=self.store.write([found.study.encode()])
        )

    def _study(self, mine: Mine) -> tuple[StudySpec, BlockModel]:
        study, model = self.store.load(mine.rules, StudySpec), self.store.load(mine.model, BlockModel)
        check_report_columns(study, model)
        check_sites(study, model)
        return study, model

    @contextmanager
    def _opened(self, files: Iterable[File]) -> Iterator[dict[str, Any]]:
        with ExitStack() as stack:
            yield {file.name: stack.enter_context(self.store.open(file.artifact)) for file in files}


def _remarks(model: BlockModel) -> Remarks:
    return Remarks(notes=model.notes, warnings=model.warnings)
