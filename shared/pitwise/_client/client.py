"""One method for each kind of job."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any, Self, TypedDict, TypeVar, Unpack

from pitwise._client.gathering import Files, PathLike, Source, mine_files, plan_file, readable
from pitwise._client.job import Job
from pitwise._client.link import Link
from pitwise._client.results import (
    BoundResult,
    DesignResult,
    PitResult,
    PlanResult,
    Result,
    ShellsResult,
    ShovelsResult,
    SweepResult,
    TransitionResult,
    WindowsResult,
)
from pitwise._client.results_folder import JobInputs, ResultsFolder
from pitwise._client.shovels import CaseSource, Rankings, case_files, plan_tables
from pitwise.v1 import orchestrator_pb2 as pb
from pitwise.v1.types_pb2 import Limits
from pitwise_core.errors import InputError
from pitwise_core.hosting.contracts import refuse_large_submission
from pitwise_core.hosting.settings import Settings

R = TypeVar("R", bound=Result)


class Options(TypedDict, total=False):
    time_limit: float | None  # Seconds for the whole job.
    gap: float | None  # Stop when this close to the bound, as a fraction.
    work_limit: float | None  # A repeatable stand-in for time.
    seed: int
    prec: PathLike | None  # A MineLib problem's .prec, if it is not beside it.
    parquet: bool  # Write the tables as Parquet too.
    priority: int  # -100 to 100; the highest starts first.
    request_id: str | None  # Submitting again with the same id gives the first job.
    on_progress: Callable[[Job], None] | None


def connect(address: str | None = None, *, token: str | None = None) -> "Client":
    """A client of the server at HOST:PORT, or else of services hosted in this process.

    The token defaults to PITWISE_TOKEN. PITWISE_TLS_CA turns TLS on.
    """
    settings = Settings.from_environment()
    return Client(Link(address, replace(settings, token=token or settings.token)))


class Client:
    """Made by `connect`. Methods named after a job wait for it; Ctrl-C ends the search and keeps its plan."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def inspect(
        self,
        blocks: PathLike,
        *,
        label: str | None = None,
        columns: Mapping[str, str] | None = None,
        settings: Mapping[str, str] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """`message` says what the block file holds, and study.toml is a study that names it as `label`.

        `columns` gives roles their columns, as in {"x": "ESTE"}; `settings` gives other keys of [blocks] as
        text, as in {"size": "20, 20, 10"}.
        """
        return self._run(
            Result, "inspect", blocks, label=label, columns=columns, settings=settings, **options
        )

    def validate(self, study: Source, **options: Unpack[Options]) -> Result:
        """Solves nothing: `message` echoes the resolved study and the model's totals."""
        return self._run(Result, "validate", study, **options)

    def pit(self, source: Source, **options: Unpack[Options]) -> PitResult:
        return self._run(PitResult, "pit", source, **options)

    def shells(self, source: Source, **options: Unpack[Options]) -> ShellsResult:
        return self._run(ShellsResult, "shells", source, **options)

    def design(self, study: Source, **options: Unpack[Options]) -> DesignResult:
        """The stages drawn with benches and ramps, for a study with a [design] table."""
        return self._run(DesignResult, "design", study, **options)

    def windows(self, source: Source, **options: Unpack[Options]) -> WindowsResult:
        return self._run(WindowsResult, "windows", source, **options)

    def bound(self, source: Source, **options: Unpack[Options]) -> BoundResult:
        """The plain LP bound; `gap` is its tolerance."""
        return self._run(BoundResult, "bound", source, **options)

    def plan(self, source: Source, **options: Unpack[Options]) -> PlanResult:
        return self._run(PlanResult, "plan", source, **options)

    def check(
        self,
        source: Source,
        plan: PathLike,
        *,
        first_period: int = 1,
        improve: bool = False,
        **options: Unpack[Options],
    ) -> PlanResult:
        """Value and check a plan from any tool: a CSV, or a results folder.

        With `improve`, the result is the best plan found, and never worse than a feasible `plan`.
        """
        return self._run(
            PlanResult, "check", source, plan=plan, first_period=first_period, improve=improve, **options
        )

    def sweep(self, study: Source, *, hold: str | None = None, **options: Unpack[Options]) -> SweepResult:
        """Plan the study and each of its scenarios. Only `time_limit` is for all of them together.

        With `hold`, the scenarios keep the base's "design", or its "schedule" too.
        """
        return self._run(SweepResult, "sweep", study, hold=hold, **options)

    def transition(self, study: Source, **options: Unpack[Options]) -> TransitionResult:
        """The best of the pit, a block cave and both, for a study with a [cave] table."""
        return self._run(TransitionResult, "transition", study, **options)

    def shovels(
        self,
        case: CaseSource,
        *,
        rankings: Rankings = (),
        simulate: int | None = None,
        **options: Unpack[Options],
    ) -> ShovelsResult:
        """`case` is a folder, a workbook or a ShovelCase message. Any `rankings` replace its own.

        `simulate` runs each timetable that many times, with random breakdowns and throughput.
        """
        return self._run(ShovelsResult, "shovels", case, rankings=rankings, simulate=simulate, **options)

    def shovel_case(self, plan: PathLike, *, period: int, **options: Unpack[Options]) -> Result:
        """A case for `shovels`, from one period of the plan in a results folder. `save` it, then edit it."""
        return self._run(Result, "shovel_case", plan, period=period, **options)

    def submit(self, kind: str, source: Source | CaseSource, **arguments: Any) -> Job:
        """Start a job and do not wait. `kind` names one of the methods above, and takes its arguments."""
        return self._submit(kind, source, arguments)

    def _submit(
        self, kind: str, source: Source | CaseSource, arguments: dict[str, Any], out: Path | None = None
    ) -> Job:
        """`out` is the folder for its results, which must be able to take them."""
        request = pb.SubmitJobRequest(request_id=arguments.pop("request_id", None) or uuid.uuid4().hex)
        if kind not in (field.name for field in request.spec.DESCRIPTOR.oneofs_by_name["kind"].fields):
            raise InputError(f"there is no kind of job called {kind!r}", "BAD_OPTION")
        _refuse_unknown(kind, arguments)
        files = _files(kind, source, arguments)
        _fill(request, kind, {name: value for name, value in arguments.items() if value is not None})
        refuse_large_submission(request)
        paths = [content.absolute() for content in files.values() if isinstance(content, Path)]
        if out:
            ResultsFolder(out, JobInputs(paths)).check_before_job(kind, request.spec.parquet)
        request.spec.inputs.main = next(iter(files), "")
        request.spec.inputs.files.extend(
            [self._link.upload(name, content) for name, content in files.items()]
        )
        return Job(self._link, self._link.call(request).job, paths)

    def job(self, job_id: str) -> Job:
        return Job(self._link, self._link.call(pb.GetJobRequest(id=job_id)).job)

    def jobs(self) -> Iterator[Job]:
        """Newest first."""
        token = ""
        while True:
            page = self._link.call(pb.ListJobsRequest(page_token=token))
            yield from (Job(self._link, job) for job in page.jobs)
            if not (token := page.next_page_token):
                return

    def close(self) -> None:
        """Jobs on a server go on. Embedded ones are interrupted once the last client closes."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, result_type: type[R], kind: str, source: Source | CaseSource, **arguments: Any) -> R:
        on_progress = arguments.pop("on_progress", None)
        job = self.submit(kind, source, **arguments)
        wait_or_stop(job, on_progress)
        result = job.result()
        assert isinstance(result, result_type)
        return result


def wait_or_stop(job: Job, on_progress: Callable[[Job], None] | None) -> bool:
    """Whether there was a Ctrl-C. It waits for the best plan so far, and gets through if there is none."""
    try:
        job.wait(on_progress)
    except KeyboardInterrupt:
        job.cancel()
        if job.wait(on_progress).state == "cancelled":
            raise
        return True
    return False


def _refuse_unknown(kind: str, arguments: dict[str, Any]) -> None:
    """A job takes the options and its method's own arguments, not every field of the contract."""
    own = list(signature(getattr(Client, kind)).parameters)[2:-1]
    for name in arguments:
        if name == "on_progress" or name not in (*Options.__annotations__, *own):
            raise TypeError(f"a {kind} job takes no argument {name!r}")


def _files(kind: str, source: Any, arguments: dict[str, Any]) -> Files:
    """Takes the arguments that name files out of `arguments`, or puts their labels in their place."""
    prec = arguments.pop("prec", None)
    if kind == "inspect":
        return {arguments.pop("label", None) or readable(source).name: readable(source)}
    if kind == "shovel_case":
        return plan_tables(source)
    if kind == "shovels":
        return case_files(source, arguments)
    files = mine_files(source, prec, scenarios=kind == "sweep")
    if "plan" in arguments:
        path = plan_file(arguments["plan"])
        arguments["plan"] = f"plan/{path.name}" if path.name in files else path.name
        files[arguments["plan"]] = path
        if path.name == "schedule.csv" and (reclaim := path.with_name("reclaim.csv")).exists():
            arguments["reclaim"] = "plan/reclaim.csv" if reclaim.name in files else reclaim.name
            files[arguments["reclaim"]] = readable(reclaim)
        drawn = {name: path.with_name(f"{name}.csv") for name in ("shells", "ramps", "stages")}
        if path.name == "schedule.csv" and drawn["ramps"].exists():
            for name, file in drawn.items():
                if name != "stages" or file.exists():
                    arguments[name] = f"plan/{file.name}" if file.name in files else file.name
                    files[arguments[name]] = readable(file)
    return files


def _fill(request: pb.SubmitJobRequest, kind: str, arguments: dict[str, Any]) -> None:
    """Each argument goes to the message that has a field of its name."""
    if "time_limit" in arguments:
        arguments["time_limit_seconds"] = arguments.pop("time_limit")
    details = getattr(request.spec, kind)
    details.SetInParent()
    owners: dict[str, Any] = {"priority": request, "parquet": request.spec}
    owners |= dict.fromkeys(Limits.DESCRIPTOR.fields_by_name, request.spec.limits)
    owners |= dict.fromkeys(details.DESCRIPTOR.fields_by_name, details)
    for name, value in arguments.items():
        try:
            owners[name].MergeFrom(type(owners[name])(**{name: value}))
        except (TypeError, ValueError):
            raise InputError(
                f"{name.removesuffix('_seconds')}: {value!r} is not a valid value", "BAD_OPTION"
            ) from None
