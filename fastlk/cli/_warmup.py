"""``fastlk warmup``: compile now."""

import argparse

from ._terminal import counter

SUMMARY = "compile all kernels now"
DESCRIPTION = "Compile and cache all kernels, so that no later run has to."
EXAMPLE = "fastlk warmup"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "compile for this very processor, in place of a wheel's portable kernels"
    parser.add_argument("--native", action="store_true", help=text)


def run(options: argparse.Namespace) -> None:
    from .._warmup import STEPS, warm_up

    with counter("Compiling", len(STEPS)) as progress:
        warm_up(progress, options.native)
    print("All kernels are compiled.")
