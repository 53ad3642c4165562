"""The block model service: messages in, messages out."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pitwise._control import Control
from pitwise._errors import InputError
from pitwise._hosting.steps import Worker
from pitwise._input_limits import MAX_STUDY_BYTES
from pitwise._model import BlockModel
from pitwise._study import StudySpec, parse_study
from pitwise.v1 import blockmodel_pb2 as pb
from pitwise.v1.types_pb2 import File
from pitwise.v1.worker_pb2 import Mine, Remarks
from pitwise_services.blockmodel.importing import import_blocks, import_settings
from pitwise_services.blockmodel.inspection import inspect_blocks
from pitwise_services.blockmodel.minelib import read_minelib
from pitwise_services.blockmodel.validate import describe
from pitwise_services.blockmodel.valuation import value_blocks


class Servicer(Worker):
    def ResolveStudy(self, request: pb.ResolveStudyRequest, control: Control) -> pb.ResolveStudyResponse:
        def named(name: str) -> File:
            for file in request.inputs.files:
                if file.name == name:
                    return file
            message = f"{name}: {request.inputs.main} names this file, but it is not among the job's files"
            raise InputError(message, "MISSING_FILE", file=name)

        def text(name: str) -> bytes:
            with self.store.open(named(name).artifact) as file:
                return file.read(MAX_STUDY_BYTES + 1)

        study = parse_study(text(request.inputs.main), request.inputs.main, text)
        data_files = [named(name) for name in study.files]
        import_inputs = repr(
            (import_settings(study), [(file.name, file.artifact.sha256) for file in data_files])
        )
        return pb.ResolveStudyResponse(
            study=self.store.save(study),
            study_json=self.store.write([json.dumps(_plain(dataclasses.asdict(study)), indent=1).encode()]),
            data_files=data_files,
            import_key=hashlib.sha256(import_inputs.encode()).hexdigest(),
            remarks=Remarks(notes=study.notes),
            by_bench_phase=study.schedule.by == "bench-phase",
        )

    def ImportBlocks(self, request: pb.ImportBlocksRequest, control: Control) -> pb.ImportBlocksResponse:
        with self._opened(request.data_files) as files:
            model = import_blocks(self.store.load(request.study, StudySpec), files)
        return pb.ImportBlocksResponse(
            model=self.store.save(model), blocks=model.rows, remarks=_remarks(model)
        )

    def ReadMineLib(self, request: pb.ReadMineLibRequest, control: Control) -> pb.ReadMineLibResponse:
        with self._opened(request.inputs.files) as files:
            model, instance = read_minelib(files)
        mine = Mine(rules=self.store.save(instance), model=self.store.save(model))
        return pb.ReadMineLibResponse(mine=mine, blocks=model.rows, remarks=_remarks(model))

    def ValueBlocks(self, request: pb.ValueBlocksRequest, control: Control) -> pb.ValueBlocksResponse:
        return pb.ValueBlocksResponse(valuation=self.store.save(value_blocks(*self._study(request.mine))))

    def DescribeStudy(self, request: pb.DescribeStudyRequest, control: Control) -> pb.DescribeStudyResponse:
        return pb.DescribeStudyResponse(text=describe(*self._study(request.mine)))

    def InspectBlocks(self, request: pb.InspectBlocksRequest, control: Control) -> pb.InspectBlocksResponse:
        with self._opened([request.blocks]) as files:
            found = inspect_blocks(request.blocks.name, files[request.blocks.name])
        return pb.InspectBlocksResponse(
            findings=found.findings, study_toml=self.store.write([found.study.encode()])
        )

    def _study(self, mine: Mine) -> tuple[StudySpec, BlockModel]:
        return self.store.load(mine.rules, StudySpec), self.store.load(mine.model, BlockModel)

    @contextmanager
    def _opened(self, files: Iterable[File]) -> Iterator[dict[str, Any]]:
        with ExitStack() as stack:
            yield {file.name: stack.enter_context(self.store.open(file.artifact)) for file in files}


def _remarks(model: BlockModel) -> Remarks:
    return Remarks(notes=model.notes, warnings=model.warnings)


def _plain(value: Any) -> Any:
    """JSON has no infinity, so an absent limit is null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
