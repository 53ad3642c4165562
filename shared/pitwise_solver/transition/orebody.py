"""A study with a cave, laid out on each of its levels."""

from dataclasses import dataclass, replace

import numpy as np

from pitwise_core.errors import InputError
from pitwise_core.mine.cave_plan import cave_of, required_cave
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study import in_area
from pitwise_core.study.spec import Cave, Range, StudySpec
from pitwise_solver.caving.undercut import Undercut, lay_out


@dataclass(frozen=True)
class Orebody:
    study: StudySpec
    model: BlockModel
    caved: Valuation  # Of the blocks as caved rock.
    undercuts: tuple[Undercut, ...]  # From the deepest up.
    pit_areas: tuple[str, ...]  # Those that must be mined by some period, which only a pit can do.

    @classmethod
    def of(cls, study: StudySpec, model: BlockModel, caved: Valuation) -> "Orebody":
        cave = cave_of(study, model)
        _refuse_joint_decisions(study, cave)
        undercuts = tuple(lay_out(study, cave, model, caved, elevation) for elevation in cave.levels)
        due = (area for area in study.areas if area.latest is not None)
        pit_areas = tuple(area.name for area in due if model.tonnes[in_area(area, model)].any())
        return cls(study, model, caved, undercuts, pit_areas)

    @property
    def cave(self) -> Cave:
        return required_cave(self.study)

    @property
    def warnings(self) -> list[str]:
        return [
            f"Only a pit can meet areas.{name}.latest, so the cave alone is ruled out."
            for name in self.pit_areas
        ] + [
            f"The cave level at {self.as_stated(undercut.elevation):.10g} has no paying column."
            for undercut in self.undercuts
            if not undercut.pays
        ]

    @property
    def plant_forces_feed(self) -> bool:
        """Whether the cave's plant has a floor or a blend, which a losing column may help to meet."""
        plant = self.cave.plant
        return _has_floor(plant.feed) or any(blend.range.min or blend.range.max for blend in plant.blends)

    @property
    def assumes(self) -> tuple[str, ...]:
        """The best footprint is drawn by value alone, so it is named where a limit may call for more."""
        forces = self.plant_forces_feed or _has_floor(self.cave.tonnes) or _has_floor(self.cave.new)
        if not forces or not any(undercut.columns_left_out for undercut in self.undercuts):
            return ()
        return (
            "only the columns of each level's best footprint are drawn; "
            'with cave.footprint = "whole", others could help to meet the floors and blends',
        )

    def as_stated(self, elevation: float) -> float:
        """In the block file's unit."""
        return float(self.model.in_file_units(np.array([elevation]))[0])

    def with_other_footprint(self) -> "Orebody":
        cave = replace(self.cave, footprint="whole" if self.cave.footprint == "best" else "best")
        return Orebody.of(replace(self.study, cave=cave), self.model, self.caved)


def _has_floor(stated: Range) -> bool:
    return any(floor > 0 for floor in stated.min or ())


def _refuse_joint_decisions(study: StudySpec, cave: Cave) -> None:
    """The cave is bounded apart from the pit, so no decision may change the cost or the limits of both."""
    causes = {}
    if study.horizon.close:
        causes["horizon.close"] = "a transition cannot choose when both mines close\n  Leave this key out."
    ceiling = f"destinations.{cave.plant.name}.max"
    for option in study.options:
        if cave.shares_plant and ceiling in option.adds:
            causes[f"options.{option.name}.adds"] = (
                "a transition cannot choose to expand the plant that the cave shares\n"
                f"  State {ceiling} by period, and the cost in [capital]."
            )
    for key, cause in causes.items():
        raise InputError(f"{study.name}, {key}: {cause}", "BAD_VALUE", file=study.name, key=key)
