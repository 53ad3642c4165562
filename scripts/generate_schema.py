"""Write the study's JSON Schema and the manual's key reference, from pitwise_core/study/schema.py."""

import json
from collections.abc import Iterator
from pathlib import Path

from pitwise_core.study.json_schema import json_schema_text
from pitwise_core.study.keys import Key, KeyPath
from pitwise_core.study.schema import SCENARIO, STUDY

DOCS = Path(__file__).resolve().parent.parent / "docs"
_HEAD = """# Keys of a study

<!-- Written by scripts/generate_schema.py. -->

X stands for a name of your own. B may be given per block, and P by period: see
[The study file](study.md#four-ways-to-write-a-value).

| Key | | Meaning |
|---|---|---|
"""


def key_reference() -> str:
    return _HEAD + "".join(row for name, key in STUDY.keys.items() for row in _rows((name,), key))


def _rows(path: KeyPath, key: Key) -> Iterator[str]:
    if key.meaning:
        name = f"`{'.'.join(path)}`"
        is_heading = len(path) == 1 + (path[-1] == "X")
        marks = " ".join(mark for mark, holds in (("B", key.per_block), ("P", key.by_period)) if holds)
        yield f"| {f'**{name}**' if is_heading else name} | {marks} | {'. '.join(_sentences(key))} |\n"
    inner = {("scenarios",): SCENARIO, ("cave", "plant"): {}}.get(path, key.keys)  # The rest is listed above.
    for name, each in (inner | ({"X": key.each} if key.each else {})).items():
        yield from _rows((*path, name), each)


def _sentences(key: Key) -> Iterator[str]:
    yield key.meaning
    if key.form and key.form.choices:
        yield "One of " + ", ".join(f'`"{choice}"`' for choice in key.form.choices)
    if key.default is not None:
        yield f"Default `{json.dumps(key.default)}`"
    if key.required:
        yield "Required"


def generated() -> dict[Path, str]:
    return {DOCS / "study.schema.json": json_schema_text(), DOCS / "study-keys.md": key_reference()}


if __name__ == "__main__":
    for file, text in generated().items():
        file.write_text(text, encoding="utf-8")
