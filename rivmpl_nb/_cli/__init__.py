"""The `rivmpl` command.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`. Only
the chosen one is imported. It reports a user's mistake by raising ValueError.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from . import exits

_COMMANDS = {
    "cluster": "group the samples of a data file",
    "pca": "find sparse principal components",
    "symplectic": "find a symplectic reduced basis for snapshots",
    "demo": "cluster a data set that comes with scikit-learn",
    "reproduce": "rerun the experiments of the paper",
    "cache": "show or clear the cache of compiled code",
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # As on standard error: what the console cannot encode, such as a path, is escaped.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parse(sys.argv[1:] if argv is None else list(argv))
        code = args.run(args)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        # Python flushes again at exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return exits.CLOSED_PIPE
    except (ValueError, OSError, ModuleNotFoundError) as error:
        return _fail(f"error: {error}", exits.BAD_INPUT)
    except MemoryError as error:
        return _fail(f"error: {str(error) or 'out of memory'}", exits.OUT_OF_MEMORY)
    except KeyboardInterrupt:
        return _fail("interrupted", exits.INTERRUPTED)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="rivmpl",
        description="Sparse clusters, components and bases, by optimization on manifolds.",
        epilog="`rivmpl COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"rivmpl {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            command.description = (module.__doc__ or summary).split("\n\n")[0]
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv or ["--help"])


def _fail(message: str, code: int) -> int:
    print(f"rivmpl: {message}", file=sys.stderr)
    return code
