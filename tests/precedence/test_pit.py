import numpy as np
import pytest

from formulation.studies import grid, minelib, table, valued, valued_file
from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_solver.graph.pit import minelib_pit, ultimate_pit

GIVEN = '\n[destinations.mine]\nvalue = "value"\n'
AT_45 = "[slope]\nangle = 45" + GIVEN


def pit_of(text, blocks):
    return ultimate_pit(*valued(text, blocks))


def test_each_zone_has_its_own_slope():
    blocks = grid((7, 1, 2), value=[-1, 10, -1, -1, -1, 10, *[-1] * 8], zone=list("AAAABBB") * 2)
    pit = pit_of("[slope]\nangle.zone = { A = 45, B = 60 }" + GIVEN, blocks)
    assert (pit.value, pit.blocks.tolist()) == (16, [1, 5, 7, 8, 9, 12])


def test_a_parent_in_two_zones_takes_the_flatter_slope():
    blocks = table(
        x=[12.5, 17.5, 5, 15, 25], y=5, z=[5, 5, 15, 15, 15], dx=[5, 5, 10, 10, 10], dy=10, dz=10,
        tonnes=1, value=[5, 5, -1, -1, -1], zone=list("ABBBB"),
    )  # fmt: skip
    assert pit_of("origin = [0, 0, 0]\n[slope]\nangle.zone = { A = 45, B = 60 }" + GIVEN, blocks).value == 7


@pytest.mark.parametrize("west", [270, -90])
def test_slopes_follow_the_azimuth(west):
    blocks = grid((3, 3, 2), value=np.where(np.arange(18) == 4, 100, -1))
    pit = pit_of(f"[slope]\nangle = [[0, 40], [90, 40], [180, 40], [{west}, 60]]" + GIVEN, blocks)
    assert (pit.value, pit.blocks.tolist()) == (96, [4, 10, 13, 14, 16])


def test_azimuths_stay_relative_to_true_north_on_a_rotated_grid():
    i, j, k = np.unravel_index(np.arange(18), (3, 3, 2), order="F")
    east, north = -10 * j - 5, 10 * i + 5
    blocks = table(x=east, y=north, z=10 * k + 5, tonnes=1, value=np.where(np.arange(18) == 4, 100, -1))
    text = "origin = [0, 0, 0]\nrotation = -90\n[slope]\nangle = [[0, 40], [90, 40], [180, 40], [270, 60]]"
    pit = pit_of(text + GIVEN, blocks)
    assert sorted(east[pit.blocks]) == [-15, -15, -15, -15, -5]


@pytest.mark.parametrize(("ore", "value", "count"), [(3_000_000_001, 1, 4), (3_000_000_000, 0, 0)])
def test_huge_values_stay_exact(ore, value, count):
    pit = pit_of(AT_45, grid((3, 1, 2), value=[-1, ore, -1, -1e9, -1e9, -1e9]))
    assert (pit.value, len(pit.blocks)) == (value, count)


def test_a_pit_cut_by_the_side_of_the_model_is_reported():
    (warning,) = pit_of(AT_45, grid((2, 1, 2), value=[5, -1, -2, -2])).warnings
    assert "west side" in warning and "vertical" in warning
    assert not pit_of(AT_45, grid((3, 1, 2), value=[-1, 5, -1, -1, -1, -1])).warnings


def test_a_cone_passes_through_air():
    """Ore at the foot of a cliff needs the cliff's top, though only air lies between."""
    cells = np.arange(15)
    blocks = grid((5, 1, 3), keep=np.isin(cells, [2, 4, 9, 14, 0]), value=np.where(cells == 2, 10, -1))
    assert pit_of('[slope]\npattern = "1-5"' + GIVEN, blocks).value == 9


def test_forbidden_rock_holds_up_the_wall_and_forced_rock_is_mined():
    blocks = grid((7, 1, 2), value=[-1, 10, -1, -1, -1, 10, *[-1] * 8])
    lease = '[areas.lease]\nwhere = "x < 10 and z > 10"\nmine = false\n'
    assert pit_of(AT_45 + lease, blocks).blocks.tolist() == [5, 11, 12, 13]
    forced = (
        '[horizon]\nperiods = 2\ndiscount_rate = 0.1\n[areas.road]\nwhere = "x == 35 and z < 10"\nlatest = 2'
    )
    assert pit_of(AT_45 + lease + forced, blocks).value == 4


def test_the_angle_achieved_is_reported():
    blocks = grid((5, 5, 4), value=-1)
    pit = pit_of("[slope]\nangle = 45\nbenches = 1" + GIVEN, blocks)
    assert "walls stand at 45.0 to 54.7" in pit.notes[0]
    assert "54.7 degrees where 45.0 was asked" in pit.warnings[0]


@pytest.mark.parametrize(
    ("name", "value", "count"),
    [
        ("newman1", 26_086_899, 1_059),
        ("zuck_small", 1_422_726_898, 9_399),
        ("kd", 652_195_037, 12_154),
        ("p4hd", 293_373_256, 28_844),
        ("marvin", 1_415_655_436, 8_516),
        ("mclaughlin_limit", 1_495_726_474, 110_225),
    ],
)
def test_minelib_pits(shared_data, name, value, count):
    pit = minelib_pit(*minelib(shared_data / name, "upit"))
    assert (pit.value, len(pit.blocks)) == (pytest.approx(value, abs=1), count)


@pytest.mark.parametrize(
    ("file", "shape", "benches", "value", "count"),
    [
        ("bauxitemed.dat.xz", [120, 120, 26], 8, 28_416_592, 74_412),
        ("bauxitemed.dat.xz", [120, 120, 26], 9, 28_288_679, 74_587),
        ("sim2d76.dat", [75, 1, 40], 8, 295_932, 945),
    ],
)
def test_mineflow_pits(shared_data, file, shape, benches, value, count):
    text = f'[blocks]\nfile = "{file}"\nshape = {shape}\nsize = [1, 1, 1]\n'
    study = parse_study(f"{text}[slope]\nangle = 45\nbenches = {benches}{GIVEN}", "study.toml")
    model = import_blocks(study, {file: (shared_data / "mineflow" / file).read_bytes()})
    pit = ultimate_pit(study, model, value_blocks(study, model))
    assert (pit.value, len(pit.blocks)) == (value, count)


@pytest.mark.parametrize(
    ("path", "value", "count"),
    [("marvin/marvin.toml", 1_415_655_436, 8_516), ("porphyry/small.toml", 1_006_742_603, 5_422)],
)
def test_pits_from_grades_and_prices(shared_data, path, value, count):
    pit = ultimate_pit(*valued_file(shared_data / path))
    assert (pit.value, len(pit.blocks)) == (pytest.approx(value, rel=1e-6), count)


@pytest.mark.parametrize("lowest, is_noted", [(5, True), (-5, False)])
def test_a_pit_on_the_lowest_bench_is_noted(lowest, is_noted):
    pit = pit_of(AT_45, grid((1, 1, 3), value=[lowest, 5, -1]))
    assert any("lowest bench" in note for note in pit.notes) == is_noted
