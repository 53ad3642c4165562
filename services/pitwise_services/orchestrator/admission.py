"""What a request must satisfy before it becomes a job."""

import math

from pitwise.v1.orchestrator_pb2 import SubmitJobRequest
from pitwise.v1.types_pb2 import Limits
from pitwise_core.errors import InputError
from pitwise_core.hosting.contracts import refuse_large_submission
from pitwise_core.mine.shovel_risk import check_runs
from pitwise_core.storage.artifacts import Store
from pitwise_services.orchestrator.engine import HIGHEST_PRIORITY

_MOST_FILES = 1000
_LONGEST_NAME = 500


def check_request(request: SubmitJobRequest) -> None:
    refuse_large_submission(request)
    spec, names = request.spec, [file.name for file in request.spec.inputs.files]
    if spec.WhichOneof("kind") is None:
        kinds = ", ".join(field.name for field in spec.DESCRIPTOR.oneofs_by_name["kind"].fields)
        raise InputError(f"the spec names no kind of job: expected one of {kinds}", "BAD_REQUEST")
    if len(request.request_id) > 200 or not request.request_id.isprintable():
        raise InputError("request_id: expected at most 200 printable characters", "BAD_REQUEST")
    if abs(request.priority) > HIGHEST_PRIORITY:
        raise _out_of_range("priority", request.priority, f"-{HIGHEST_PRIORITY} to {HIGHEST_PRIORITY}")
    if len(names) > _MOST_FILES:
        raise _out_of_range("the number of files", len(names), f"at most {_MOST_FILES}")
    for name in names:
        if not 0 < len(name) <= _LONGEST_NAME or "\0" in name or names.count(name) > 1:
            raise InputError(f"the file name {name[:80]!r} is empty, too long, or given twice", "BAD_REQUEST")
    main = [] if spec.shovels.HasField("case") else [spec.inputs.main]
    plan = (
        [
            spec.check.plan,
            *filter(None, [spec.check.reclaim, spec.check.shells, spec.check.ramps, spec.check.stages]),
        ]
        if spec.HasField("check")
        else []
    )
    for name in [*main, *plan]:
        if name not in names:
            raise InputError(f"{name[:80]!r} is not among the job's files", "MISSING_FILE")
    if spec.check.first_period not in (0, 1):
        raise _out_of_range("first period", spec.check.first_period, "0 or 1")
    if spec.shovels.HasField("simulate"):
        check_runs(spec.shovels.simulate)
    _check_limits(spec.limits)


def check_uploads(request: SubmitJobRequest, store: Store) -> None:
    for file in request.spec.inputs.files:
        if store.size(file.artifact.sha256) != file.artifact.size_bytes:
            message = f"{file.name}: the store holds no upload with this hash and size\n  Upload it first."
            raise InputError(message, "MISSING_FILE", file=file.name)


def _check_limits(limits: Limits) -> None:
    if limits.HasField("time_limit_seconds") and not 0 < limits.time_limit_seconds < math.inf:
        raise _out_of_range("time limit", limits.time_limit_seconds, "seconds above 0")
    if not 0 <= limits.work_limit < math.inf:
        raise _out_of_range("work limit", limits.work_limit, "0 or more")
    if not 0 <= limits.gap < 1:
        raise _out_of_range("gap", limits.gap, "a fraction from 0 to below 1, such as 0.01 for 1%")


def _out_of_range(name: str, found: float, expected: str) -> InputError:
    return InputError(f"{name}: found {found:g}, expected {expected}", "BAD_OPTION")
