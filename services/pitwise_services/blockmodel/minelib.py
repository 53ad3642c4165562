"""MineLib instances: a .upit, .cpit or .pcpsp file, its .prec, and perhaps its .blocks."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.input_limits import MAX_CELLS, MAX_PERIODS, MAX_ROWS
from pitwise_core.mine.arcs import Arcs
from pitwise_core.mine.labels import number_in
from pitwise_core.mine.model import BlockModel, Grid, MineLibInstance
from pitwise_core.sparse import Sparse
from pitwise_core.tables import Source
from pitwise_core.wording import expected_range, listed, quoted, suggestion
from pitwise_services.blockmodel.minelib_text import Lines, key_spelling, not_ids, unknown_id

_KINDS = ("upit", "cpit", "pcpsp")
_RESOURCES, _GENERAL = "NRESOURCE_SIDE_CONSTRAINTS", "NGENERAL_SIDE_CONSTRAINTS"
_KEYS = ("NAME", "TYPE", "NBLOCKS", "NPERIODS", "NDESTINATIONS", _RESOURCES, _GENERAL, "DISCOUNT_RATE")
_SECTIONS = (
    "OBJECTIVE_FUNCTION",
    *(f"{kind}_CONSTRAINT_{part}" for kind in ("RESOURCE", "GENERAL") for part in ("COEFFICIENTS", "LIMITS")),
)


def read_minelib(files: Mapping[str, Source]) -> tuple[BlockModel, MineLibInstance]:
    """The files are told apart by their suffixes; one with none of MineLib's stands for the .prec."""
    by_suffix = {re.sub(r"\.(xz|gz|bz2|zip)$", "", name.lower()).rpartition(".")[2]: name for name in files}
    problems = [suffix for suffix in by_suffix if suffix in _KINDS]
    if len(problems) != 1:
        raise InputError("expected one .upit, .cpit or .pcpsp file", "MISSING_FILE")
    name = by_suffix.pop(problems[0])
    positions = by_suffix.pop("blocks", None)
    arcs_name = by_suffix.get("prec") or next(iter(by_suffix.values()), None)
    if arcs_name is None:
        raise InputError(
            f"{name}: its .prec file is missing\n  Put it beside it, or give --prec.",
            "MISSING_FILE",
            file=name,
        )
    problem = _Problem.read(Lines.read(name, files[name]))
    instance = _instance(problem, problems[0], Lines.read(arcs_name, files[arcs_name]))
    model = _model(name, len(instance.value), Lines.read(positions, files[positions]) if positions else None)
    return replace(model, warnings=(*problem.warnings, *_cautions(problem, problems[0], model))), instance


def _cautions(problem: "_Problem", suffix: str, model: BlockModel) -> Iterator[str]:
    name, kind = problem.lines.file, problem.text("TYPE", suffix).lower()
    if kind != suffix:
        yield f"{name}: is read as {kind.upper()}, which its TYPE says, and not as its suffix says"
    if kind == "upit" and (unused := [key for key in ("NPERIODS", "DISCOUNT_RATE") if key in problem.keys]):
        yield f"{name}: a UPIT problem has no periods, so it does not use {listed(unused)}"
    if shared := model.rows - len(np.unique(model.cell)):
        yield f"{model.source}: {shared:,} blocks have the x, y and z of another, and are drawn as one"


@dataclass(frozen=True)
class _Problem:
    lines: Lines
    keys: dict[str, Lines]
    sections: dict[str, Lines]
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, lines: Lines) -> "_Problem":
        starts_word = pc.match_substring_regex(lines.texts, r"^[^-+.\d]").to_numpy(zero_copy_only=False)
        heads = sorted({0, *np.flatnonzero(starts_word)[: 2 * len(_KEYS + _SECTIONS)].tolist()})
        keys: dict[str, Lines] = {}
        sections: dict[str, Lines] = {}
        key = ""
        for head, following in zip(heads, [*heads[1:], len(lines)], strict=True):
            written, _, value = lines.texts[head].as_py().partition(":")
            key, here = key_spelling(written), np.array([head])
            if key not in (*_KEYS, *_SECTIONS, "EOF"):
                advice = suggestion(key, _KEYS + _SECTIONS, "keys").strip()
                lines.refuse(here, "expected a MineLib key or a line of numbers", "UNKNOWN_KEY", advice)
            if key in keys or key in sections:
                lines.refuse(here, f"{key} stands for the second time", "DUPLICATE_ROW")
            if key in _SECTIONS:
                sections[key] = lines.part(head + 1, following)
                lines.refuse(
                    here[: len(value.strip())], "a section's rows start on the next line", "RAGGED_ROW"
                )
            else:
                keys[key] = lines.part(head, head + 1)
                stray = np.arange(head + 1, len(lines) if key == "EOF" else following)
                lines.refuse(stray, "this stands outside any section", "RAGGED_ROW")
        # Nothing counts the coefficients, so only the end of the file can show that some are lost.
        warnings = []
        if key.endswith(("COEFFICIENTS", "LIMITS")) and lines.ends_open:
            advice = "If it is whole, end it with a line that says EOF."
            lines.refuse(
                np.array([len(lines) - 1]),
                "the file stops in mid-line, so it seems cut off",
                "CUT_OFF",
                advice,
            )
        if key.endswith("COEFFICIENTS"):
            warnings.append(f"{lines.file}: has no EOF line; if it was cut off, coefficients are missing")
        if key == "OBJECTIVE_FUNCTION" and lines.ends_open:
            warnings.append(f"{lines.file}: stops in mid-line, with no EOF; its last value may be cut off")
        return cls(lines, keys, sections, tuple(warnings))

    def text(self, key: str, default: str | None = None) -> str:
        if key in self.keys:
            return str(self.keys[key].texts[0].as_py().partition(":")[2].strip())
        if default is None:
            raise self.missing(key)
        return default

    def missing(self, key: str) -> InputError:
        last = self.lines.numbers[-1]
        message = f"{self.lines.file}: has no {key}\n  It ends on line {last}, and may be cut off."
        return InputError(message, "CUT_OFF", file=self.lines.file, key=key)

    def number(self, key: str, lowest: float, highest: float, default: str | None = None) -> float:
        value = number_in(self.text(key, default))
        if not lowest <= value <= highest or (key != "DISCOUNT_RATE" and value % 1):
            self.keys[key].refuse(
                np.array([0]), f"expected {expected_range(lowest, highest)}", "OUT_OF_RANGE"
            )
        return value

    def section(self, key: str, required: bool) -> Lines:
        if required and not len(self.sections.get(key, ())):
            raise self.missing(key)
        return self.sections.get(key, self.lines.part(0, 0))


def _instance(problem: _Problem, suffix: str, prec: Lines) -> MineLibInstance:
    kind = problem.text("TYPE", suffix).lower()
    if kind not in _KINDS:
        problem.keys["TYPE"].refuse(np.array([0]), "expected UPIT, CPIT or PCPSP", "BAD_VALUE")
    blocks = int(problem.number("NBLOCKS", 1, MAX_ROWS))
    scheduled = kind != "upit"
    periods = int(problem.number("NPERIODS", 1, MAX_PERIODS)) if scheduled else 1
    destinations = int(
        problem.number("NDESTINATIONS", 1, 1000)
        if kind == "pcpsp"
        else problem.number("NDESTINATIONS", 1, 1, "1")
    )
    resources = int(problem.number(_RESOURCES, 0, 1000 * scheduled, None if scheduled else "0"))
    rows = int(problem.number(_GENERAL, 0, MAX_ROWS * scheduled, "0"))
    if blocks * destinations * resources > MAX_CELLS:
        message = (
            f"{problem.lines.file}: blocks x destinations x resources exceeds the limit of {MAX_CELLS:,}"
        )
        raise InputError(message, "TOO_LARGE", file=problem.lines.file)

    objective = problem.section("OBJECTIVE_FUNCTION", required=True)
    table = objective.matrix("the block, and its value at each destination", 1 + destinations)
    value = table[np.argsort(objective.one_per_block(table[:, 0], blocks, "OBJECTIVE_FUNCTION")), 1:]

    routed = {"block": blocks} | ({"destination": destinations} if kind == "pcpsp" else {})
    use = np.zeros(blocks * destinations * resources)
    where, amounts = _entries(
        problem.section("RESOURCE_CONSTRAINT_COEFFICIENTS", resources > 0), routed | {"resource": resources}
    )
    use[where] = amounts
    floor, ceiling = _limits(
        problem.section("RESOURCE_CONSTRAINT_LIMITS", resources > 0),
        {"resource": resources, "period": periods},
    )

    general_floor, general_ceiling = _limits(
        problem.section("GENERAL_CONSTRAINT_LIMITS", rows > 0), {"side row": rows}
    )
    axes = {"block": blocks, "destination": destinations, "period": periods, "side row": rows}
    where, amounts = _entries(problem.section("GENERAL_CONSTRAINT_COEFFICIENTS", rows > 0), axes)
    share, row = np.divmod(where, max(rows, 1))
    return MineLibInstance(
        name=problem.text("NAME", "") or problem.lines.file,
        kind=kind,
        arcs=_arcs(prec, blocks),
        value=value,
        periods=periods,
        discount_rate=problem.number("DISCOUNT_RATE", 0, 1) if scheduled else 0.0,
        use=use.reshape(blocks, destinations, resources),
        resource_min=floor,
        resource_max=ceiling,
        general=Sparse.of(
            sparse.coo_array((amounts, (row, share)), shape=(rows, blocks * destinations * periods))
        ),
        general_min=general_floor,
        general_max=general_ceiling,
    )


def _flat_index(lines: Lines, table: FloatArray, axes: dict[str, int]) -> IntArray:
    index = np.zeros(len(lines), np.int64)
    for position, (kind, count) in enumerate(axes.items()):
        index = index * count + lines.ids(table[:, position], count, kind)
    lines.once_each(index, " and ".join(axes))
    return index


def _entries(lines: Lines, axes: dict[str, int]) -> tuple[IntArray, FloatArray]:
    table = lines.matrix(", ".join([*axes, "coefficient"]), len(axes) + 1)
    return _flat_index(lines, table, axes), table[:, -1]


def _limits(lines: Lines, axes: dict[str, int]) -> tuple[FloatArray, FloatArray]:
    """Floors and ceilings, from lines that end "L max", "G min" or "I min max"."""
    table = np.zeros((len(lines), len(axes) + 2))
    for position, text in enumerate(lines.texts.to_pylist()):
        words = text.upper().split()
        kind = "".join(words[len(axes) : len(axes) + 1])
        bounds = words[len(axes) + 1 :]
        bounds = {"L": ["-INF", *bounds], "G": [*bounds, "INF"], "I": bounds}.get(kind, [])
        numbers = [
            float(w) if re.fullmatch("[-+]?INF(INITY)?", w) else number_in(w)
            for w in words[: len(axes)] + bounds
        ]
        if (
            len(bounds) != 2
            or any(map(math.isnan, numbers))
            or numbers[-2] == math.inf
            or numbers[-1] == -math.inf
        ):
            cause = f"expected the {' and '.join(axes)}, then L max, G min or I min max"
            lines.refuse(np.array([position]), cause, "BAD_VALUE")
        table[position] = numbers
    index, shape = _flat_index(lines, table, axes), tuple(axes.values())
    if len(index) < math.prod(shape):
        absent = np.unravel_index(np.setdiff1d(np.arange(len(index) + 1), index)[0], shape)
        which = ", ".join(f"{kind} {number}" for kind, number in zip(axes, absent, strict=True))
        message = f"{lines.file}, line {lines.numbers[-1]}: the limits end with none for {which}"
        raise InputError(
            f"{message}\n  The file may be cut off. For no limit, write L inf.", "CUT_OFF", file=lines.file
        )
    ordered = table[np.argsort(index)]
    return ordered[:, -2].reshape(shape), ordered[:, -1].reshape(shape)


def _arcs(lines: Lines, blocks: int) -> Arcs:
    from scipy.sparse.csgraph import connected_components

    words, start = lines.words()
    values, counts = lines.as_numbers(words, start), np.diff(start) - 2
    stated = values[np.minimum(start[:-1] + 1, len(values) - 1)]
    cause = "expected the block, how many blocks it needs, and then as many ids"
    lines.refuse((counts < 0) | (stated != counts), cause, "RAGGED_ROW", "The file may be cut off there.")
    block = lines.one_per_block(values[start[:-1]], blocks, "the list of precedences")
    is_need = np.ones(len(values), bool)
    is_need[start[:-1]] = is_need[start[:-1] + 1] = False
    needs, line = values[is_need], np.repeat(np.arange(len(lines)), counts)
    if (unknown := not_ids(needs, blocks)).any():
        cause = unknown_id("block", blocks).replace(
            "a block", f"block {quoted(float(needs[unknown.argmax()]))}"
        )
        lines.refuse(line[unknown], cause, "UNKNOWN_ID")
    tails = block[line]
    lines.refuse(line[tails == needs], "the block needs itself, which is a cycle", "CYCLE")
    arcs = Arcs.from_pairs(blocks, tails, needs)
    graph = sparse.csr_array((np.ones(len(needs)), arcs.needs, arcs.start), shape=(blocks, blocks), copy=True)
    graph.sum_duplicates()
    count, component = connected_components(graph, connection="strong")
    if count < blocks:
        members = np.flatnonzero(component == np.bincount(component).argmax())
        cause = f"the block is on a cycle: blocks {quoted(members[:12].tolist())} each need the others first"
        lines.refuse(np.isin(block, members), cause, "CYCLE")
    return arcs


def _model(name: str, blocks: int, lines: Lines | None) -> BlockModel:
    ids = np.arange(blocks)
    nowhere = np.full(blocks, np.nan)
    unit = (1.0, 1.0, 1.0)
    model = BlockModel(
        name,
        Grid((0.0, 0.0, 0.0), unit, (blocks, 1, 1)),
        ids,
        nowhere,
        nowhere,
        nowhere,
        ids,
        np.ones(blocks),
        ids + 1,
    )
    if lines is None:
        return model
    words, start = lines.words()
    lines.refuse(
        np.diff(start) < 4, "expected the block, x, y and z", "RAGGED_ROW", "The file may be cut off there."
    )
    leading = words.take((start[:-1, None] + np.arange(4)).ravel())
    table = lines.as_numbers(leading, np.arange(len(lines) + 1) * 4).reshape(-1, 4)
    order = np.argsort(lines.one_per_block(table[:, 0], blocks, "the list of blocks"))
    lines.refuse(np.abs(table[:, 1:]).max(axis=1) > 1e9, "a coordinate is out of range", "OUT_OF_RANGE")
    x, y, z = np.ascontiguousarray(table[order, 1:].T)
    model = replace(model, source=lines.file, x=x, y=y, z=z, line=lines.numbers[order])
    i, j, k = (np.rint(values - values.min()).astype(np.int64) for values in (x, y, z))
    grid = Grid(
        (float(x.min()) - 0.5, float(y.min()) - 0.5, float(z.min()) - 0.5),
        unit,
        (int(i.max()) + 1, int(j.max()) + 1, int(k.max()) + 1),
    )
    if grid.cells > MAX_CELLS:
        message = f"{lines.file}: x, y and z span {grid.cells:,} cells; they must be grid indices"
        raise InputError(message, "TOO_LARGE", file=lines.file)
    return replace(model, grid=grid, cell=i + grid.shape[0] * (j + grid.shape[1] * k))
