"""Small studies written in a test, taken through the real readers."""

import numpy as np

from pitwise_core.mine.valuing import value_blocks
from pitwise_core.study import load_study, parse_study
from pitwise_services.blockmodel.importing import import_blocks
from pitwise_services.blockmodel.minelib import read_minelib
from pitwise_solver.problem.candidates import find_candidates
from pitwise_solver.problem.formulation import formulate


def table(**columns):
    rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])


def grid(shape, size=(10, 10, 10), keep=None, **columns):
    """A CSV of a whole grid, x fastest and z upward, or of the cells to keep."""
    index = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
    columns = {axis: (i + 0.5) * step for axis, i, step in zip("xyz", index, size, strict=True)} | columns
    columns.setdefault("tonnes", 1)
    chosen = slice(None) if keep is None else keep
    return table(**{name: np.broadcast_to(cells, index[0].shape)[chosen] for name, cells in columns.items()})


def valued(text, blocks, size=(10, 10, 10)):
    """(study, model, valuation). The text goes on from within [blocks], unless the size is None."""
    head = f'[blocks]\nfile = "blocks.csv"\nsize = {list(size)}\n' if size else ""
    study = parse_study(head + text, "study.toml")
    model = import_blocks(study, {"blocks.csv": blocks.encode()})
    return study, model, value_blocks(study, model)


def valued_file(path, change=None):
    study = parse_study(change(path.read_text()), path.name) if change else load_study(path)
    model = import_blocks(study, {name: (path.parent / name).read_bytes() for name in study.files})
    return study, model, value_blocks(study, model)


def minelib(folder, kind):
    paths = [path for suffix in (kind, "prec", "blocks") for path in folder.glob(f"*.{suffix}*")]
    return read_minelib({path.name: path.read_bytes() for path in paths})


def problem_of(inputs):
    return formulate(*inputs, find_candidates(*inputs))
