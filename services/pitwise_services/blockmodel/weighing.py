"""Each block's tonnes, from a column of weights or from density and volume."""

from dataclasses import dataclass, field, replace

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import as_numbers, folded
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study import columns_used, evaluate
from pitwise_core.study.geometry import DENSITY
from pitwise_core.study.spec import Blocks, PerBlock
from pitwise_core.tables import Table
from pitwise_core.wording import listed, quoted, suggestion
from pitwise_services.blockmodel import file_units
from pitwise_services.blockmodel.column_names import columns_named, resembling
from pitwise_services.blockmodel.file_units import FEET_AND_SHORT_TONS

_LIGHTEST, _HEAVIEST = 0.8, 8.0  # t/m3: below lignite, and above massive galena.
_SHORT_TONS_PER_CUBIC_FOOT = (0.06, 0.095)  # Of ordinary rock.
# Columns that say how much of a block is rock, as MineSight's TOPO and Micromine's BLOCKFACTOR do.
_ROCK_SHARES = "topo topopct topopercent blockfactor fraction volumefraction rockfraction proportion"


@dataclass
class Weighing:
    """Weighs the `rows` of a model, and says how in `method`, which stays None if nothing gives a weight."""

    blocks: Blocks
    table: Table
    roles: dict[str, str]
    model: BlockModel
    rows: BoolArray | None
    method: str | None = None
    volume: FloatArray | float | None = None  # Of each row, as it was weighed.
    warnings: list[str] = field(default_factory=list)

    def tonnes(self, volume: FloatArray | float | None) -> FloatArray:
        """`volume` is each row's, in cubic metres; None if the block size is unknown."""
        blocks, self.volume = self.blocks, volume
        weight = blocks.tonnes or (None if blocks.density else self._column("tonnes"))
        density = None if weight else blocks.density or self._column("density")
        self._warn_of_unused(weight, density)
        if weight:
            self.method = f"from {_described(weight)}"
            unit = blocks.tonnes_per_unit
            if weight is not blocks.tonnes:
                unit = file_units.tonnes_per_value(self.table, self.roles["tonnes"], blocks)
            tonnes = _scaled(evaluate(weight, self.model, self.rows), unit)
            if volume is not None:
                self._question_implied_density(weight, float(np.max(tonnes / volume)))
            return tonnes
        if density is None:
            return np.ones(self.model.rows)
        self.method = f"{_described(density)} times the block's volume"
        if column := self._column("volume"):
            self.method = f"{_described(density)} times {_described(column)}"
            unit = file_units.cubic_metres_per_value(self.table, self.roles["volume"], blocks)
            stated = _scaled(evaluate(column, self.model, self.rows), unit)
            if volume is not None:
                self._warn(stated > 1.05 * volume, "the volume is more than the block's; check its size")
            volume = self.volume = stated
        elif density is not self.blocks.density:
            self._warn_of_part_blocks()
        if volume is None:
            message = f"{self.table.name}: the block size does not show in the file, and tonnes depend on it"
            raise InputError(f"{message}\n  Give blocks.size.", "MISSING_KEY", key="blocks.size")
        return self._densities(density) * volume

    def no_weight(self) -> InputError:
        advice = suggestion("tonnes", self.table.columns, "columns")
        return InputError(
            f"{self.table.name}: no column gives the tonnes or density, and the study reckons by the tonne"
            f"{advice}\n  Name it in blocks.columns, or give blocks.density or blocks.tonnes.",
            "MISSING_COLUMN",
            file=self.blocks.file,
        )

    def _column(self, role: str) -> PerBlock | None:
        return PerBlock(role, self.roles[role], 0) if role in self.roles else None

    def _densities(self, density: PerBlock) -> FloatArray:
        """In tonnes a cubic metre."""
        column = self.table.find(density.rule) if isinstance(density.rule, str) else None
        declared = self.blocks.tonnes_per_unit / self.blocks.metres_per_unit**3
        unit = (file_units.stated_density(self.table, column) if column else None) or declared
        values = evaluate(replace(density, highest=np.inf), self.model, self.rows)
        most = float(values.max())
        if most * unit > DENSITY.highest and _LIGHTEST <= most <= _HEAVIEST:
            self.warnings.append(
                f"{self.table.name}: {_described(density)} is taken in t/m3, as blocks.units fits no rock"
            )
            unit = 1.0
        if most * unit > DENSITY.highest:
            try:
                evaluate(replace(density, highest=DENSITY.highest / unit), self.model, self.rows)
            except InputError as error:
                message = f"{error.message}\n  {self._other_unit(column or 'density', most, declared)}"
                raise InputError(message, error.reason, **error.facts) from None
        densities = _scaled(values, unit)
        if 0 < most * unit < _LIGHTEST:
            advice = f"for feet and short tons, give {FEET_AND_SHORT_TONS}"
            self.warnings.append(
                f"{self.table.name}: {_described(density)} gives a density of at most {most * unit:.3g} "
                f"t/m3, which no rock has; {advice if declared == 1 else 'check blocks.units'}"
            )
        elif most * unit > _HEAVIEST:
            inverse = f'blocks.density = "1 / `{column or "density"}`"'
            too_heavy, advice = densities > _HEAVIEST, "check it"
            if (too_heavy | (densities == 0)).all():
                advice = f"for cubic feet a short ton, give {inverse} and {FEET_AND_SHORT_TONS}"
            self._warn(too_heavy, f"the density is above {_HEAVIEST:g} t/m3, as no rock's is; {advice}")
        elif column:  # An expression may scale it by the share of the block that is rock.
            too_light = (densities > 0) & (densities < _LIGHTEST)
            self._warn(
                too_light, f"the density is below {_LIGHTEST:g} t/m3, as no rock's is; air should have 0"
            )
        return densities

    def _other_unit(self, column: str, most: float, declared: float) -> str:
        if most > 1000:
            return f'If it is in kg/m3, give blocks.density = "`{column}` * {1e-3 / declared:.10g}".'
        unit, rule = ("lb/ft3", f"`{column}` / 2000") if most > 60 else ("ft3/st", f"1 / `{column}`")
        return f'If it is in {unit}, give {FEET_AND_SHORT_TONS} and blocks.density = "{rule}".'

    def _question_implied_density(self, weight: PerBlock, density: float) -> None:
        lowest, highest = _SHORT_TONS_PER_CUBIC_FOOT
        if lowest <= density <= highest and self.blocks.metres_per_unit == 1:
            self.warnings.append(
                f"{self.table.name}: {_described(weight)} gives a density of at most {density:.3g} t/m3, "
                f"which no rock has; for feet and short tons, give {FEET_AND_SHORT_TONS}"
            )

    def _warn_of_unused(self, weight: PerBlock | None, density: PerBlock | None) -> None:
        """Beside a column of tonnes, other weights are usual: ore tonnes, metal, the density itself."""
        rule = weight or density
        used = {folded(name) for name in columns_used(rule)} if rule else set()
        if weight and used:
            return
        for role in ("tonnes",) if used else ("tonnes", "density"):
            unused = [
                name
                for name in resembling(self.table, role)
                if not {folded(name)} & used
                and name not in self.roles.values()
                and not (isinstance(c := self.table.columns[name], Labels) and np.isnan(as_numbers(c)).all())
                and not (role == "tonnes" and ("/" in name or name in resembling(self.table, "density")))
            ]
            if unused:
                instead = f"{_described(rule)} gives the weight" if rule else "each block weighs 1 t"
                self.warnings.append(
                    f"{self.table.name}: {listed(unused, 5)} may give the {role}, but is not used: "
                    f"{instead}. To use it, give blocks.columns = {{ {role} = {quoted(unused[0])} }}"
                )

    def _warn_of_part_blocks(self) -> None:
        for name in columns_named(self.table, _ROCK_SHARES.split()):
            shares = as_numbers(self.table.columns[name])
            if 0 <= np.fmin.reduce(shares) < (whole := np.fmax.reduce(shares)) and whole in (1, 100):
                rule = f"`{self.roles['density']}` * `{name}`" + " / 100" * (whole == 100).item()
                self.warnings.append(
                    f"{self.table.name}: {quoted(name)} may give the share of each block that is rock, but "
                    f'every block is weighed whole. To use it, give blocks.density = "{rule}"'
                )

    def _warn(self, rows: BoolArray, cause: str) -> None:
        if count := int(np.count_nonzero(rows)):
            line = self.model.line[rows.argmax()]
            self.warnings.append(f"{self.table.name}, line {line} (rows like this: {count:,}): {cause}")


def _scaled(values: FloatArray, factor: float) -> FloatArray:
    return values if factor == 1 else values * factor


def _described(quantity: PerBlock) -> str:
    return quantity.key if quantity.place else f"column {quoted(quantity.rule)}"
