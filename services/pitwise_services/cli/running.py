"""What the commands that run a job share: their options, and the way from submission to exit status."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pitwise
from pitwise_core.errors import InputError
from pitwise_core.input_names import unpacked
from pitwise_services.cli.display import ProgressLine, show_result

# The options that go to the client as they are, where a command has them.
_PASSED_ON = ("prec", "time_limit", "gap", "work_limit", "seed", "parquet", "priority", "request_id")


def add_server(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--server", metavar="HOST:PORT", help="use this server (default: run in this process)"
    )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="folder for the results (default: INPUT-COMMAND)"
    )


def add_mine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a study, or a MineLib .upit, .cpit or .pcpsp")
    parser.add_argument("--prec", metavar="FILE", help="MineLib's .prec, if it is not beside INPUT")


def add_job_options(parser: argparse.ArgumentParser) -> None:
    add_out(parser)
    add = parser.add_argument
    add("--time-limit", metavar="SECONDS", type=float, help="for the whole job; the best result is kept")
    add("--gap", metavar="FRACTION", type=float, help="stop this close to the bound; 0 goes on to a proof")
    add("--work-limit", metavar="N", type=float, help="a repeatable stand-in for time, about a second a unit")
    add("--seed", metavar="N", type=int, default=0, help="seed of the search (default: 0)")
    add("--parquet", action="store_true", help="write the tables as Parquet too")
    add_server(parser)
    add("--priority", metavar="N", type=int, default=0, help="-100 to 100; the highest starts first")
    add("--request-id", metavar="TEXT", help="a repeat with the same id joins the first job")
    add("--detach", action="store_true", help="print the job's id and leave it running on --server")


def run_job(arguments: argparse.Namespace, kind: str, **details: Any) -> int:
    """Run a job on `arguments.input`, save and show its result, and return the exit status."""
    if arguments.detach and not arguments.server:
        raise InputError("--detach needs --server: an embedded job ends with this command", "BAD_OPTION")
    out = None if arguments.detach else out_folder(arguments, arguments.input, kind)
    options = {name: getattr(arguments, name) for name in _PASSED_ON if hasattr(arguments, name)}
    if not arguments.server and kind not in ("check", "shovels"):
        from pitwise_services.cli.embedded import host

        solvers = () if kind in ("pit", "shells", "design") else ("relaxation", "rounding")
        host.expected = ("blockmodel", "precedence", *solvers, "audit", "report")
    with pitwise.connect(arguments.server) as client:
        job = client._submit(kind, arguments.input, options | details, out)
        if arguments.detach:
            print(job.id)
            return 0
        return finish(job, arguments)


def finish(job: "pitwise.Job", arguments: argparse.Namespace) -> int:
    from pitwise._client.client import wait_or_stop

    print(f"job {job.id}", file=sys.stderr)
    with ProgressLine() as progress:
        was_stopped = wait_or_stop(job, progress.show)
    try:
        return deliver(job, arguments)
    except KeyboardInterrupt:
        if was_stopped:
            raise
        return deliver(job, arguments)  # A first Ctrl-C keeps the plan, however late it comes.


def deliver(job: "pitwise.Job", arguments: argparse.Namespace) -> int:
    result, folder = job.result(), out_folder(arguments, job.input, job.kind)
    result.save(folder)
    show_result(result, folder)
    return (
        1 if result.status in ("infeasible", "no_solution") or result.summary.get("given_violations") else 0
    )


def out_folder(arguments: argparse.Namespace, main_input: str, kind: str) -> Path:
    return arguments.out or Path(f"{unpacked(main_input).stem or 'results'}-{kind}")
