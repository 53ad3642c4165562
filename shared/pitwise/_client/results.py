"""What a job gives back. A result holds its own copy of the files, so it outlives its client."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pitwise._client.link import Link
from pitwise._client.notebook import Page, charts_of, summary_html
from pitwise._client.results_folder import JobInputs, ResultsFolder, stays_inside
from pitwise.v1 import orchestrator_pb2 as pb
from pitwise_core.errors import InputError, ServiceError
from pitwise_core.summary import summary_dict

if TYPE_CHECKING:
    import pyarrow as pa
    from plotly.graph_objects import Figure


class Result:
    """`summary` is the content of summary.json; the attributes are its commonest keys."""

    def __init__(self, link: Link, job: pb.Job, inputs: JobInputs | None = None) -> None:
        self.summary: dict[str, Any] = summary_dict(job.summary)
        self.job_id: str = job.id
        self.status: str = job.summary.status
        self.stopped_by: str = job.summary.stopped_by
        self.seconds: float = job.summary.seconds
        self.message: str = job.summary.message
        self.warnings: list[str] = list(job.summary.warnings)
        self.files: list[str] = [file.name for file in job.files]
        self._hashes = {file.name: file.artifact.sha256 for file in job.files}
        self._inputs = inputs or JobInputs()
        self._folder = Path(tempfile.mkdtemp(prefix="pitwise-"))
        self._discard = weakref.finalize(self, _discard, self._folder, os.getpid())
        for file in job.files:
            if not stays_inside(file.name):
                raise ServiceError(f"the server sent a file named {file.name!r}", "BAD_RESULT")
            (self._folder / file.name).parent.mkdir(parents=True, exist_ok=True)
            link.download(job.id, file, self._folder / file.name)

    def read(self, name: str) -> bytes:
        """The content of one of `files`."""
        if name not in self.files:
            raise InputError(
                f"this {self.status} result has no {name}; it has {', '.join(self.files)}", "NO_SUCH_RESULT"
            )
        return (self._folder / name).read_bytes()

    def table(self, name: str) -> "pa.Table":
        """NAME.csv as an Arrow table; `.to_pandas()` makes it a DataFrame."""
        from pitwise._client.result_tables import read_result_table

        return read_result_table(self.read(f"{name}.csv"))

    @property
    def figures(self) -> "dict[str, Figure]":
        """The report's charts as Plotly figures, by title."""
        return charts_of(self.report.html)

    @property
    def report(self) -> Page:
        """report.html, which a notebook shows in place, with its 3D pit and maps."""
        return Page(self.read("report.html").decode())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files. Only those that Pitwise wrote are replaced, and never an input of the job."""
        target = ResultsFolder(Path(folder), self._inputs)
        target.save(self.summary["kind"], self._folder, self._hashes, self.job_id)

    def __repr__(self) -> str:
        keys = ("status", "npv", "bound", "gap", "pit_blocks", "pit_value")
        figures = ", ".join(f"{key}={self.summary[key]!r}" for key in keys if key in self.summary)
        return f"<{type(self).__name__} {figures}>"

    def _repr_html_(self) -> str:
        return summary_html(self.summary)


class PitResult(Result):
    @property
    def pit_blocks(self) -> int:
        return int(self.summary["pit_blocks"])

    @property
    def pit_value(self) -> float:
        return float(self.summary["pit_value"])

    @property
    def pit(self) -> "pa.Table":
        return self.table("pit")


class ShellsResult(PitResult):
    @property
    def shells(self) -> "pa.Table":
        return self.table("shells")

    @property
    def pit_by_pit(self) -> "pa.Table":
        return self.table("pit_by_pit")


class DesignResult(ShellsResult):
    @property
    def design(self) -> "pa.Table":
        return self.table("design")

    @property
    def ramps(self) -> "pa.Table":
        return self.table("ramps")


class WindowsResult(Result):
    @property
    def windows(self) -> "pa.Table":
        return self.table("windows")


class BoundResult(Result):
    @property
    def bound(self) -> float | None:
        """No plan is worth more. None if none was proved, or the study is infeasible."""
        return self.summary.get("bound")

    @property
    def lp_bound(self) -> float | None:
        """The plain relaxation's optimum. None if it was not reached."""
        return self.summary.get("lp_bound")

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """Of an infeasible study: each `limit` in conflict, as `stated`, and a value that `would_work`."""
        return list(self.summary.get("conflicts", ()))

    @property
    def bound_assumes(self) -> list[str]:
        return list(self.summary["bound_assumes"])


class PlanResult(BoundResult):
    """From `plan` or `check`. Where there is no plan, `npv` is None and `message` says why."""

    @property
    def npv(self) -> float | None:
        return self.summary.get("npv")

    @property
    def gap(self) -> float | None:
        return self.summary.get("gap")

    @property
    def npv_after_tax(self) -> float | None:
        """The same as `npv` where the study has no tax. None for MineLib."""
        return self.summary.get("npv_after_tax")

    @property
    def irr(self) -> float | None:
        """A fraction a year, after tax. None where it is undefined."""
        return self.summary.get("irr")

    @property
    def payback_years(self) -> float | None:
        """From the start, after tax. None if the plan never pays back."""
        return self.summary.get("payback_years")

    @property
    def options(self) -> dict[str, int | None]:
        """The period in which each option is bought, or None."""
        return dict(self.summary.get("options", {}))

    @property
    def width_satisfied(self) -> float | None:
        """The share of mined blocks that keep the mining width. None with no width, or nothing mined."""
        return self.summary.get("width_satisfied")

    @property
    def violations(self) -> list[dict[str, Any]]:
        return list(self.summary["violations"])

    @property
    def given_npv(self) -> float | None:
        """After `check(improve=True)`: that of the plan given."""
        return self.summary.get("given_npv")

    @property
    def given_violations(self) -> list[dict[str, Any]]:
        return list(self.summary.get("given_violations", ()))

    @property
    def schedule(self) -> "pa.Table":
        return self.table("schedule")

    @property
    def periods(self) -> "pa.Table":
        return self.table("periods")

    @property
    def limits(self) -> "pa.Table":
        return self.table("limits")

    @property
    def reserves(self) -> "pa.Table":
        return self.table("reserves")

    @property
    def benches(self) -> "pa.Table":
        return self.table("benches")

    @property
    def cutoffs(self) -> "pa.Table":
        return self.table("cutoffs")


class SweepResult(Result):
    """Each scenario's own files are under its `folder`, as in `table(f"{folder}/schedule")`."""

    @property
    def scenarios(self) -> "pa.Table":
        """Best first."""
        return self.table("scenarios")


class TransitionResult(PlanResult):
    """`npv`, `periods` and `limits` cover both mines, and `schedule` the pit."""

    @property
    def cave_level(self) -> float | None:
        """The undercut's elevation. None if the pit alone is best, or there is no plan."""
        return self.summary.get("cave_level")

    @property
    def levels(self) -> "pa.Table":
        return self.table("levels")

    @property
    def draws(self) -> "pa.Table":
        return self.table("draws")


class ShovelsResult(Result):
    """These attributes describe the first ranking; `summary["rankings"]` holds them all."""

    @property
    def objectives(self) -> list[dict[str, Any]]:
        """Each with its name, value and bound. Empty where there is no plan."""
        return list(self.summary.get("objectives", ()))

    @property
    def compliance(self) -> dict[str, float | None]:
        return dict(self.summary.get("compliance", {}))

    @property
    def compliance_p10(self) -> dict[str, float | None]:
        """As `compliance`, in the simulated runs; P10 is the low one. Empty without `simulate`."""
        return dict(self.summary.get("compliance_p10", {}))

    @property
    def compliance_p50(self) -> dict[str, float | None]:
        return dict(self.summary.get("compliance_p50", {}))

    @property
    def compliance_p90(self) -> dict[str, float | None]:
        return dict(self.summary.get("compliance_p90", {}))

    @property
    def assignments(self) -> "pa.Table":
        return self.table("assignments")


RESULT_TYPES: dict[str, type[Result]] = {
    "pit": PitResult,
    "shells": ShellsResult,
    "design": DesignResult,
    "windows": WindowsResult,
    "bound": BoundResult,
    "plan": PlanResult,
    "check": PlanResult,
    "transition": TransitionResult,
    "shovels": ShovelsResult,
    "sweep": SweepResult,
}


def _discard(folder: Path, process: int) -> None:
    if process == os.getpid():  # A forked child leaves its parent's files alone.
        shutil.rmtree(folder, ignore_errors=True)
