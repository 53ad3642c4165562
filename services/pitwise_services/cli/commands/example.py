"""Write a generated deposit and its study, ready to run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pitwise_services.cli.new_files import write_new


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="leave it out to list the examples")
    parser.add_argument("folder", metavar="DIR", nargs="?", type=Path, help="default: NAME")


def run(arguments: Namespace) -> int:
    from pitwise_services.blockmodel.examples import EXAMPLES, example_files

    if arguments.name is None:
        for name, description in EXAMPLES.items():
            print(f"{name:<14}{description}")
        return 0
    folder = arguments.folder or Path(arguments.name)
    files = {folder / name: content for name, content in example_files(arguments.name).items()}
    write_new(files, "Choose another folder.")
    study = next(path for path in files if path.suffix == ".toml")
    print(f"Wrote {', '.join(map(str, files))}. Next: pitwise plan {study}")
    return 0
