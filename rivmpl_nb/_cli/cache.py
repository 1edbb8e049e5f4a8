"""Show or clear the cache of compiled code. RIVMPL_CACHE_DIR chooses its folder."""

import argparse

from . import exits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["show", "clear"], default="show")


def run(args: argparse.Namespace) -> int:
    from .._compile import cache

    count, size = cache.usage()
    content = f"{count} file{'s' * (count != 1)}, {size / 2**20:.1f} MiB"
    if args.action == "clear":
        cache.clear()
        print(f"{cache.directory()}: removed {content}")
    else:
        print(f"{cache.directory()}: {content} of at most {cache.MAX_BYTES / 2**20:.0f} MiB")
    return exits.SUCCESS
