"""From a study's text to its resolved form. Each table has a reader of its own."""

import os
from dataclasses import replace
from pathlib import Path

from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_STUDY_BYTES
from pitwise_core.study import economics, geometry, sequencing
from pitwise_core.study.areas import read_area
from pitwise_core.study.cave import read_cave
from pitwise_core.study.declared import refuse_unknown_keys
from pitwise_core.study.design import read_design
from pitwise_core.study.document import Document, ReadBase, read_document
from pitwise_core.study.finance import read_finance, read_option
from pitwise_core.study.horizon import read_horizon
from pitwise_core.study.limits import read_limit
from pitwise_core.study.reporting import read_reporting
from pitwise_core.study.scenarios import Scenario, read_scenarios
from pitwise_core.study.section import Section
from pitwise_core.study.simulations import read_simulations
from pitwise_core.study.sites import note_estimated_hauls
from pitwise_core.study.spec import StudySpec
from pitwise_core.study.stockpiles import read_fleet, read_stockpiles
from pitwise_core.study.width import read_width


def parse_study(text: str | bytes, name: str, read_base: ReadBase | None = None) -> StudySpec:
    """`read_base` gives the text of a study that it extends, from a name relative to its own folder."""
    return parse_scenarios(text, name, read_base)[0].study


def parse_scenarios(text: str | bytes, name: str, read_base: ReadBase | None = None) -> list[Scenario]:
    """The study as it stands, and then each of its scenarios."""
    return read_scenarios(read_document(text, name, read_base), read_study)


def read_study(document: Document) -> StudySpec:
    study = Section(document, (), document.tables)
    refuse_unknown_keys(study)
    blocks = geometry.read_blocks(study.table("blocks"))
    design = read_design(study)
    slope = geometry.read_slope(study.table("slope"), design.benching if design else None)
    horizon = read_horizon(study)
    periods = horizon.periods
    products = tuple(economics.read_product(*named, periods) for named in study.named_tables("products"))
    mining = economics.read_mining(study.table("mining"), horizon)
    destinations = economics.read_destinations(study, products, horizon)
    names = tuple(destination.name for destination in destinations)
    schedule = sequencing.read_schedule(study.table("schedule"), destinations, periods, bool(design))
    limits = tuple(read_limit(*named, names, horizon) for named in study.named_tables("limits"))
    spec = StudySpec(
        name=document.name,
        blocks=blocks,
        slope=slope,
        horizon=horizon,
        capital=economics.read_capital(study.table("capital"), periods),
        products=products,
        mining=mining,
        destinations=destinations,
        limits=limits,
        areas=tuple(read_area(*named, periods) for named in study.named_tables("areas")),
        schedule=schedule,
        pushbacks=sequencing.read_pushbacks(study.table("pushbacks"), schedule, horizon),
        stockpiles=tuple(read_stockpiles(study, destinations, products, limits, horizon)),
        fleet=tuple(read_fleet(*named, horizon) for named in study.named_tables("fleet")),
        cave=read_cave(study, products, destinations, horizon),
        width=read_width(study, schedule),
        design=design,
        simulations=read_simulations(study),
        bases=tuple(document.bases),
        report=read_reporting(study.table("report")),
    )
    spec = replace(spec, options=tuple(read_option(*named, spec) for named in study.named_tables("options")))
    spec = replace(spec, finance=read_finance(study.table("finance"), spec))
    note_estimated_hauls(study, spec)
    # Last, since reading the tables above fills them in.
    return replace(spec, currency=document.currency, notes=tuple(dict.fromkeys(document.notes)))


def load_study(path: str | os.PathLike[str]) -> StudySpec:
    """Parse a study on disk, with those that it extends. For scripts and tests: a service opens no path."""
    file = Path(path)
    try:
        text = _head(file)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}", "MISSING_FILE", file=file) from None
    return parse_study(text, file.name, lambda base: _head(file.parent / base))


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(MAX_STUDY_BYTES + 1)
