"""Small mines and plans written by hand, for the tests of the audit and the report."""

import itertools

import numpy as np

from pitwise_core.mine.plans import Schedule
from pitwise_core.study import parse_study
from pitwise_services.blockmodel.importing import import_blocks

# Three blocks over one, 10 m cubes of 100 t. Rows 0 to 2 are the top bench.
SECTION = """x,y,z,tonnes,cu,arsenic,rock
5,5,15,100,0,0,OX
15,5,15,100,1,300,OX
25,5,15,100,0,0,OX
15,5,5,100,2,100,FR
"""

COPPER = """
slope.angle = 45
horizon.periods = 3
horizon.discount_rate = 0.10
products.cu = { grade = "cu", unit = "%", price = "5000 USD/t" }
mining.cost = 2
destinations.mill.cost = 10
destinations.mill.recovery.cu = 0.8
destinations.waste.cost = 0
"""

VALUES = """
horizon = { periods = 4, discount_rate = 0.10 }
destinations.out.value = 1
"""


def mine(study=COPPER, blocks=SECTION, size=(10, 10, 10)):
    spec = parse_study(f'blocks.file = "blocks.csv"\nblocks.size = {list(size)}\n{study}', "study.toml")
    return spec, import_blocks(spec, {"blocks.csv": blocks.encode()})


def box(nx, ny, nz):
    """Blocks of 10 m, x fastest and z upward."""
    cells = itertools.product(range(nz), range(ny), range(nx))
    return "x,y,z,tonnes\n" + "".join(f"{10 * i + 5},{10 * j + 5},{10 * k + 5},1\n" for k, j, i in cells)


def plan(*entries):
    """Each entry is (row, period from 1, destination = 0, fraction = 1)."""
    full = np.array([(*entry, *(0, 1.0)[len(entry) - 2 :]) for entry in entries], float).reshape(-1, 4)
    block, period, destination = full[:, :3].astype(np.int64).T
    return Schedule(block, period - 1, destination, full[:, 3])


MILL, WASTE = 0, 1
TWO_YEARS = plan((0, 1, WASTE), (1, 1, MILL), (2, 1, WASTE), (3, 2, MILL))


def rules(results):
    return {violation.rule for violation in results.violations}
