"""Allocate shovels to faces for the month, with a timetable.

With --from-plan, write CASE from one period of a long-term plan instead, ready to edit and run.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pitwise._errors import InputError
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
    add("--from-plan", metavar="DIR", type=Path, help="the results folder of `pitwise plan`")
    add("--period", metavar="N", type=int, help="the period of that plan, from 1")
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    if (arguments.from_plan is None) != (arguments.period is None):
        raise InputError("--from-plan DIR and --period N go together", "BAD_OPTION")
    if arguments.from_plan:
        return _write_case(arguments)
    if arguments.input is None:
        raise InputError("name a CASE\n  `pitwise example shovels` writes one to start from.", "BAD_OPTION")
    if arguments.out is None and Path(arguments.input).is_dir():  # Every such case's main file is case.toml.
        arguments.out = Path(f"{Path(arguments.input).resolve().name}-shovels")
    return running.run_job(arguments, "shovels", rankings=arguments.rank)


def _write_case(arguments: Namespace) -> int:
    from pitwise_services.cli.shovel_from_plan import case_from_plan

    folder = Path(arguments.input or arguments.out or f"period-{arguments.period}")
    files = case_from_plan(arguments.from_plan, arguments.period)
    write_new({folder / name: content for name, content in files.items()}, "Choose another folder.")
    print(f"Wrote {folder}. Its shovels are placeholders: put your fleet in {folder / 'shovels.csv'}.")
    print(f"Next: pitwise shovels {as_typed(folder)}")
    return 0
