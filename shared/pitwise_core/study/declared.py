"""Reading a study's keys as the schema declares them."""

from pitwise_core.study.keys import Key
from pitwise_core.study.schema import STUDY
from pitwise_core.study.section import Section


def refuse_unknown_keys(section: Section, declared: Key = STUDY) -> None:
    """At any depth. A value of the wrong shape is left to its reader, which can say what it expects."""
    if declared.keys and not declared.each:
        section.allow(*declared.keys)
    for name, found in section.entries.items():
        if inner := declared.under(name):
            for entries in found if inner.listed and isinstance(found, list) else [found]:
                if isinstance(entries, dict):
                    refuse_unknown_keys(section.within_table(name, entries), inner)


def choice(section: Section, key: str) -> str:
    declared = _declared(section, key)
    assert declared.form and isinstance(declared.default, str | None)
    return section.choice(key, declared.form.choices, declared.default)


def flag(section: Section, key: str) -> bool:
    return section.flag(key, bool(_declared(section, key).default))


def integer(section: Section, key: str, highest: int | None = None) -> int:
    """`highest` narrows the declared range to what this study allows."""
    declared = _declared(section, key)
    assert declared.form and declared.form.whole_range and isinstance(declared.default, int | None)
    lowest, most = declared.form.whole_range
    return section.integer(key, lowest, most if highest is None else highest, declared.default)


def optional_integer(section: Section, key: str, highest: int | None = None) -> int | None:
    return integer(section, key, highest) if key in section else None


def _declared(section: Section, key: str) -> Key:
    return STUDY.nearest((*section.path, key))
