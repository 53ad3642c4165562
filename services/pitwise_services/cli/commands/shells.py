"""Find nested shells, and the pushbacks to mine them in."""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    running.add_mine(parser)
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(arguments, "shells")
