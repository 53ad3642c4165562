"""Tiny mines, both as files for the product and as plain numbers for the oracle."""

from dataclasses import dataclass, field

import numpy as np

from pitwise._cave_plan import cave_as_mine, cave_of
from pitwise._study import parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_services.blockmodel.valuation import value_blocks
from pitwise_services.caving.level import lay_out


@dataclass
class Mine:
    """Blocks of 10 m and 100 t, with a drawpoint under each column. Limits are (least, most)."""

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
        study = f"""
            blocks = {{ file = "blocks.csv", size = [10, 10, 10] }}
            slope.pattern = "1-5"
            horizon = {{ periods = {len(self.prices)}, discount_rate = 0.2, fixed_cost = 10 }}
            products.cu = {{ unit = "%", price = {self.prices} }}
            mining = {{ cost = 2, max = 300 }}
            [destinations.mill]
            {plant if self.shared else own}
            [destinations.waste]
            [cave]
            levels = {list(self.levels)}
            height = 20
            pillar = 10
            advance = {list(self.advance)}
            draw = {{ min = {self.draw[0]}, max = {self.draw[1]} }}
            life = {self.life}
            new = {{ min = {self.new[0]}, max = {self.new[1]} }}
            active = {self.active}
            min = {self.drawn[0]}
            max = {self.drawn[1]}
            cost = 4
            development = 10
            open_all = {str(self.open_all).lower()}
            order = "{self.order}"
        """
        study += "".join(f"{key} = {value}\n" for key, value in self.keys.items())
        study += ('feeds = "mill"\n' if self.shared else f"[cave.plant]\n{plant}") + self.rest
        rows = [
            f"{10 * i + 5},{10 * j + 5},{10 * k + 5},100,{cu}\n" for (k, j, i), cu in np.ndenumerate(self.cu)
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


def laid_out(files):
    """The study, its model and its deepest level."""
    study = parse_study(files["study.toml"], "study.toml")
    model = import_blocks(study, files)
    cave = cave_of(study, model)
    return study, model, lay_out(study, cave, model, value_blocks(cave_as_mine(study), model), cave.levels[0])
