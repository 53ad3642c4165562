"""The caving service's methods for one part each, called as a search of one's own would call them."""

import pytest

from caving.mines import imported, random_mine
from caving.oracle import best_npv
from pitwise.v1 import caving_pb2 as pb
from pitwise.v1.worker_pb2 import Mine
from pitwise_core.control import Control
from pitwise_core.storage.artifacts import Store
from pitwise_services.audit.jobs import audit_plan
from pitwise_services.caving.server import CavingServicer
from pitwise_solver.caving import sharing
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.problem.problem import Problem
from pitwise_solver.solve import solve


def test_the_steps_add_up_to_the_best_plan_on_a_shared_plant(tmp_path, monkeypatch):
    mine = random_mine(4, (5, 1, 3), shared=True, open_all=False)
    (orebody, valuation), store, control = imported(mine.files), Store(str(tmp_path)), Control(gap=0)
    service, model = CavingServicer(store), orebody.model
    both = Mine(rules=store.save(orebody.study), model=store.save(model))

    def pit_rules(beside_cave):
        request = pb.ConfinePitRequest(mine=both, level=0, open_periods=3, beside_cave=beside_cave)
        return store.load_any(service.ConfinePit(request, control).mine.rules)

    layout = service.LayOutLevels(
        pb.LayOutLevelsRequest(mine=both, valuation=store.save(orebody.caved)), control
    )
    (level,), study = layout.levels, pit_rules(False)
    cave = pb.CaveCase(columns=level.columns, advance=layout.advances[0])
    pit = store.save(formulate(study, model, valuation, find_candidates(study, model, valuation)))
    shared = service.SharePlant(pb.SharePlantRequest(cave=cave, problem=pit), control)
    dug = audit_plan(pit_rules(True), model, solve(store.load(shared.problem, Problem), control).schedule)
    beside = service.ScheduleCave(pb.ScheduleCaveRequest(cave=cave, pit_results=store.save(dug)), control)
    relaxed = service.BoundCave(pb.BoundCaveRequest(cave=cave), control)
    alone = service.ScheduleCave(pb.ScheduleCaveRequest(cave=cave, relaxation=relaxed.relaxation), control)
    monkeypatch.setattr(sharing, "TINY", -1)
    request = pb.OfferCavesRequest(cave=cave, problem=pit, estimate=shared.estimate)

    assert dug.npv + beside.npv - level.development == pytest.approx(best_npv(mine, 0, cave.advance))
    assert alone.npv + layout.fixed_money - level.development == pytest.approx(
        best_npv(mine, 0, cave.advance, pit=False)
    )
    assert "cave" in store.load(service.OfferCaves(request, control).problem, Problem).columns.name
