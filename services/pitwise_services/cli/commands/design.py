"""Draw the stages, with benches and ramps."""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="STUDY", help="a study with a [design] table")
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(arguments, "design")
