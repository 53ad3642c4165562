"""Inspect a block file and write a commented study for it."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

import pitwise
from pitwise_core.input_names import unpacked
from pitwise_services.cli import running
from pitwise_services.cli.new_files import as_typed, write_new


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("blocks", metavar="BLOCKS", type=Path, help="CSV, text, XLSX, Parquet, GSLIB or OMF")
    parser.add_argument(
        "--out", metavar="PATH", type=Path, help="a folder or a .toml (default: beside BLOCKS)"
    )
    parser.add_argument(
        "--column",
        metavar="ROLE=NAME",
        type=_pair,
        action="append",
        default=[],
        help="a column's role, as in x=ESTE",
    )
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        type=_pair,
        action="append",
        default=[],
        help="a key of [blocks], as in size=20,20,10",
    )
    running.add_server(parser)


def run(arguments: Namespace) -> int:
    study: Path = arguments.out or arguments.blocks.parent
    if study.suffix.lower() != ".toml":
        study /= f"{unpacked(arguments.blocks.name).stem}.toml"
    with pitwise.connect(arguments.server) as client:
        result = client.inspect(
            arguments.blocks,
            label=_seen_from(study, arguments.blocks),
            columns=dict(arguments.column),
            settings=dict(arguments.set),
        )
    print(result.message)
    write_new({study: result.read("study.toml")}, "Choose another name with --out.")
    print(f"Wrote {study}. Put your own figures in it, then: pitwise validate {as_typed(study)}")
    return 0


def _pair(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise ArgumentTypeError(f"found {text!r}, expected a name, = and a value")
    return key, value


def _seen_from(study: Path, blocks: Path) -> str:
    try:
        return Path(os.path.relpath(blocks.parent.resolve() / blocks.name, study.parent.resolve())).as_posix()
    except ValueError:  # Another drive.
        return blocks.resolve().as_posix()
