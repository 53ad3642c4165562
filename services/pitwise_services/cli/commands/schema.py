"""Print the study file's JSON Schema, for editors and other programs."""

from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "Save it beside a study, and begin the study with the line: #:schema ./study.schema.json"


def run(arguments: Namespace) -> int:
    from pitwise_core.study.json_schema import json_schema_text

    print(json_schema_text(), end="")
    return 0
