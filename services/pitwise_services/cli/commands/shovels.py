"""Allocate shovels to faces for the month, with a timetable.

With --from-plan, write CASE from one period of a long-term plan instead, ready to edit and run.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pitwise
from pitwise_core.errors import InputError
from pitwise_services.cli import running
from pitwise_services.cli.new_files import as_typed, write_new


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="CASE", nargs="?", help="a folder with case.toml and its tables, or a workbook")
    add(
        "--rank",
        metavar="A,B",
        action="append",
        help="objectives in place of the case's; repeat it to compare",
    )
    add("--simulate", metavar="N", type=int, help="run the timetable N times with random breakdowns")
    add("--from-plan", metavar="DIR", type=Path, help="the results folder of `pitwise plan`")
    add("--period", metavar="N", type=int, help="the period of that plan, from 1")
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    if (arguments.from_plan is None) != (arguments.period is None):
        raise InputError("--from-plan DIR and --period N go together", "BAD_OPTION")
    if arguments.from_plan and arguments.simulate is not None:
        raise InputError(
            "--from-plan only writes a case\n  Write it, then run it with --simulate.", "BAD_OPTION"
        )
    if arguments.from_plan:
        return _write_case(arguments)
    if arguments.input is None:
        raise InputError("name a CASE\n  `pitwise example shovels` writes one to start from.", "BAD_OPTION")
    if arguments.out is None and Path(arguments.input).is_dir():  # Every such case's main file is case.toml.
        arguments.out = Path(f"{Path(arguments.input).resolve().name}-shovels")
    return running.run_job(arguments, "shovels", rankings=arguments.rank, simulate=arguments.simulate)


def _write_case(arguments: Namespace) -> int:
    folder = Path(arguments.input or arguments.out or f"period-{arguments.period}")
    with pitwise.connect(arguments.server) as client:
        case = client.shovel_case(arguments.from_plan, period=arguments.period)
    files = {folder / name: case.read(name) for name in case.files if name != "summary.json"}
    write_new(files, "Choose another folder.")
    print(f"Wrote {folder}. Its shovels are placeholders: put your fleet in {folder / 'shovels.csv'}.")
    print(f"Next: pitwise shovels {as_typed(folder)}")
    return 0
