"""A cost per tonne, which may vary by block, by period or by both."""

from collections.abc import Iterator
from dataclasses import replace

from pitwise_core.study import units
from pitwise_core.study.document import is_steps
from pitwise_core.study.rules import category_table, per_block, read_rule, written_by_period
from pitwise_core.study.section import Measure, Section
from pitwise_core.study.spec import ByCategory, Cost, CostTerm, PerPeriod, Rule
from pitwise_core.study.unit_factors import PER_TONNE

_Term = tuple[Rule, PerPeriod]


def cost_per_tonne(section: Section, periods: int) -> Cost:
    measure = units.money(section, "cost", PER_TONNE, "per t", "2.5 USD/t")
    free = per_block(replace(section, entries={}), "cost", measure, 0)
    terms = _terms(section, "cost", section.get("cost", 0), measure, periods)
    return Cost(tuple(CostTerm(replace(free, rule=rule), factors) for rule, factors in terms))


def _terms(section: Section, key: str, found: object, measure: Measure, periods: int) -> Iterator[_Term]:
    if isinstance(found, list) or is_steps(found):
        yield from _by_period(section, key, found, measure, periods)
    elif isinstance(found, dict):
        yield from _by_category(section.within_table(key, found), measure, periods)
    else:
        yield read_rule(section, key, found, measure), (1.0,) * periods


def _by_period(section: Section, key: str, found: object, measure: Measure, periods: int) -> Iterator[_Term]:
    """One term for all the periods that have a number, and one for each different rule."""
    entries = written_by_period(section, key, found, periods)
    rules = [read_rule(*entry, measure) for entry in entries]
    if any(isinstance(rule, float) for rule in rules):
        yield 1.0, tuple(rule if isinstance(rule, float) else 0.0 for rule in rules)
    for rule in {repr(rule): rule for rule in rules if not isinstance(rule, float)}.values():
        yield rule, tuple(float(other == rule) for other in rules)


def _by_category(section: Section, measure: Measure, periods: int) -> Iterator[_Term]:
    """Categories whose costs move in step share a term, in which the others cost nothing."""
    table = category_table(section)
    shared: dict[tuple[PerPeriod, int], dict[str, Rule]] = {}
    for name, found in table.entries.items():
        courses: list[PerPeriod] = []
        for rule, factors in _terms(table, name, found, measure, periods):
            cases = shared.setdefault((factors, courses.count(factors)), dict.fromkeys(table.entries, 0.0))
            cases[name] = rule
            courses.append(factors)
    for (factors, _), cases in shared.items():
        other = cases.pop("other", None)
        yield ByCategory(table.path[-1], cases, other), factors
