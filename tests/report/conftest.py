from dataclasses import dataclass

import numpy as np
import pytest

from hand_plans import mine, plan
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_core.mine.results import RowPrices
from pitwise_services.audit.jobs import audit_plan
from pitwise_services.report.files import JobFacts, result_files

# It would run in a page, in a chart's label and in a spreadsheet, if it were not kept as text.
AWKWARD = "=</script><img src=x onerror=alert(1)><b>%{y}"


@dataclass
class Written:
    files: dict
    results: object
    awkward: str = AWKWARD


@pytest.fixture(scope="package")
def written():
    """A two-bench pit on a turned grid, whose second period overfills the mill and undercuts one block."""
    cells = [(i, j, k) for k in range(2) for j in range(5) for i in range(5)]
    # The model's x axis points north, and its y axis west.
    blocks = "x,y,z,tonnes,cu,rock,period\n" + "".join(
        f"{499995 - 10 * j},{7000005 + 10 * i},{105 + 10 * k},100,{i / 2},{AWKWARD if k else 'FR'},7\n"
        for i, j, k in cells
    )
    study = f"""
        blocks.origin = [500000, 7000000, 100]
        blocks.rotation = -90
        slope.angle = 45
        horizon.periods = [{{ count = 2, length = "1 q" }}, {{ count = 1, length = "1 y" }}]
        horizon.start = 2027-01-01
        horizon.discount_rate = 0.1
        products.cu = {{ grade = "cu", unit = "%", price = "5000 USD/t" }}
        destinations."{AWKWARD}" = {{ cost = 10, recovery.cu = 0.8, max = [400, 50, 50], grade.cu.min = 0.5 }}
        destinations.waste.cost = 0"""
    spec, model = mine(study, blocks)
    stage = np.full(50, -1)
    stage[[36, 37, 38, 32]], stage[12] = 0, 1
    design = PushbackDesign(Shells(stage, (0.5, 1.0)), stage, (AWKWARD, "last"), ((), (0,)), designed=True)
    schedule = plan((36, 1), (37, 1), (38, 1), (32, 1, 1), (12, 2, 0, 0.75), (12, 3, 0, 0.25))
    prices = RowPrices([f"destinations.{AWKWARD}.max"], np.array([0]), np.array([25.0]))
    results = audit_plan(spec, model, schedule, pit=np.flatnonzero(stage >= 0), prices=prices, design=design)
    job = JobFacts("check", AWKWARD, {"npv": results.npv, "warnings": [AWKWARD]}, "f00d", "1.2.3", 42)
    return Written(dict(result_files(results, model, job, parquet=True)), results)
