"""Echo a study as resolved, with the model's totals; solves nothing."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pitwise
from pitwise_services.cli import running
from pitwise_services.cli.display import show_warnings


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY")
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="also write summary.json and the resolved study here"
    )
    running.add_server(parser)


def run(arguments: Namespace) -> int:
    with pitwise.connect(arguments.server) as client:
        result = client._submit("validate", arguments.study, {}, arguments.out).result()
    print(result.message.rstrip("\n"))
    show_warnings(result)
    if arguments.out:
        result.save(arguments.out)
    return 0
