"""Plan a study and each of its scenarios, and compare them.

--time-limit is for the whole sweep; --gap and --work-limit hold for each scenario. Ctrl-C keeps what is done.
"""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="STUDY", help="a study with [[scenarios]]")
    parser.add_argument(
        "--hold",
        choices=("design", "schedule"),
        help="keep the base's stages, or its digging too (default: plan each scenario anew)",
    )
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(arguments, "sweep", hold=arguments.hold)
