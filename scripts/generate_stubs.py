"""Regenerate shared/pitwise/v1 from protos/. With --check, only say whether it is current."""

import sys
import sysconfig
import tempfile
from importlib import resources
from pathlib import Path
from shutil import which

from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent.parent
STUBS = ROOT / "shared/pitwise/v1"


def generate() -> dict[str, str]:
    plugin = which("protoc-gen-mypy", path=sysconfig.get_path("scripts"))
    with tempfile.TemporaryDirectory() as folder:
        # Servers and callers are built from the descriptors, so no *_grpc.py files are needed.
        failed = protoc.main(
            [
                "protoc",
                f"-I{ROOT / 'protos'}",
                f"-I{resources.files('grpc_tools') / '_proto'}",
                f"--plugin=protoc-gen-mypy={plugin}",
                f"--python_out={folder}",
                f"--mypy_out=quiet:{folder}",
                *map(str, sorted((ROOT / "protos").rglob("*.proto"))),
            ]
        )
        if failed:
            sys.exit(failed)
        stubs = {path.name: path.read_text() for path in Path(folder, "pitwise/v1").iterdir()}
    return stubs | {"__init__.py": '"""Generated from protos/ by scripts/generate_stubs.py."""\n'}


def main() -> None:
    wanted = generate()
    present = {path.name: path.read_text() for path in STUBS.glob("*.py*")}
    stale = sorted(name for name in wanted | present if wanted.get(name) != present.get(name))
    if stale and "--check" in sys.argv:
        sys.exit(f"stale stubs: {', '.join(stale)}. Run python scripts/generate_stubs.py")
    STUBS.mkdir(exist_ok=True)
    for name in stale:
        if name in wanted:
            (STUBS / name).write_text(wanted[name])
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
