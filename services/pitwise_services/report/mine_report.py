"""report.html for the open-pit jobs."""

from collections.abc import Iterable
from dataclasses import replace

from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.results import Results
from pitwise_services.report.assumptions import assumptions
from pitwise_services.report.decision import decision_section, violations_section
from pitwise_services.report.design_section import design_section
from pitwise_services.report.haulage_sections import dumps_section, haulage_section
from pitwise_services.report.inventory_section import inventory_section
from pitwise_services.report.job_facts import JobFacts
from pitwise_services.report.no_plan_section import no_plan_section
from pitwise_services.report.page import PageSection, facts, folded, join, page, paragraph
from pitwise_services.report.pushback_sections import phases_section, pit_by_pit_section, stage_counts_section
from pitwise_services.report.reserves_section import cutoffs_section, reserves_section
from pitwise_services.report.risk_sections import risk_section
from pitwise_services.report.schedule_sections import schedule_sections
from pitwise_services.report.stockpile_sections import fleet_section, stockpiles_section
from pitwise_services.report.transition_sections import transition_section
from pitwise_services.report.views import views_section
from pitwise_services.report.width_section import width_sections

_TITLES = {
    "plan": "Mine plan",
    "check": "Plan check",
    "pit": "Ultimate pit",
    "bound": "Bound on NPV",
    "windows": "Time windows",
    "shells": "Shells and pushbacks",
    "design": "Pit design",
    "transition": "Open pit and block cave",
}


def mine_report(results: Results, model: BlockModel, job: JobFacts, given: Results | None = None) -> bytes:
    """`given` is the audit of a plan that this one improves on."""
    through_time = [*schedule_sections(results, job.summary.get("bound")), phases_section(results)]
    through_time[1:1] = [cutoffs_section(results), stockpiles_section(results), fleet_section(results)]
    through_time[4:4] = [haulage_section(results), dumps_section(results)]
    through_time += width_sections(results, model, job)
    shells, views = (
        [pit_by_pit_section(results), stage_counts_section(results)],
        views_section(results, model),
    )
    # The map of the violations belongs next to their list.
    body = [views, *through_time, *shells] if results.offenders else [*through_time, *shells, views]
    sections = [no_plan_section(job.summary), decision_section(results, job), violations_section(results)]
    sections.append(risk_section(results, job.summary))
    sections += [
        transition_section(results, model),
        design_section(results, model),
        reserves_section(results),
        *body,
    ]
    if given is not None:
        sections += [
            replace(violations_section(given), title="Violations of the plan given"),
            replace(views_section(given, model, main=False), title="The plan given"),
        ]
    sections += [inventory_section(results), assumptions_section(assumptions(results), job)]
    return page(_TITLES[job.kind], job.name, sections)


def assumptions_section(stated: Iterable[tuple[str, str]], job: JobFacts) -> PageSection:
    notes = [paragraph(note, "note") for note in job.summary.get("notes", ())]
    how_read = folded("How the input was read", join(notes)) if notes else ""
    return PageSection("Assumptions", [facts([*stated, *job.provenance]), how_read])
