"""Plan the mine: pit, bound, schedule, check and report.

With no limit given, it stops within 1% of the bound or on a stall. Ctrl-C keeps the best plan.
"""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    running.add_mine(parser)
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(arguments, "plan")
