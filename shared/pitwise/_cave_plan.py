"""What the caving service gives, and how caved rock is valued."""

from dataclasses import dataclass

from pitwise._arrays import FloatArray, IntArray
from pitwise._errors import InputError
from pitwise._study.spec import Cave, Mining, PerBlock, Schedule, StudySpec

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
        schedule=Schedule(),
        pushbacks=study.pushbacks,
        currency=study.currency,
    )
