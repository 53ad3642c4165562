"""Realisations as people give them."""

import numpy as np
import pytest

from pitwise_core.errors import InputError
from simulations.sections import Section

SECTION = Section.drawn(1)


def pit(jobs, study, blocks, name="blocks.csv"):
    return jobs.run("pit", {"study.toml": study, name: blocks}).summary.pit_value


def test_stacked_gslib_gives_what_columns_give(jobs):
    grades, recovery = np.random.default_rng(0).uniform(0.5, 1, (2, 3, 8)).round(2) * [[[2]], [[1]]]
    study = SECTION.study('simulations.columns.r = "r_{n}"').replace("recovery.g = 1", 'recovery.g = "r"')
    stacked = "".join(f"{g} {r} 10\n" for g, r in zip(grades.ravel(), recovery.ravel(), strict=True))
    listed = study.replace('"blocks.csv"', '"sims.gslib", shape = [4, 1, 2]')
    columns = "x,y,z,tonnes,G_01,G_02,G_03,r_1,r_2,r_3\n" + "\n".join(
        ",".join(map(str, (b % 4 * 10, 0, b // 4 * 10, 10, *grades[:, b], *recovery[:, b]))) for b in range(8)
    )

    value = np.maximum(100 * grades * recovery - 60, 0).mean(axis=0) - 10
    assert (value > 0).all()
    assert pit(jobs, listed, f"sgsim\n3\ng\nr\ntonnes\n{stacked}", "sims.gslib") == pytest.approx(value.sum())
    assert pit(jobs, study, columns) == pytest.approx(value.sum())
    with pytest.raises(InputError, match="number 3 has only 7 values"):
        pit(jobs, listed, "sgsim\n3\ng\nr\ntonnes\n" + stacked[: stacked.rindex("\n", 0, -1)], "sims.gslib")


@pytest.mark.parametrize(
    ("more", "old", "new", "words"),
    [
        ("", "g_2", "g_4", 'simulations.columns.g: blocks.csv has no column "g_2"'),
        ("", f",{SECTION.grades[2, 5]}", ",", 'line 7, column "g_3": has no value'),
        ('simulations.columns.stage = "stage_{n}"', "", "", "the study reads no such column"),
        ('simulations.columns.r = "r_{n}"\nmining.ore_loss = "r"', "stage", "r_1", 'no column "r_2".*"r_3"'),
        ('simulations.columns.r = "r"', "", "", "a name with {n} for the number"),
        ("simulations.held_out = 3", "", "", "leaves none of the 3 realisations"),
        ('areas.lease = { where = "g > 1", mine = false }', "", "", "areas.lease.where reads it"),
    ],
)
def test_bad_realisations_are_refused_by_name(jobs, more, old, new, words):
    with pytest.raises(InputError, match=words):
        pit(jobs, SECTION.study(more), SECTION.blocks().replace(old, new))


def test_a_cave_is_refused(jobs):
    with pytest.raises(InputError, match="simulations: a cave is planned on the estimate alone"):
        jobs.run("transition", {"study.toml": SECTION.study(), "blocks.csv": SECTION.blocks()})
