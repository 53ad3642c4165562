"""However a file is damaged, a reader gives a result or an InputError, and nothing else."""

import contextlib
import os
import random
import re

import pytest

from blockmodel.imports import imported
from blockmodel.test_minelib_reader import PCPSP, PREC
from pitwise_core.errors import InputError
from pitwise_core.study import evaluate, parse_study
from pitwise_core.study.spec import PerBlock
from pitwise_services.blockmodel.examples import example_files
from pitwise_services.blockmodel.inspection import inspect_blocks
from pitwise_services.blockmodel.minelib import read_minelib

ROUNDS = int(os.environ.get("PITWISE_FUZZ_ROUNDS", "100"))
PIECES = [
    *"\n\r\t ,;.\"'-=[]{}()#%`\0\u00e9",
    *(
        "",
        "nan",
        "inf",
        "1e999",
        "-1",
        "0",
        "1e17",
        "9" * 30,
        "true",
        "[]",
        "{}",
        '""',
        "[[1, 2]]",
        "{ 1 = 2 }",
    ),
    *("x", "rock", " in ", " not ", "<", "min(", "1979-05-27", "EOF", "\n\n"),
]
BLOCKS = "Title\nx,y,z,dx,sg,cu,rock\n5,5,5,10,2.5,0.5,OX\n12.5,5,15,5,2.5,-99,FR\n25,15,15,10,2.7,1.5,\n"
MODEL = imported(BLOCKS)
STUDY = example_files("copper-gold")["study.toml"].decode() + (
    '[limits.a]\nsum = "CU"\nper = 1\nto = ["mill"]\nmin = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\npenalty = 5\n'
    '[schedule]\nby = "bench-phase"\nbalance = { up = 0.1, down = 0.2, destinations = "mill", from = 2 }\n'
    '[pushbacks]\ncolumn = "P"\nafter = { 2 = [1] }\nlead = { min = 1, max = 3 }\nfactors = [0.5, 1]\n'
)
READERS = {
    "study": (re.sub("#.*", "", STUDY), lambda text: parse_study(text, "s")),
    "expression": (
        "if(rock in ('OX', 2) and not 1 < x <= 20, max(cu, -2) ** 2 / `sg`, missing(cu) == 1)",
        lambda text: evaluate(PerBlock("key", text), MODEL),
    ),
    "csv": (BLOCKS, lambda text: imported(text, "missing = [-99]\nfill.cu = 0")),
    "semicolons": (BLOCKS.replace(",", ";").replace(".", ","), imported),
    "spaces": (BLOCKS.replace(",\n", ",W\n").replace(",", "  "), imported),
    "list": ("1\n2.5\n-3\n4\n", lambda text: imported(text, "shape = [2, 1, 2]")),
    "gslib": ("t\n2 2 1 1 .5 .5 .5 1 1 1\nau\nvar\n 1 2\n 3 4\n", imported),
    "init": (BLOCKS, lambda text: inspect_blocks("b", text.encode())),
    "surface": ("x,y,z\n0,0,12\n40,0,12\n0,40,30\n", lambda text: imported(BLOCKS, 'mined = "m"', m=text)),
    "pcpsp": (PCPSP, lambda text: read_minelib({"a.pcpsp": text.encode(), "a.prec": PREC.encode()})),
    "prec": (PREC, lambda text: read_minelib({"a.pcpsp": PCPSP.encode(), "a.prec": text.encode()})),
}


def damaged(text, rng):
    words = re.findall(r'"[^"\n]*"|[\w.]+|.|\n', text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        words[at] = rng.choice([rng.choice(PIECES), rng.choice(words), words[at] + rng.choice(PIECES)])
    return "".join(words[: rng.randrange(len(words))] if rng.random() < 0.1 else words)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", READERS)
def test_damage_is_read_or_refused(kind):
    text, read = READERS[kind]
    assert read(text) is not None
    crashes = {}
    for seed in range(ROUNDS):
        sample = damaged(text, random.Random(seed))
        try:
            with contextlib.suppress(InputError):
                read(sample)
        except Exception as error:
            crashes.setdefault(repr(error)[:80], (seed, sample[:150]))
    assert not crashes, "\n".join(map(str, crashes.items()))
