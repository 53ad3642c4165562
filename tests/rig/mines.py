"""Small inputs whose answers are known."""

from pitwise_services.blockmodel.examples import example_files

# Three blocks of cover worth -1 each lie over one worth 13, and two blocks can be mined a year.
SMALL_BLOCKS = "x,y,z,tonnes,value\n5,5,15,100,-1\n15,5,15,100,-1\n25,5,15,100,-1\n15,5,5,100,13\n"
SMALL_STUDY = """
[blocks]
file = "blocks.csv"
size = [10, 10, 10]

[slope]
angle = 45

[horizon]
periods = 2
discount_rate = 0.10

[mining]
max = 200

[destinations.mill]
value = "value"
"""
SMALL_NPV = -2 + 12 / 1.1
SMALL_LP_BOUND = 5 + 5 / 1.1


def write_small(folder, study=SMALL_STUDY, blocks=SMALL_BLOCKS):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "blocks.csv").write_text(blocks)
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"


def write_copper(folder, by="block"):
    """By blocks and with gap=0, its search goes on until it is stopped, so a test can act in mid-job."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in example_files("copper").items():
        (folder / name).write_bytes(content)
    study = (folder / "study.toml").read_text()
    (folder / "study.toml").write_text(study.partition("[schedule]")[0] if by == "block" else study)
    return folder / "study.toml"
