"""``fastlk plan``: where to measure."""

import argparse
from pathlib import Path

import numpy as np

from .. import plan_lines
from .._results.columns import axis_names
from ..files._atomic import write_atomically
from ..files._plan import encode_plan
from ._arguments import add_region, region_of, whole
from ._output import PICTURES, as_csv, as_picture, check_targets, figure_of

SUMMARY = "choose lines to measure on"
DESCRIPTION = "Write a plan file, and the coordinates to measure as CSV."
EXAMPLE = "fastlk plan --region -8 8 -5.5 5.5 -2.6 2.6 --budget 65536 -o plan.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_region(parser, "", required=True)
    add = parser.add_argument
    add("--budget", type=whole, required=True, help="most samples to use")
    add("--count", type=whole, help="rough number of points")
    text = "furthest sample from the origin, in radians per unit length"
    add("--aperture", type=float, help=text)
    add("--output", "-o", required=True, metavar="FILE", help="the plan, as JSON")
    text = "the CSV file (default: NAME-coordinates.csv beside the plan)"
    add("--coordinates", metavar="FILE", help=text)
    add("--plot", metavar="FILE", help="draw the lines as .png, .svg or .pdf")


def run(options: argparse.Namespace) -> None:
    plan, region = Path(options.output), region_of(options)
    table = options.coordinates or str(plan.parent / f"{plan.stem}-coordinates.csv")
    targets = ("--output", options.output, ()), ("--coordinates", table, (".csv",))
    check_targets([], *targets, ("--plot", options.plot, PICTURES))
    assert region is not None
    lines = plan_lines(region, options.budget, options.count, options.aperture)
    numbers = np.repeat(np.arange(len(lines)), lines.lengths)
    rows = zip(numbers, *lines.coordinates.T.tolist(), strict=True)
    header = ["line", *axis_names(len(region))]
    files = {options.output: encode_plan(lines), table: as_csv(header, rows)}
    if options.plot:
        files[options.plot] = as_picture(figure_of(lines, len(region)), options.plot)
    write_atomically(files)
    print(f"{lines}\nWrote {', '.join(files)}")
