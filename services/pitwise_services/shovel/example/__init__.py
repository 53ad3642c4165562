"""A made-up case, ready to run."""

from importlib import resources

DESCRIPTION = "four weeks of shovel work at an iron mine, with blending, a pile and maintenance"


def example_files() -> dict[str, bytes]:
    files = sorted(resources.files(__package__).iterdir(), key=lambda file: file.name)
    return {file.name: file.read_bytes() for file in files if file.name.endswith((".toml", ".csv"))}
