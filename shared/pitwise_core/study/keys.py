"""What a study's key is: the parts from which `schema` declares them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

KeyPath: TypeAlias = tuple[str, ...]
Json: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Form:
    """How one plain value is written, as JSON Schema."""

    name: str  # Names it among the schema's definitions.
    json: Json
    choices: tuple[str, ...] = ()
    whole_range: tuple[int, int] | None = None


@dataclass(frozen=True)
class Key:
    """A key holds a value of its `form`, or a table of its `keys` and of names that the user chooses."""

    meaning: str  # For the manual and for editors.
    form: Form | None = None
    keys: dict[str, "Key"] = field(default_factory=dict)
    each: "Key | None" = None  # What stands under any other name.
    listed: bool = False  # Whether it may also be a list of such tables.
    per_block: bool = False  # Whether it may also be a column, an expression or a table by category.
    by_period: bool = False  # Whether it may also be a list or steps.
    default: bool | int | str | None = None  # Of a flag, a whole number or a choice.
    required: bool = False
    names_file: bool = False  # If so, its text is relative to the study that sets it.
    replaces: tuple[str, ...] = ()  # Keys beside it that it unsets in a base study, and that unset it.
    lapses_in_tail: bool = False  # A floor that holds in the tail only if it is stated for a period there.

    def under(self, name: str) -> "Key | None":
        return self.keys.get(name, self.each)

    def at(self, path: KeyPath) -> "Key | None":
        """The key at exactly this path below it."""
        inner = self.under(path[0]) if path else self
        return inner.at(path[1:]) if inner and path else inner

    def nearest(self, path: KeyPath) -> "Key":
        """The key at this path, or the one in whose categories or steps the path ends."""
        inner = self.under(path[0]) if path else None
        return inner.nearest(path[1:]) if inner else self

    def walk(self, path: KeyPath = ()) -> Iterator[tuple[KeyPath, "Key"]]:
        """Itself and all below it. X stands for a name that the user chooses."""
        yield path, self
        for name, inner in (self.keys | ({"X": self.each} if self.each else {})).items():
            yield from inner.walk((*path, name))


def either(name: str, *forms: Form) -> Form:
    return Form(name, {"anyOf": [form.json for form in forms]})


def list_of(form: Form, fewest: int = 0, most: int | None = None) -> Form:
    limits = ({"minItems": fewest} if fewest else {}) | ({"maxItems": most} if most else {})
    return Form(f"{form.name}List{most or ''}", {"type": "array", "items": form.json, **limits})


def steps_of(form: Form) -> Form:
    """A table whose keys are period numbers."""
    json = {"type": "object", "minProperties": 1, "propertyNames": {"pattern": "^[0-9]+$"}}
    return Form(f"{form.name}Steps", json | {"additionalProperties": form.json})


def one_or_more(form: Form) -> Form:
    return either(f"{form.name}OrList", form, list_of(form))


def amount(name: str, **limits: float) -> Form:
    """A number, or text that starts with one and goes on with its unit."""
    return Form(name, {"type": ["number", "string"], "pattern": r"^\s*[-+]?\.?[0-9]", **limits})


def whole(lowest: int, highest: int) -> Form:
    json = {
        "type": ["integer", "string"],
        "pattern": r"^[\s0-9.eE+-]+$",
        "minimum": lowest,
        "maximum": highest,
    }
    return Form(f"whole{lowest}To{highest}", json, whole_range=(lowest, highest))


def one_of(*choices: str) -> Form:
    """Editors offer the list. The pattern admits the same in any letter case."""

    def spelt(letter: str) -> str:
        return f"[{letter.upper()}{letter}]" if letter.isalpha() else letter.replace(".", r"\.")

    pattern = "|".join("".join(map(spelt, choice)) for choice in choices)
    in_any_case = {"type": "string", "pattern": rf"^\s*({pattern})\s*$"}
    return Form("Or".join(choices), {"anyOf": [{"enum": list(choices)}, in_any_case]}, choices)


TABLE = Form("table", {"type": "object"})
FLAG = Form("flag", {"type": "boolean"})
TEXT = Form("text", {"type": "string", "pattern": r"\S"})
NUMBER = Form("number", {"type": "number"})
NUMBER_OR_TEXT = Form("numberOrText", {"type": ["number", "string"]})
CONDITION = Form("condition", {"type": ["boolean", "number"]})
# JSON has no dates: an editor passes one as text, and a TOML library as an object of its own.
DATE = Form(
    "date",
    {"not": {"type": ["number", "boolean", "array", "object"]}, "pattern": r"^\s*[0-9]{4}"},
)
SIGNED = amount("signedAmount")
AMOUNT = amount("amount", minimum=0)
POSITIVE = amount("positiveAmount", exclusiveMinimum=0)
SHARE = amount("share", minimum=0, maximum=1)
DEGREES = amount("degrees", minimum=-360, maximum=360)
BLOCKS_OR_LENGTH = amount("blocksOrLength", minimum=1, multipleOf=1)
