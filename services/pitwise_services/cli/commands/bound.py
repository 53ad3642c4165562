"""Prove the plain LP bound on NPV; --gap is its tolerance."""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    running.add_mine(parser)
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(arguments, "bound")
