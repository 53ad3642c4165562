"""The study's declaration as JSON Schema, for editors and other languages."""

import json

from pitwise_core.study.keys import Form, Json, Key, list_of, steps_of
from pitwise_core.study.schema import STUDY


def json_schema_text() -> str:
    return json.dumps(json_schema(), indent=2) + "\n"


def json_schema() -> Json:
    """Draft 7, which editors know best. It holds shapes and ranges; units and columns need the readers."""
    definitions: Json = {}
    tables = {name: key for name, key in STUDY.keys.items() if name not in ("extends", "scenarios")}
    for name, key in tables.items():
        definitions[name] = _described(key, definitions)
    shared = {name: _reference(name) for name in tables}
    own = {
        name: _described(key, definitions)
        for name, key in STUDY.keys["scenarios"].keys.items()
        if name not in tables
    }
    scenario = {
        "type": "object",
        "properties": own | shared,
        "additionalProperties": False,
        "required": ["name"],
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": STUDY.meaning,
        "type": "object",
        "properties": {
            "extends": _described(STUDY.keys["extends"], definitions),
            **shared,
            "scenarios": {"description": STUDY.keys["scenarios"].meaning, "type": "array", "items": scenario},
        },
        "additionalProperties": False,
        # A study that extends another may leave anything to its base.
        "if": {"required": ["extends"]},
        "else": _required(Key("", keys=tables)),
        "definitions": definitions,
    }


def _reference(name: str) -> Json:
    return {"$ref": f"#/definitions/{name}"}


def _described(key: Key, definitions: Json) -> Json:
    ways = [_value(key, key.form, definitions)] if key.form else []
    if key.keys or key.each:
        table: Json = {"type": "object"}
        if key.keys:
            table["properties"] = {name: _described(inner, definitions) for name, inner in key.keys.items()}
        table["additionalProperties"] = _described(key.each, definitions) if key.each else False
        ways += [table, {"type": "array", "items": table, "minItems": 1}] if key.listed else [table]
    notes = {"description": key.meaning or (key.each and key.each.meaning) or None, "default": key.default}
    # Draft 7 ignores whatever stands beside a reference.
    body = ways[0] if len(ways) == 1 and "$ref" not in ways[0] else {"anyOf": ways}
    return {name: note for name, note in notes.items() if note is not None} | body


def _value(key: Key, form: Form, definitions: Json) -> Json:
    if not key.per_block and not key.by_period:
        return form.json
    name = form.name + "PerBlock" * key.per_block + "ByPeriod" * key.by_period
    if key.per_block:
        categories = {"type": "object", "minProperties": 1, "additionalProperties": _reference(name)}
        by_category = {
            "type": "object",
            "minProperties": 1,
            "maxProperties": 1,
            "additionalProperties": categories,
        }
        ways, entry = [form.json, {"type": "string"}, by_category], Form(name, _reference(name))
    else:
        ways, entry = [form.json], form
    if key.by_period:
        ways += [list_of(entry, 1).json, steps_of(entry).json]
    definitions[name] = {"anyOf": ways}
    return _reference(name)


def _required(key: Key) -> Json:
    """The keys that must be set, in each table that is there."""
    demands = {
        "required": [name for name, inner in key.keys.items() if inner.required],
        "properties": {name: found for name, inner in key.keys.items() if (found := _required(inner))},
        "additionalProperties": _required(key.each) if key.each else {},
    }
    stated = {word: demand for word, demand in demands.items() if demand}
    return stated | {"items": stated} if key.listed else stated
