"""The units that a block file states for its columns, held against those of the study."""

import math
import re

from pitwise_core.errors import InputError
from pitwise_core.study.spec import Blocks
from pitwise_core.study.unit_factors import PRODUCT_MASSES, SHORT_TON
from pitwise_core.tables import Table
from pitwise_core.wording import quoted
from pitwise_services.blockmodel.column_names import name_key

FOOT = 0.3048
FEET_AND_SHORT_TONS = 'blocks.units = { length = "ft", mass = "short ton" }'

_METRES = dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0) | {"km": 1e3, "cm": 1e-2}
_METRES |= {"mm": 1e-3, "ft": FOOT, "feet": FOOT, "yd": 3 * FOOT}
_TONNES = dict.fromkeys(("t", "tonne", "tonnes"), 1.0) | {"kt": 1e3, "mt": 1e6, "kst": 1e3 * SHORT_TON}
_TONNES |= dict.fromkeys(("st", "short ton", "short tons", "ton", "tons"), SHORT_TON)
_TONNES |= {mass: PRODUCT_MASSES[mass] for mass in ("g", "kg", "lb")}
_CUBIC_METRES = {f"{unit}{cubed}": side**3 for unit, side in _METRES.items() for cubed in "3³"} | {"cc": 1e-6}


def length_unit(metres_per_unit: float) -> str:
    return "ft" if metres_per_unit == FOOT else "m"


def stated_metres(table: Table, column: str) -> float | None:
    """The length of the unit that the file states for a column, as in "X (ft)" or "X_FT"."""
    suffix = re.search(r"[ _](ft|feet)$", column.casefold())
    return _METRES.get(table.unit(column) or (suffix[1] if suffix else ""))


def refuse_other_lengths(table: Table, columns: list[str], metres_per_unit: float) -> None:
    for column in columns:
        stated = stated_metres(table, column)
        if stated and stated != metres_per_unit:
            unit = next(unit for unit, metres in _METRES.items() if metres == stated)
            advice = f'Give blocks.units = {{ length = "{unit}" }}, and have every file of the study in it.'
            raise _wrong_unit(table, column, unit, advice if unit in ("m", "ft") else "Convert it to metres.")


def tonnes_per_value(table: Table, column: str, blocks: Blocks) -> float:
    unit = table.unit(column)
    # "ton" and "Mt" mean different weights to different people.
    if unit in ("ton", "tons") and blocks.tonnes_per_unit != SHORT_TON:
        advice = (
            f'For short tons, give blocks.units = {{ mass = "short ton" }}; for tonnes, {_times(column, 1)}.'
        )
        raise _wrong_unit(table, column, unit, advice)
    if unit in ("kt", "mt", "kst"):
        scale = _TONNES[unit] / blocks.tonnes_per_unit
        raise _wrong_unit(
            table, column, unit, f"If one is {_TONNES[unit]:,.0f} t, give {_times(column, scale)}."
        )
    return _TONNES.get(unit, blocks.tonnes_per_unit)


def cubic_metres_per_value(table: Table, column: str, blocks: Blocks) -> float:
    return _CUBIC_METRES.get(table.unit(column), blocks.metres_per_unit**3)


def stated_density(table: Table, column: str) -> float | None:
    """Tonnes a cubic metre at a value of 1, if the file states it. Specific gravity is always 1."""
    mass, _, volume = table.unit(column).partition("/")
    if mass in _TONNES and volume in _CUBIC_METRES:
        is_metric_ton = mass.startswith("ton") and math.isclose(_CUBIC_METRES[volume], 1)
        return 1.0 if is_metric_ton else _TONNES[mass] / _CUBIC_METRES[volume]
    if mass in _CUBIC_METRES and volume in _TONNES:
        advice = f'Give its inverse: blocks.density = "1 / `{column}`", and for feet {FEET_AND_SHORT_TONS}.'
        raise _wrong_unit(table, column, table.unit(column), advice)
    return 1.0 if name_key(column) in ("sg", "specificgravity") else None


def _times(column: str, scale: float) -> str:
    return f'blocks.tonnes = "`{column}` * {scale:.10g}"'


def _wrong_unit(table: Table, column: str, unit: str, advice: str) -> InputError:
    message = f"{table.name}: column {quoted(column)} is in {unit}\n  {advice}"
    return InputError(message, "WRONG_UNIT", file=table.name, column=column)
