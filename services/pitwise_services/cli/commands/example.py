"""Write a generated deposit and its study, ready to run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pitwise_services.cli.new_files import as_typed, write_new


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="leave it out to list the examples")
    parser.add_argument("folder", metavar="DIR", nargs="?", type=Path, help="default: NAME")


def run(arguments: Namespace) -> int:
    from pitwise_services.blockmodel.examples import EXAMPLES, example_files
    from pitwise_services.shovel import example as shovels

    if arguments.name is None:
        for name, description in (EXAMPLES | {"shovels": shovels.DESCRIPTION}).items():
            print(f"{name:<14}{description}")
        return 0
    folder = arguments.folder or Path(arguments.name)
    is_case = arguments.name == "shovels"
    contents = shovels.example_files() if is_case else example_files(arguments.name)
    files = {folder / name: content for name, content in contents.items()}
    write_new(files, "Choose another folder.")
    study = next(path for path in files if path.suffix == ".toml")
    verb = {"shovels": "shovels", "scenarios": "sweep"}.get(arguments.name, "plan")
    command = f"{verb} {as_typed(folder if is_case else study)}"
    print(f"Wrote {', '.join(map(str, files))}. Next: pitwise {command}")
    return 0
