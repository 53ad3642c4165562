"""Made-up deposits with their studies, ready to plan."""

import io
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.wording import quoted, suggestion

EXAMPLES = {
    "copper": "a copper deposit with one mill, dug in three stages: the place to start",
    "copper-gold": "a sub-blocked export with slope zones, a mill ramp-up, an arsenic ceiling and a lease",
    "scenarios": "a mining width under a truck shortage, maintenance and a late underground mine",
    "deep-porphyry": "a tall copper porphyry, for `pitwise transition`: a pit above and a block cave below",
}

_EAST, _NORTH, _BASE = 431_000, 6_250_000, 900


def example_files(name: str) -> dict[str, bytes]:
    """The study, as study.toml, and the files that it names."""
    if name not in EXAMPLES:
        message = f"there is no example {quoted(name)}" + suggestion(name, EXAMPLES, "examples")
        raise InputError(message, "UNKNOWN_EXAMPLE", example=name)
    study = resources.files("pitwise_services.blockmodel") / "example_studies" / f"{name}.toml"
    deposits = {"copper-gold": _copper_gold, "deep-porphyry": deep_porphyry}
    return {"study.toml": study.read_bytes(), **deposits.get(name, _copper)()}


def _copper() -> dict[str, bytes]:
    x, y, z = _centres((36, 36, 15), (25, 25, 25))
    depth = 355 + 10 * _ripples(1, 500)(x, y, 0 * z) - z
    core = 1.35 * _lens(x - 430 + 0.3 * (depth - 150), y - 450, depth - 150, (140, 175, 125))
    cu = core * np.exp(0.35 * _ripples(2, 130)(x, y, z)) * np.where(depth < 25, 0.2, 1)
    density = np.where(depth < 60, 2.4, 2.7)
    columns = {"x": x + _EAST, "y": y + _NORTH, "z": z + _BASE, "density": density, "cu": cu.round(3)}
    return {"blocks.csv": _csv({name: values[depth > 0] for name, values in columns.items()})}


def _copper_gold() -> dict[str, bytes]:
    def below_ground(x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return 340 + 9 * _ripples(3, 550)(x, y, 0 * z) - z

    def porphyry(x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return _lens(x - 480 + 0.25 * (z - 200), y - 480, z - 200, (150, 175, 115))

    # Parents are split in four along the edge of the ore, as a geologist's wireframe would split them.
    x, y, z = _centres((32, 32, 18), (30, 30, 20))
    split = np.abs(porphyry(x, y, z) - 0.2) < 0.06
    quarters = [(x[split] + dx, y[split] + dy, z[split]) for dy in (-7.5, 7.5) for dx in (-7.5, 7.5)]
    x, y, z = (
        np.concatenate(parts) for parts in zip((x[~split], y[~split], z[~split]), *quarters, strict=True)
    )
    side = np.where(np.arange(len(x)) < np.count_nonzero(~split), 30, 15)

    depth, core = below_ground(x, y, z), porphyry(x, y, z)
    rock = np.digitize(depth, (22, 70))
    cu = 1.15 * core * np.exp(0.3 * _ripples(4, 140)(x, y, z)) * (rock > 0)
    au = 0.55 * core**1.3 * np.exp(0.4 * _ripples(5, 160)(x, y, z))
    arsenic = 50 + 520 * _lens(x - 440, y - 420, z - 240, (120, 120, 90)) * np.exp(
        0.3 * _ripples(6, 150)(x, y, z)
    )
    from_drilling = np.hypot(np.hypot(x - 480, y - 480), 1.3 * (z - 260))
    columns = {
        "XC": x + _EAST,
        "YC": y + _NORTH,
        "ZC": z + _BASE,
        "XINC": side,
        "YINC": side,
        "ZINC": np.full(len(x), 20),
        "DENSITY": np.array([2.0, 2.45, 2.72])[rock],
        "ROCK": np.array(["COVER", "OXIDE", "FRESH"])[rock],
        "CLASS": np.digitize(from_drilling, (140, 235)) + 1,
        "CU": cu.round(3),
        "AU": np.where(rock > 0, au.round(3), -99),
        "AS": arsenic.round(),
    }
    lease = np.array([(40, 40), (920, 40), (920, 380), (380, 920), (40, 920)]) + np.array([_EAST, _NORTH])
    return {
        "blocks.csv": _csv({name: values[depth > 0] for name, values in columns.items()}),
        "lease.csv": _csv({"x": lease[:, 0], "y": lease[:, 1]}),
    }


def deep_porphyry(side: float = 30) -> dict[str, bytes]:
    """A leaning pipe in blocks of `side` x `side` x 30 m, under a leached cap."""
    x, y, z = _centres((round(960 / side), round(960 / side), 28), (side, side, 30))
    depth = 835 + 8 * _ripples(7, 600)(x, y, 0 * z) - z
    east, north = x - 480 + 0.08 * (z - 420), y - 480
    pipe = np.maximum(
        1.1 * _lens(east, north, z - 680, (190, 210, 170)),
        0.9 * _lens(east, north, z - 280, (330, 360, 290)),
    )
    cu = pipe * np.exp(0.2 * _ripples(8, 170)(x, y, z)) * np.where(depth < 30, 0.2, 1)
    columns = {"x": x + _EAST, "y": y + _NORTH, "z": z + _BASE, "density": 0 * z + 2.7, "cu": cu.round(3)}
    return {"blocks.csv": _csv({name: values[depth > 0] for name, values in columns.items()})}


def _centres(shape: tuple[int, int, int], size: tuple[float, float, float]) -> tuple[FloatArray, ...]:
    k, j, i = np.indices(shape[::-1]).reshape(3, -1)
    return tuple((index + 0.5) * side for index, side in zip((i, j, k), size, strict=True))


def _lens(x: FloatArray, y: FloatArray, z: FloatArray, radii: tuple[float, float, float]) -> FloatArray:
    return np.asarray(np.exp(-((x / radii[0]) ** 2) - (y / radii[1]) ** 2 - (z / radii[2]) ** 2))


def _ripples(seed: int, wavelength: float) -> Callable[[FloatArray, FloatArray, FloatArray], FloatArray]:
    """A smooth random field of unit variance. RandomState draws the same numbers in every numpy."""
    random = np.random.RandomState(seed)
    waves, phases = random.normal(0, 3.6 / wavelength, (3, 24)), random.uniform(0, 2 * np.pi, 24)
    return lambda x, y, z: np.cos(np.column_stack([x, y, z]) @ waves + phases).sum(axis=1) / np.sqrt(12)


def _csv(columns: dict[str, Any]) -> bytes:
    sink = io.BytesIO()
    sink.write(f"{','.join(columns)}\n".encode())
    arrow_csv.write_csv(
        pa.table(columns), sink, arrow_csv.WriteOptions(include_header=False, quoting_style="none")
    )
    return sink.getvalue()
