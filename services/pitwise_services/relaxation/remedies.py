"""Telling the user which limits of a study conflict, and what values would give it a plan."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pitwise_core.mine.plans import Conflict
from pitwise_core.wording import period_spans
from pitwise_solver.conflicts.diagnosis import Diagnosis, Remedy
from pitwise_solver.conflicts.hard_limits import HardLimit, Values


def diagnosis_text(diagnosis: Diagnosis) -> str:
    lines = ["No plan can meet all of the hard limits."]
    for number, conflict in enumerate(diagnosis.conflicts):
        subject = "this limit cannot be met" if len(conflict) == 1 else "these limits conflict"
        lines.append(f"Besides, {subject}:" if number else f"{subject.capitalize()}:")
        lines += [f"  {_setting(limit, limit.values)}" for limit in conflict]
    if not diagnosis.irreducible:
        lines.append("There was no time to show that each of them plays a part.")
    if len(diagnosis.remedies) > 1:
        lines.append("Any one of these changes would work:")
    elif diagnosis.remedies:
        several = len(diagnosis.remedies[0].changes) > 1
        lines.append("These changes together would work:" if several else "This change would work:")
    for remedy in diagnosis.remedies:
        doubt = "" if remedy.verified else "  (an estimate: there was no time to plan with it)"
        lines += [f"  {_setting(limit, values)}{doubt}" for limit, values in remedy.changes.items()]
    lines += [f"The limits named assume that {restriction}." for restriction in diagnosis.assumes]
    return "\n  ".join(lines)


def conflict_entries(diagnosis: Diagnosis) -> Iterator[dict[str, Any]]:
    """One for each limit in conflict, as summary.json lists them."""
    for limit in dict.fromkeys(limit for conflict in diagnosis.conflicts for limit in conflict):
        remedy = next((each for each in diagnosis.remedies if limit in each.changes), Remedy({}, False))
        values = remedy.changes.get(limit, limit.values)
        eased = [
            t + 1 for t, (old, new) in enumerate(zip(limit.values, values or (), strict=False)) if old != new
        ]
        yield {
            "limit": limit.key,
            "stated": _written(limit, limit.values).strip('"'),
            "would_work": _written(limit, values).strip('"') if remedy.changes else "",
            "setting": _setting(limit, values) if remedy.changes else "",
            "periods": period_spans(eased) if len(limit.values) > 1 else "",
            "together_with": [other.key for other in remedy.changes if other is not limit],
            "verified": remedy.verified,
        }


def violation_of(entry: dict[str, Any], missed: Sequence[Conflict]) -> dict[str, Any]:
    """With the period and amount of the limit's worst miss in the closest plan, if it is missed there."""
    own = (conflict for conflict in missed if conflict.name == entry["limit"])
    worst = max(own, key=lambda conflict: abs(conflict.amount), default=Conflict("", -1, 0.0))
    miss = {"amount": abs(worst.amount)} | ({"period": int(worst.period) + 1} if worst.period >= 0 else {})
    way_out = f"; {entry['would_work']} would work" if entry["would_work"] else ""
    if entry["together_with"]:
        way_out += f" if {', '.join(entry['together_with'])} changed too"
    return {
        "rule": entry["limit"],
        "message": f"{entry['limit']} is in conflict at {entry['stated']}{way_out}",
    } | miss


def _setting(limit: HardLimit, values: Values | None) -> str:
    """A line that can be typed into the study."""
    if values is None:
        return f"leave out {limit.sole_rule_of or limit.key}"
    return f"{limit.key} = {_written(limit, values)}" if values else limit.key


def _written(limit: HardLimit, values: Values | None) -> str:
    """In TOML: one value, or steps by period."""
    if not values:
        return "no limit" if values is None else "its stated value"
    while values[-1] == -math.inf:  # A floor lapses in the tail by itself.
        values = values[:-1]
    steps = {
        t + 1: _amount(value, limit.unit) for t, value in enumerate(values) if not t or value != values[t - 1]
    }
    return steps[1] if len(steps) == 1 else f"{{ {', '.join(f'{t} = {text}' for t, text in steps.items())} }}"


def _amount(value: float, unit: str) -> str:
    if not unit or math.isinf(value):
        return f"{value:.12g}"
    if unit in ("t", "t/y") and value >= 1e4:
        value, unit = (value / 1e6, f"M{unit}") if value >= 1e6 else (value / 1e3, f"k{unit}")
    return f'"{value:.12g}{"" if unit.startswith("/") else " "}{unit}"'
