"""The `pitwise` command. Slow libraries are imported only once a command runs."""

import argparse
import importlib
import os
import sys
import traceback
from collections.abc import Sequence

import pitwise
from pitwise_core.errors import InputError, PitwiseError

COMMANDS = (
    "example",
    "init",
    "validate",
    "schema",
    "pit",
    "shells",
    "design",
    "windows",
    "bound",
    "plan",
    "check",
    "transition",
    "shovels",
    "sweep",
    "serve",
    "jobs",
)

_BAD_INPUT, _SERVICE_FAILED, _INTERRUPTED, _BROKEN_PIPE = 2, 3, 130, 141


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pitwise",
        description="Open-pit mine planning with proven bounds.",
        epilog="Exit status: 0 done, 1 no feasible plan or a failed check, 2 bad input, 3 a service failed.",
    )
    parser.add_argument("--version", action="version", version=f"pitwise {pitwise.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"{__package__}.commands.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.configure(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    given = list(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args(given or ["--help"])
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # Its complaints come to us as errors anyway.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin on the solvers' cores.
    try:
        return int(arguments.run(arguments))
    except PitwiseError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, InputError) else _SERVICE_FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or the flush at exit complains.
        return _BROKEN_PIPE
    except Exception:  # Python's own status would be 1, which says that there is no feasible plan.
        print(f"{traceback.format_exc()}error: this is a fault in Pitwise [INTERNAL]", file=sys.stderr)
        return _SERVICE_FAILED
