"""Tiny mines, both as files for the product and as plain numbers for the oracle."""

from dataclasses import dataclass, field

import numpy as np

from pitwise_core.mine.cave_plan import cave_as_mine
from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_solver.transition.orebody import Orebody


@dataclass
class Mine:
    """Blocks of 10 m, with a drawpoint under each column. Limits are (least, most)."""

    cu: np.ndarray  # By bench from the lowest, then y, then x.
    prices: list[float]
    levels: tuple = (0,)
    advance: tuple = (90,)
    draw: tuple = (40, 120)
    life: int = 2
    new: tuple = (0, 2)
    active: int = 3
    drawn: tuple = (0, 300)
    feed: tuple = (0, 300)
    grade: tuple = (0, 100)
    open_all: bool = False
    order: str = "together"
    shared: bool = False
    keys: dict = field(default_factory=lambda: {"spacing": 10, "footprint": '"whole"'})
    rest: str = ""
    mined: tuple = (0, 300)
    cave_cost: float = 4
    weights: np.ndarray | None = None  # Tonnes, laid out as `cu`; nan for no row. Default: 100 each.
    lengths: tuple = ()  # Years by period; by default 1 each. `draw` is per year, and `life` in years.

    @property
    def years(self):
        return self.lengths or (1,) * len(self.prices)

    @property
    def tonnes(self):
        return np.full(self.cu.shape, 100.0) if self.weights is None else self.weights

    @property
    def files(self):
        plant = f"""
            where = "cu > 0"
            cost = 5
            recovery = {{ cu = 0.8 }}
            min = {self.feed[0]}
            max = {self.feed[1]}
            grade.cu = {{ min = {self.grade[0]}, max = {self.grade[1]} }}
        """
        own = 'where = "cu > 0"\ncost = 5\nrecovery = { cu = 0.8 }\nmax = 200'
        calendar = ", ".join(f"{{ length = {years} }}" for years in self.years)
        study = f"""
            blocks = {{ file = "blocks.csv", size = [10, 10, 10] }}
            slope.pattern = "1-5"
            horizon = {{ periods = [{calendar}], discount_rate = 0.2, fixed_cost = 10 }}
            products.cu = {{ unit = "%", price = {self.prices} }}
            mining = {{ cost = 2, min = {self.mined[0]}, max = {self.mined[1]} }}
            [destinations.mill]
            {plant if self.shared else own}
            [destinations.waste]
            [cave]
            levels = {list(self.levels)}
            height = 20
            pillar = 10
            advance = {list(self.advance)}
            draw = {{ min = "{self.draw[0]} t/y", max = "{self.draw[1]} t/y" }}
            life = "{self.life} y"
            new = {{ min = {self.new[0]}, max = {self.new[1]} }}
            active = {self.active}
            min = {self.drawn[0]}
            max = {self.drawn[1]}
            cost = {self.cave_cost}
            development = 10
            open_all = {str(self.open_all).lower()}
            order = "{self.order}"
        """
        study += "".join(f"{key} = {value}\n" for key, value in self.keys.items())
        study += ('feeds = "mill"\n' if self.shared else f"[cave.plant]\n{plant}") + self.rest
        rows = [
            f"{10 * i + 5},{10 * j + 5},{10 * k + 5},{tonnes},{self.cu[k, j, i]}\n"
            for (k, j, i), tonnes in np.ndenumerate(self.tonnes)
            if not np.isnan(tonnes)
        ]
        return {"study.toml": study.encode(), "blocks.csv": "".join(["x,y,z,tonnes,cu\n", *rows]).encode()}

    def write(self, folder):
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        return folder / "study.toml"


def random_mine(seed, shape, periods=3, **settled):
    """Floors and blends are drawn so that some mines are impossible."""
    rng = np.random.default_rng(seed)

    def either(*choices):
        return choices[rng.integers(len(choices))]

    drawn = {
        "advance": (either(0, 45, 90, 200, 270),),
        "draw": (either(0, 40, 70), either(80, 120, 250)),
        "life": either(1, 2, 3),
        "new": (either(0, 0, 1), either(1, 2, 3)),
        "active": either(2, 3, 4),
        "drawn": (either(0, 0, 100), either(150, 300)),
        "feed": (either(0, 0, 60), either(130, 300)),
        "grade": (either(0, 0, 0.9), either(100, 100, 1.6)),
        "open_all": either(False, False, False, True),
    }
    cu = rng.choice([0, 0.2, 0.5, 1.0, 1.5, 2.5], shape)
    return Mine(cu, rng.choice([1500, 2500, 3000], periods).tolist(), **drawn | settled)


def awkward_mine(seed):
    """Of one to three periods, with air, rows of 0 t, losing levels, and floors on either mine."""
    rng = np.random.default_rng([seed, 1])

    def either(*choices):
        return choices[rng.integers(len(choices))]

    shape = either((4, 1, 1), (4, 1, 2), (5, 1, 2), (4, 1, 3), (5, 1, 3), (4, 2, 2))
    weights = rng.choice([100, 60, 0, np.nan], shape, p=either([1, 0, 0, 0], [0.55, 0.15, 0.15, 0.15]))
    weights[:, 0, 0] = np.nan_to_num(weights[:, 0, 0])  # These rows fix the model's corner.
    weights[1, 0, -1] = 100  # Both levels lie in rock.
    mine = random_mine(
        seed,
        shape,
        periods=either(1, 1, 2, 3),
        levels=either((0,), (0, 10)),
        order=either("together", "pit-first"),
        shared=either(False, True, True),
        mined=(either(0, 0, 0, 100, 250), 300),
        cave_cost=either(4, 4, 15, 40),
        keys={"spacing": 10, "footprint": either('"whole"', '"whole"', '"best"')},
        weights=weights,
    )
    mine.cu = np.round(mine.cu * rng.uniform(0.9, 1.1, shape), 4)  # So that no two footprints tie.
    mine.advance = either(mine.advance, (90, 270))
    return mine


def imported(files):
    """What a transition is given: the orebody, and the pit's valuation."""
    study = parse_study(files["study.toml"], "study.toml")
    model = import_blocks(study, files)
    return Orebody.of(study, model, value_blocks(cave_as_mine(study), model)), value_blocks(study, model)


def laid_out(files):
    """The study, its model and its deepest level."""
    orebody, _ = imported(files)
    return orebody.study, orebody.model, orebody.undercuts[0]
