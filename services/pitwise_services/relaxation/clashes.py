"""Telling the user why a study has no plan."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pitwise._problem import Problem
from pitwise._solution import Clash
from pitwise._study.spec import StudySpec

_MOST_AMOUNTS = 8


def explain_clashes(problem: Problem, clashes: Sequence[Clash], study: StudySpec | None = None) -> str:
    by_name: dict[str, list[Clash]] = {}
    for clash in sorted(clashes, key=lambda clash: (clash.amount == 0, clash.period)):
        by_name.setdefault(clash.name, []).append(clash)
    lines = [_line(name, own) for name, own in by_name.items()]
    if not lines and problem.rows.name:
        names = ", ".join(dict.fromkeys(problem.rows.name))
        lines.append(f"no way of mining whole blocks or increments fits {names}")
    lines += _other_rules(study) if study else ()
    lines += [f"this assumes that {restriction}" for restriction in problem.assumes]
    advice = "Ease one of these limits, or restate it under [limits] with a penalty."
    return "\n  ".join(["No plan can meet all of the hard limits.", *lines, advice])


def _line(name: str, clashes: list[Clash]) -> str:
    missed = [clash for clash in clashes if clash.amount]
    if not missed:
        return f"{name} stands in the way{_during(clash.period for clash in clashes)}"
    amounts = [f"{_amount(clash.amount)}{_during([clash.period])}" for clash in missed[:_MOST_AMOUNTS]]
    if rest := missed[_MOST_AMOUNTS:]:
        amounts.append(
            f"{_amount(sum(clash.amount for clash in rest))} in all{_during(c.period for c in rest)}"
        )
    unit = " (grade x tonnes)" if ".grade." in name else ""
    return f"{name} is missed, at best, by {', '.join(amounts)}{unit}"


def _other_rules(study: StudySpec) -> Iterator[str]:
    """Those that are windows or arcs. They have no amount to be missed by, so all are named."""
    for area in study.areas:
        if area.latest is not None:
            yield f"areas.{area.name} must be mined, with all above it, by period {area.latest + 1}"
        if area.earliest:
            yield f"areas.{area.name} holds itself and all beneath it until period {area.earliest + 1}"
        if not area.mine:
            yield f"areas.{area.name} and all beneath it cannot be mined"
    if study.mining.sinking_rate:
        yield "mining.sinking_rate holds back the deeper benches"


def _amount(amount: float) -> str:
    return f"{abs(amount):,.0f}" if abs(amount) >= 1000 else f"{abs(amount):.4g}"


def _during(periods: Iterable[int]) -> str:
    """Such as " in periods 1-3, 7"; nothing for a limit that has no period."""
    numbers = sorted({period + 1 for period in periods if period >= 0})
    if not numbers:
        return ""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return f" in period{'s' if len(numbers) > 1 else ''} {spans}"
