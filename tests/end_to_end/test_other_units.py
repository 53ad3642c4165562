"""From an export in feet with names of its own, through `init`, to results in its coordinates."""

from pathlib import Path

import ezdxf
import pandas as pd
import pytest

BLOCKS = "E_M,N_M,H_M,RHO,value\n" + "".join(
    f"{1025 + 50 * i},{5025 + 50 * j},{412.5 + 25 * k},0.08,1\n"
    for k in (0, 1)
    for j in (0, 1)
    for i in range(4)
)


def test_a_model_in_feet(cli):
    Path("b.csv").write_text(BLOCKS)
    assert "--column ROLE=NAME" in cli("init", "b.csv").err
    columns = [f"--column={pair}" for pair in ("x=E_M", "y=N_M", "z=H_M", "density=RHO")]
    assert cli("init", "b.csv", *columns, "--set", "units.length=ft", "--set", "units.mass=st").status == 0
    # Two rings that overlap keep out the western half.
    rings = [
        (x, y, n)
        for n in (1, 2)
        for x, y in ((1000, 5000), (1000 + 50 * n, 5000), (1000 + 50 * n, 5100), (1000, 5100))
    ]
    pd.DataFrame(rings, columns=["x", "y", "ring"]).to_csv("lease.csv", index=False)
    Path("s.toml").write_text(
        'extends = "b.toml"\nhorizon.periods = 2\nmining.max = "20 kst/y"\n'
        'areas.a = { polygon = "lease.csv", mine = false }'
    )

    assert cli("plan", "s.toml", "--out", "out", "--time-limit", 20).status == 0

    schedule, benches = (pd.read_csv(f"out/{name}.csv") for name in ("schedule", "benches"))
    assert (set(schedule.x), set(benches.bench)) == ({1125, 1175}, {412.5, 437.5})
    assert benches.mined_tonnes.sum() == pytest.approx(40_000 * 0.90718474)
    assert max(face.dxf.vtx0.z for face in ezdxf.readfile("out/periods.dxf").modelspace()) == 450
    schedule.drop(columns="block").to_csv("by-place.csv", index=False)
    assert cli("check", "s.toml", "by-place.csv").status == 0
    Path("kept-out.csv").write_text("x,y,z,period\n1025,5025,437.5,1\n")
    refused = cli("check", "s.toml", "kept-out.csv")
    assert refused.status == 1 and "(1025, 5025, 437.5)" in refused.out + refused.err
