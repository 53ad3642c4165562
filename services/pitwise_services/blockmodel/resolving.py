"""A job's study as stored, with keys that tell which steps it shares with other studies."""

import hashlib
from dataclasses import replace

from pitwise.v1.blockmodel_pb2 import ResolveStudyResponse, SimulatedStudy
from pitwise.v1.types_pb2 import File, Inputs
from pitwise.v1.worker_pb2 import Remarks
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_STUDY_BYTES
from pitwise_core.storage.artifacts import Store
from pitwise_core.study import Scenario, StudySpec, parse_scenarios
from pitwise_core.study.simulations import on_estimate, routes_in_each
from pitwise_core.study.spec import Finance, Pushbacks, Range, ScheduleRules, Slope
from pitwise_services.blockmodel.importing import import_settings
from pitwise_services.blockmodel.simulated_columns import refuse_unusable
from pitwise_services.blockmodel.slips import slips
from pitwise_services.blockmodel.study_json import study_json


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
    refuse_unusable(study)
    data_files = [_named(inputs, name) for name in study.files]
    import_key = _digest(import_settings(study), [(file.name, file.artifact.sha256) for file in data_files])
    return ResolveStudyResponse(
        study=store.save(study),
        study_json=store.write([study_json(study)]),
        data_files=data_files,
        import_key=import_key,
        value_key=_digest(import_key, _as_valued(study)),
        candidates_key=_digest(import_key, _without_ceilings(study)),
        stages_key=_stages_key(study),
        drawn=study.design is not None,
        remarks=Remarks(notes=[note for note in study.notes if note not in said], warnings=slips(study)),
        by_bench_phase=study.schedule.by == "bench-phase",
        simulations=_simulated(study, store),
    )


def _simulated(study: StudySpec, store: Store) -> SimulatedStudy | None:
    if study.simulations is None:
        return None
    has_trucks = any(fleet.truck for fleet in study.fleet)
    # Purchases would be shared with those held out, which may have no say in them.
    routes_piles = routes_in_each(study) and study.stockpiles and not (study.options or has_trucks)
    whole = replace(study, simulations=replace(study.simulations, held_out=0))
    return SimulatedStudy(
        with_held_out=store.save(whole) if routes_piles and study.simulations.held_out else None,
        estimate=store.save(on_estimate(study)),
        optimise=study.simulations.optimise,
        needs_rerouting=routes_in_each(study) and bool(study.stockpiles or study.options or has_trucks),
    )


def _stages_key(study: StudySpec) -> str:
    if study.schedule.by != "bench-phase" or study.pushbacks.column:
        return ""
    admits = [destination.where for destination in study.destinations]
    return _digest(study.slope, study.areas, study.pushbacks, study.width, study.design, admits)


# Both of these blank what is known not to matter, so that a key added later counts until shown otherwise.
def _without_ceilings(study: StudySpec) -> StudySpec:
    """Ceilings on tonnes, and money that no block causes, change neither the pit nor the candidates.

    The exception is a closure cost that mining puts off, which can make more ground worth digging.
    """
    closure = study.finance.closure if study.horizon.close else 0.0
    return replace(
        study,
        name="",
        notes=(),
        bases=(),
        capital={},
        options=(),
        finance=Finance(closure=closure),
        horizon=study.horizon if closure else replace(study.horizon, fixed_cost=()),
        mining=replace(study.mining, tonnes=Range(study.mining.tonnes.min)),
        destinations=tuple(replace(each, feed=Range(each.feed.min)) for each in study.destinations),
    )


def _as_valued(study: StudySpec) -> StudySpec:
    """Nor do slopes, limits or discounting change what a block is worth."""
    study = _without_ceilings(study)
    return replace(
        study,
        slope=Slope(None),
        design=None,
        horizon=replace(study.horizon, discount_rate=0.0),
        mining=replace(study.mining, tonnes=Range(), sinking_rate=None),
        destinations=tuple(replace(each, feed=Range(), blends=()) for each in study.destinations),
        limits=(),
        schedule=ScheduleRules(),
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
