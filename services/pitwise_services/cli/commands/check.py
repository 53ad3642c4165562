"""Value and check any plan, also another tool's."""

from argparse import ArgumentParser, Namespace

from pitwise_services.cli import running


def configure(parser: ArgumentParser) -> None:
    running.add_mine(parser)
    parser.add_argument(
        "plan", metavar="PLAN", help="a results folder, or a CSV with period and block or x,y,z"
    )
    parser.add_argument(
        "--first-period",
        type=int,
        choices=(0, 1),
        default=1,
        help="what PLAN calls the first period (default: 1)",
    )
    parser.add_argument(
        "--improve", action="store_true", help="also find the bound, and a better plan where there is one"
    )
    running.add_job_options(parser)


def run(arguments: Namespace) -> int:
    return running.run_job(
        arguments,
        "check",
        plan=arguments.plan,
        first_period=arguments.first_period,
        improve=arguments.improve,
    )
