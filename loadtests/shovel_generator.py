"""A made-up shovel case of 15 shovels, 60 faces and 30 periods, with blending."""

from itertools import combinations

import numpy as np

from pitwise.v1.shovel_case_pb2 import ShovelCase

SHOVELS, SECTORS, BENCHES, DAYS = 15, 8, 58, 30  # Two piles make it 60 faces.


def large_case(seed: int = 0) -> ShovelCase:
    """Most sectors are off the plant's grade on their own, and the fleet can dig nine tenths of the rock."""
    rng = np.random.default_rng(seed)
    case = ShovelCase(max_moves=2, slack=[0.05])
    case.rankings.add(objectives=["dP", "dW"])
    for number in range(SHOVELS):
        case.shovels.add(
            shovel=f"S{number + 1}",
            throughput_t_per_h=50 * rng.integers(16, 33),
            max_utilization_pct=rng.integers(45, 71),
            speed_km_per_h=rng.choice([1, 2, 8]),
            start_sector=str(number % SECTORS + 1),
        )
    for number in rng.choice(SHOVELS, 5, replace=False):
        case.maintenance.add(shovel=f"S{number + 1}", period=rng.integers(DAYS) + 1, start_h=0, end_h=24)
    rock = DAYS * 24 * sum(s.throughput_t_per_h * s.max_utilization_pct / 1e5 for s in case.shovels) / 0.9
    sizes, iron = rock * rng.dirichlet(np.full(BENCHES, 4)), rng.permutation(np.linspace(56, 64, SECTORS))
    for bench, size in enumerate(sizes):
        sector, ore_share = bench % SECTORS, rng.uniform(0.1, 0.5)
        fe = round(iron[sector] + rng.normal(0, 1), 1)
        case.faces.add(
            face=f"F{bench + 1}",
            sector=str(sector + 1),
            waste_kt=round(size * (1 - ore_share)),
            ore_kt=round(size * ore_share),
            grades={"fe": fe, "sio2": round(5 - 0.4 * (fe - 60) + rng.normal(0, 0.5), 1)},
        )
        if bench >= SECTORS:
            case.precedences.add(before=f"F{bench + 1 - SECTORS}", after=f"F{bench + 1}")
        if bench > SECTORS and rng.random() < 0.15:
            case.precedences.add(before=f"F{bench - SECTORS}", after=f"F{bench + 1}")
    ore, waste = sum(face.ore_kt for face in case.faces), sum(face.waste_kt for face in case.faces)
    daily = round(0.85 * ore / DAYS)
    for name, fe, sio2 in (("high", 62.5, 4.0), ("low", 57.5, 6.0)):
        grades = {"fe": fe, "sio2": sio2}
        case.faces.add(
            face=name, sector="rom", kind="stockpile", ore_kt=daily, capacity_kt=4 * daily, grades=grades
        )
    for day in range(DAYS):
        case.periods.add(period=day + 1, length_days=1, plant_capacity_kt=daily)
    places = dict(
        zip([*map(str, range(1, SECTORS + 1)), "rom"], rng.uniform(0, 3, (SECTORS + 1, 2)), strict=True)
    )
    for a, b in combinations(places, 2):
        case.distances.add(
            sector_a=a, sector_b=b, distance_km=round(np.linalg.norm(places[a] - places[b]), 1)
        )
    case.grades["fe"].CopyFrom(ShovelCase.Grade(min=59.5, max=61, target=60, band=1.5))
    case.grades["sio2"].CopyFrom(ShovelCase.Grade(max=5.3, band=1))
    case.targets.CopyFrom(ShovelCase.Targets(p0=DAYS * daily, w0=waste, m0=DAYS * daily))
    return case
