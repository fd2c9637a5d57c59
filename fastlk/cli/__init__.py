"""The ``fastlk`` command."""

import argparse
from collections.abc import Sequence

from .. import __version__
from . import demo

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="fastlk", description="Fast exponential analysis.")
    parser.add_argument("--version", action="version", version=f"fastlk {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    demo.add_command(commands)
    options = parser.parse_args(arguments)
    try:
        return int(options.run(options))
    except KeyboardInterrupt:
        return 130
