from pitwise._errors import audit_failure
from pitwise.v1 import shovel_pb2 as shovel
from pitwise.v1.audit_pb2 import ReplayShovelsRequest, ReplayShovelsResponse
from pitwise.v1.report_pb2 import WriteShovelReportRequest, WriteShovelReportResponse
from pitwise_services.orchestrator.run import Run

_REPORTING_SECONDS = 2.0  # The replay, the report, and the client's own start and download.


def workflow(run: Run) -> None:
    job, summary = run.spec.shovels, run.summary
    message = job.case if job.HasField("case") else None
    reading = shovel.ReadCaseRequest(inputs=run.spec.inputs, case=message, rankings=job.rankings)
    read = run.call("import", reading, shovel.ReadCaseResponse)

    request = shovel.AllocateShovelsRequest(
        case=read.case, budget=run.budget(read.memory_bytes, _REPORTING_SECONDS)
    )
    found = run.call("allocate", request, shovel.AllocateShovelsResponse)
    summary.status, summary.stopped_by = found.status, found.stopped_by
    if found.status == "no_solution":
        summary.message = "No plan that meets the plant minimums was found, though none is proven impossible."
        return

    replayed = run.call(
        "audit", ReplayShovelsRequest(case=read.case, plans=found.plans), ReplayShovelsResponse
    )
    if replayed.violations:
        raise audit_failure(f"the timetable failed its replay: {replayed.violations[0]}")
    summary.details.MergeFrom(replayed.details)
    summary.message, summary.seconds = replayed.text, round(run.seconds, 3)
    writing = WriteShovelReportRequest(
        case=read.case, replays=replayed.replays, summary=summary, parquet=run.spec.parquet
    )
    run.outcome.files.extend(run.call("report", writing, WriteShovelReportResponse).files)
