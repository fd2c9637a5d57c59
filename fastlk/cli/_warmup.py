"""``fastlk warmup``: compile now."""

import argparse

from ._terminal import counter

SUMMARY = "compile all kernels now"
DESCRIPTION = "Compile and cache all kernels, so that no later run has to."
EXAMPLE = "fastlk warmup"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has none."""


def run(_: argparse.Namespace) -> None:
    from .._warmup import STEPS, warm_up

    with counter("Compiling", len(STEPS)) as progress:
        warm_up(progress)
    print("All kernels are compiled.")
