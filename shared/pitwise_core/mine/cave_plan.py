"""A study's cave as several services see it: its plan, its checks, and how caved rock is valued."""

from dataclasses import dataclass

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import RowPrices
from pitwise_core.study.spec import Cave, Mining, PerBlock, ScheduleRules, StudySpec

SLACK = 1e-6  # Metres by which elevations may differ and still count as equal.
PIT, CAVE, BOTH = "pit alone", "cave alone", "pit and cave"  # What a transition chooses between.


@dataclass(frozen=True)
class CavePlan:
    """One entry for each period, from 0, in which a drawpoint is active. It opens in the first of them."""

    level: float
    advance: float
    x: FloatArray  # World position of each entry's drawpoint.
    y: FloatArray
    period: IntArray
    tonnes: FloatArray
    prices: RowPrices | None = None


def required_cave(study: object) -> Cave:
    if isinstance(study, StudySpec) and study.cave:
        return study.cave
    name = getattr(study, "name", "")
    raise InputError(
        f"{name}: a transition needs a study with a [cave] table\n"
        "  `pitwise example deep-porphyry DIR` writes one.",
        "MISSING_KEY",
        file=name,
        key="cave",
    )


def cave_as_mine(study: StudySpec) -> StudySpec:
    """The study in which a block is valued as caved rock. Loss and dilution are the pit's alone."""
    cave, none = required_cave(study), PerBlock("cave", 0.0)
    mining = Mining(cost=cave.cost, tonnes=cave.tonnes, sinking_rate=None, ore_loss=none, dilution=none)
    return StudySpec(
        name=study.name,
        blocks=study.blocks,
        slope=study.slope,
        horizon=study.horizon,
        capital=study.capital,
        products=study.products,
        mining=mining,
        destinations=(cave.plant,),
        limits=(),
        areas=(),
        schedule=ScheduleRules(),
        pushbacks=study.pushbacks,
        currency=study.currency,
    )


def cave_of(study: StudySpec, model: BlockModel) -> Cave:
    """The study's cave, checked against the model."""
    cave, grid = required_cave(study), model.grid
    bottom, top = grid.origin[2], surface(model)
    for level in cave.levels:
        if not bottom - SLACK <= level < top - SLACK:
            found, low, high = (f"{z / model.metres_per_unit:.10g}" for z in (level, bottom, top))
            cause = f"{found} is outside the block model, which spans elevations {low} to {high}"
            raise _refusal(study, "cave.levels", cause, "LEVEL_OUTSIDE_MODEL")
    for key, length, block in (
        ("spacing", cave.spacing, max(grid.size[:2])),
        ("height", cave.height, grid.size[2]),
    ):
        if length < block - SLACK:
            cause = f"{length:g} m is less than one block of {block:g} m, so columns would be empty"
            raise _refusal(study, f"cave.{key}", cause, "OUT_OF_RANGE")
    return cave


def surface(model: BlockModel) -> float:
    """The top of the highest bench that holds a block."""
    bench = int(model.grid.indices(model.cell.max(keepdims=True))[2][0])
    return model.grid.origin[2] + (bench + 1) * model.grid.size[2]


def _refusal(study: StudySpec, key: str, cause: str, reason: str) -> InputError:
    return InputError(f"{study.name}, {key}: {cause}", reason, file=study.name, key=key)
