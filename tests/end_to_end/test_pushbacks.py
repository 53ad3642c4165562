import pytest

from pitwise_solver.bounds import relaxation as bound


def test_shells_nest_up_to_the_ultimate_pit(client, copper):
    found = client.shells(copper, work_limit=0.1)

    shells = found.shells.to_pandas()
    assert set(shells.block) == set(found.pit["block"].to_pylist())
    assert shells.shell.nunique() == len(found.pit_by_pit) > shells.pushback.nunique() > 1


def test_a_bench_phase_plan_says_what_its_bound_assumes_and_passes_a_check(client, copper, tmp_path):
    copper.write_text(copper.read_text() + '\n[schedule]\nby = "bench-phase"\n')

    plan = client.plan(copper, work_limit=1)
    plan.save(tmp_path / "plan")
    checked = client.check(copper, tmp_path / "plan", time_limit=0.01)

    assert plan.bound_assumes and 0 < plan.npv <= min(plan.bound, plan.summary["block_bound"])
    assert checked.violations == [] and checked.npv == pytest.approx(plan.npv)


def test_the_block_bound_of_a_model_too_large_for_a_quick_one_is_still_close(client, copper, monkeypatch):
    relaxed = client.bound(copper).lp_bound
    monkeypatch.setattr(bound, "QUICK", 0)
    monkeypatch.setattr(bound, "WORTH_COARSENING", 100)
    copper.write_text(copper.read_text() + '\n[schedule]\nby = "bench-phase"\n')

    assert client.plan(copper, gap=0.05, work_limit=1).summary["block_bound"] == pytest.approx(
        relaxed, rel=0.011
    )
