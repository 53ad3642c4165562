"""report.html for the open-pit jobs."""

from collections.abc import Iterable

from pitwise._model import BlockModel
from pitwise._results import Results
from pitwise_services.report.decision import decision_section, violations_section
from pitwise_services.report.inventory_section import inventory_section
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.page import Section, facts, page
from pitwise_services.report.schedule_sections import schedule_sections
from pitwise_services.report.views import views_section

_TITLES = {
    "plan": "Mine plan",
    "check": "Plan check",
    "pit": "Ultimate pit",
    "bound": "Bound on NPV",
    "windows": "Time windows",
    "shells": "Shells and pushbacks",
}


def mine_report(results: Results, model: BlockModel, job: JobFacts) -> bytes:
    through_time = schedule_sections(results, job.summary.get("bound"))
    views = views_section(results, model)
    # The map of the violations belongs next to their list.
    body = [views, *through_time] if results.offenders else [*through_time, views]
    sections = [
        decision_section(results, job),
        violations_section(results, job),
        *body,
        inventory_section(results),
        assumptions_section(results.assumptions, job),
    ]
    return page(_TITLES[job.kind], job.name, sections)


def assumptions_section(assumptions: Iterable[tuple[str, str]], job: JobFacts) -> Section:
    """The inputs in words, and what is needed to repeat the run."""
    run = [
        ("Input", job.name),
        ("Input hash", job.input_hash),
        ("Pitwise version", job.version),
        ("Seed", str(job.seed)),
        ("Job", str(job.summary.get("job_id") or "")),
        ("Stopped by", str(job.summary.get("stopped_by") or "").replace("_", " ")),
    ]
    return Section("Assumptions", [facts([*assumptions, *(fact for fact in run if fact[1])])])
