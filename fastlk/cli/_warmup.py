"""``fastlk warmup``: compile now."""

import argparse
from typing import Any

from ._terminal import counter


def add_command(commands: Any) -> None:
    """Add the command to a parser's subcommands."""
    parser = commands.add_parser(
        "warmup",
        help="compile all kernels now",
        description="Compile and cache all kernels, so that no later run has to.",
        epilog="example: fastlk warmup",
    )
    parser.set_defaults(run=_run)


def _run(_: argparse.Namespace) -> None:
    from .._warmup import STEPS, warm_up

    with counter("Compiling", len(STEPS)) as progress:
        warm_up(progress)
    print("All kernels are compiled.")
