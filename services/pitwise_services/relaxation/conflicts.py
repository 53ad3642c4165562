"""The rows that the closest plan misses: all that can be said where limits cannot be eased, as in MineLib."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pitwise_core.mine.plans import Conflict
from pitwise_core.study.spec import StudySpec
from pitwise_core.wording import period_spans
from pitwise_solver.problem.problem import Problem

_MOST_AMOUNTS = 8


def explain_conflicts(problem: Problem, conflicts: Sequence[Conflict], study: StudySpec | None = None) -> str:
    by_name: dict[str, list[Conflict]] = {}
    for conflict in sorted(conflicts, key=lambda conflict: (conflict.amount == 0, conflict.period)):
        by_name.setdefault(conflict.name, []).append(conflict)
    lines = [_line(name, own) for name, own in by_name.items()]
    if not lines and problem.rows.name:
        names = ", ".join(dict.fromkeys(problem.rows.name))
        lines.append(f"no way of mining whole blocks or increments fits {names}")
    lines += _other_rules(study) if study else ()
    lines += [f"this assumes that {restriction}" for restriction in problem.assumes]
    advice = "Ease one of these limits, or restate it under [limits] with a penalty."
    return "\n  ".join(["No plan can meet all of the hard limits.", *lines, advice])


def missed_rows(conflicts: Iterable[Conflict]) -> Iterator[dict[str, Any]]:
    """As the summary lists violations."""
    for conflict in conflicts:
        period = {"period": int(conflict.period) + 1} if conflict.period >= 0 else {}
        message = _line(conflict.name, [conflict])
        yield {"rule": conflict.name, "message": message, "amount": abs(conflict.amount)} | period


def _line(name: str, conflicts: list[Conflict]) -> str:
    missed = [conflict for conflict in conflicts if conflict.amount]
    if not missed:
        return f"{name} stands in the way{_during(conflict.period for conflict in conflicts)}"
    amounts = [
        f"{_amount(conflict.amount)}{_during([conflict.period])}" for conflict in missed[:_MOST_AMOUNTS]
    ]
    if rest := missed[_MOST_AMOUNTS:]:
        amounts.append(
            f"{_amount(sum(conflict.amount for conflict in rest))} in all{_during(c.period for c in rest)}"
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
    return f" in period{'s' if len(numbers) > 1 else ''} {period_spans(numbers)}"
