"""Choose between the open pit, a block cave and both, and the level between them.

Levels that cannot beat the best by more than the gap (default 1%) are skipped.
"""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="STUDY", help="a study with a [cave] table")
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(arguments, "transition")
