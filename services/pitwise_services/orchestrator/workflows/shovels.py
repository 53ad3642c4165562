from pitwise.v1 import shovel_pb2 as shovel
from pitwise.v1.audit_pb2 import ReplayShovelsRequest, ReplayShovelsResponse
from pitwise.v1.report_pb2 import WriteShovelReportRequest, WriteShovelReportResponse
from pitwise.v1.types_pb2 import Artifact
from pitwise_core.control import Status
from pitwise_core.errors import audit_failure
from pitwise_services.orchestrator.run import Run

_REPORTING_SECONDS = 2.0  # The replay, the report, and the client's own start and download.
_SECONDS_PER_RUN = 0.005


def workflow(run: Run) -> None:
    job, summary = run.spec.shovels, run.summary
    message = job.case if job.HasField("case") else None
    reading = shovel.ReadCaseRequest(inputs=run.spec.inputs, case=message, rankings=job.rankings)
    read = run.call("import", reading, shovel.ReadCaseResponse)

    afterwards = _REPORTING_SECONDS + _SECONDS_PER_RUN * job.simulate
    request = shovel.AllocateShovelsRequest(case=read.case, budget=run.budget(read.memory_bytes, afterwards))
    found = run.call("allocate", request, shovel.AllocateShovelsResponse)
    summary.status, summary.stopped_by = found.status, found.stopped_by
    if found.status == Status.NO_SOLUTION:
        summary.message = "No plan that meets the plant minimums was found, though none is proven impossible."
        return

    replayed = run.call(
        "audit", ReplayShovelsRequest(case=read.case, plans=found.plans), ReplayShovelsResponse
    )
    if replayed.violations:
        raise audit_failure(f"the timetable failed its replay: {replayed.violations[0]}")
    summary.details.MergeFrom(replayed.details)
    summary.message = replayed.text
    risks = _simulate(run, read, replayed.replays) if job.simulate else None
    summary.seconds = round(run.seconds, 3)
    writing = WriteShovelReportRequest(
        case=read.case, replays=replayed.replays, risks=risks, summary=summary, parquet=run.spec.parquet
    )
    run.outcome.files.extend(run.call("report", writing, WriteShovelReportResponse).files)


def _simulate(run: Run, read: shovel.ReadCaseResponse, replays: Artifact) -> Artifact | None:
    request = shovel.SimulateShovelsRequest(
        case=read.case,
        replays=replays,
        runs=run.spec.shovels.simulate,
        budget=run.budget(read.memory_bytes, _REPORTING_SECONDS),
    )
    with run.dispensable():
        simulated = run.call("simulate", request, shovel.SimulateShovelsResponse)
        run.summary.details.MergeFrom(simulated.details)
        run.summary.message = simulated.text
        return simulated.risks
    run.summary.warnings.append("the job was stopped before the timetable could be simulated")
    return None
