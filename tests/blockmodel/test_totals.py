"""The totals that `validate` echoes, and the columns that the reserves will need."""

import pytest

from hand_plans import COPPER, mine
from pitwise_core.errors import InputError
from pitwise_services.blockmodel.report_columns import check_report_columns
from pitwise_services.blockmodel.validate import describe

BLOCKS = "x,y,z,tonnes,fe,lump,rock\n5,5,5,1000,62,0.4,A\n15,5,5,1000,40,0.4,B\n25,5,5,2000,10,,C\n"


@pytest.mark.parametrize("grade", ['"1 - lump"', '{ rock = { A = 0.6, B = "1 - lump" } }'])
def test_a_grade_is_totalled_wherever_it_is_known_though_no_plant_admits_the_block(grade):
    study = f"""
        slope.angle = 45
        products.fines = {{ grade = {grade}, unit = "fraction", price = "68 USD/t" }}
        destinations.plant = {{ where = "fe >= 54", cost = 34, recovery.fines = 1 }}
        destinations.dump = {{}}"""

    lines = [line.split() for line in describe(*mine(study, BLOCKS)).splitlines()]

    assert ["all", "3", "4,000", "0.3", "1,200"] in lines


def test_an_unknown_column_to_split_the_reserves_by_is_refused():
    with pytest.raises(InputError, match=r"report\.by.*no column \"rok\""):
        check_report_columns(*mine(COPPER + 'report.by = ["rok"]'))
