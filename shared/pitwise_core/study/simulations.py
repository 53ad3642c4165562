"""The table [simulations], and a block model as each realisation has it."""

from dataclasses import replace

from pitwise_core.mine.labels import folded
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study import declared
from pitwise_core.study.section import Section
from pitwise_core.study.spec import Simulations, StudySpec

NUMBER = "{n}"


def read_simulations(study: Section) -> Simulations | None:
    if "simulations" not in study:
        return None
    section = study.table("simulations")
    table = section.table("columns")
    if not table.entries:
        raise section.error("columns", 'is needed, as in columns = { cu = "cu_{n}" }', "MISSING_KEY")
    columns = {name: table.text(name) for name in table.entries}
    for name, pattern in columns.items():
        if pattern.count(NUMBER) != 1:
            raise table.mismatch(
                name, pattern, f'a name with {NUMBER} for the number, as in "{name}_{NUMBER}"'
            )
    return Simulations(
        columns,
        declared.choice(section, "routing"),
        declared.flag(section, "optimise"),
        declared.integer(section, "held_out"),
    )


def on_estimate(study: StudySpec) -> StudySpec:
    return replace(study, simulations=None)


def realised(model: BlockModel, realisation: int) -> BlockModel:
    """The model with one realisation, counted from 0, in place of the estimate."""
    own = model.realisations[realisation]
    replaced = set(map(folded, own))
    kept = {name: c for name, c in (model.columns | model.labels).items() if folded(name) not in replaced}
    return replace(
        model,
        source=f"{model.source}, realisation {realisation + 1}",
        columns={name: column for name, column in (kept | own).items() if not isinstance(column, Labels)},
        labels={name: column for name, column in (kept | own).items() if isinstance(column, Labels)},
        realisations=(),
    )


def planned_count(study: StudySpec, model: BlockModel) -> int:
    """How many realisations a plan is made for; 0 if it is made on the estimate."""
    rules = study.simulations
    return len(model.realisations) - rules.held_out if rules and rules.optimise else 0


def planned_models(study: StudySpec, model: BlockModel) -> list[BlockModel]:
    """Those realisations, or else the estimate."""
    return [realised(model, n) for n in range(planned_count(study, model))] or [model]


def routes_in_each(study: StudySpec) -> bool:
    """Whether a plan is made with a routing for each realisation."""
    rules = study.simulations
    return rules is not None and rules.optimise and rules.routing == "each"
