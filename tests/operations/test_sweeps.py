"""A sweep on a server: it fills the slots, and a crash costs only the steps that were running."""

import pitwise
from rig.mines import SMALL_NPV, SMALL_STUDY, write_copper, write_small
from rig.processes import Served, until

# With gap=0 the search of such a scenario goes on until it is stopped.
ENDLESS = """
[[scenarios]]
name = "{tonnes}"
blocks = {{ file = "copper/blocks.csv", size = [25, 25, 25] }}
horizon.periods = 10
mining.max = "{tonnes}"
destinations.mill.value = "tonnes * (max(0, 63 * cu - 12) - 2.5)"
"""


def test_scenarios_search_side_by_side_and_outlast_a_crash(tmp_path):
    write_copper(tmp_path / "copper")
    scenarios = "".join(ENDLESS.format(tonnes=tonnes) for tonnes in ("12 Mt", "14 Mt"))
    study = write_small(tmp_path, SMALL_STUDY + scenarios)
    settings = {"PITWISE_LEASE_SECONDS": 3, "PITWISE_SLOTS": 2}

    with Served(tmp_path, settings=settings).ready() as server, pitwise.connect(server.address) as client:
        job = client.submit("sweep", study, gap=0)

        def started():
            return sorted(entry["step"] for entry in server.entries("step started", job_id=job.id))

        until(lambda: started().count("FindSchedule") == 3, "both scenarios to search")
        before = started()
        server.end()
        server.start()
        until(lambda: started().count("FindSchedule") == 5, "both to search again")
        assert started() == sorted([*before, "FindSchedule", "FindSchedule"])
        job.cancel()
        rows = job.result().summary["scenarios"]

    assert [row["status"] for row in rows] == ["feasible", "feasible", "optimal"]
    assert abs(rows[-1]["npv"] - SMALL_NPV) < 1e-9
