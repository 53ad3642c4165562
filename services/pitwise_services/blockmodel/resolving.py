"""A job's study as stored, with keys that tell which steps it shares with other studies."""

import dataclasses
import hashlib
import json
import math
from dataclasses import replace
from typing import Any

from pitwise._artifacts import Store
from pitwise._errors import InputError
from pitwise._input_limits import MAX_STUDY_BYTES
from pitwise._study import Scenario, StudySpec, parse_scenarios
from pitwise._study.spec import Pushbacks, Range, Schedule, Slope
from pitwise.v1.blockmodel_pb2 import ResolveStudyResponse
from pitwise.v1.types_pb2 import File, Inputs
from pitwise.v1.worker_pb2 import Remarks
from pitwise_services.blockmodel.importing import import_settings


def scenarios_in(inputs: Inputs, store: Store) -> list[Scenario]:
    """The base comes first."""

    def text(name: str) -> bytes:
        with store.open(_named(inputs, name).artifact) as file:
            return file.read(MAX_STUDY_BYTES + 1)

    return parse_scenarios(text(inputs.main), inputs.main, text)


def resolved(
    study: StudySpec, inputs: Inputs, store: Store, said: tuple[str, ...] = ()
) -> ResolveStudyResponse:
    """Notes that are `said` already are left out."""
    data_files = [_named(inputs, name) for name in study.files]
    import_key = _digest(import_settings(study), [(file.name, file.artifact.sha256) for file in data_files])
    return ResolveStudyResponse(
        study=store.save(study),
        study_json=store.write([json.dumps(_plain(dataclasses.asdict(study)), indent=1).encode()]),
        data_files=data_files,
        import_key=import_key,
        value_key=_digest(import_key, _as_valued(study)),
        candidates_key=_digest(import_key, _without_ceilings(study)),
        remarks=Remarks(notes=[note for note in study.notes if note not in said]),
        by_bench_phase=study.schedule.by == "bench-phase",
    )


# Both of these blank what is known not to matter, so that a key added later counts until shown otherwise.
def _without_ceilings(study: StudySpec) -> StudySpec:
    """Ceilings on tonnes, and money that no block causes, change neither the pit nor the candidates."""
    return replace(
        study,
        name="",
        notes=(),
        bases=(),
        capital={},
        horizon=replace(study.horizon, fixed_cost=()),
        mining=replace(study.mining, tonnes=Range(study.mining.tonnes.min)),
        destinations=tuple(replace(each, feed=Range(each.feed.min)) for each in study.destinations),
    )


def _as_valued(study: StudySpec) -> StudySpec:
    """Nor do slopes, limits or discounting change what a block is worth."""
    study = _without_ceilings(study)
    return replace(
        study,
        slope=Slope(None),
        horizon=replace(study.horizon, discount_rate=0.0),
        mining=replace(study.mining, tonnes=Range(), sinking_rate=None),
        destinations=tuple(replace(each, feed=Range(), blends=()) for each in study.destinations),
        limits=(),
        schedule=Schedule(),
        pushbacks=Pushbacks(),
    )


def _named(inputs: Inputs, name: str) -> File:
    for file in inputs.files:
        if file.name == name:
            return file
    message = f"{name}: {inputs.main} names this file, but it is not among the job's files"
    raise InputError(message, "MISSING_FILE", file=name)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """JSON has no infinity, so an absent limit is null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
