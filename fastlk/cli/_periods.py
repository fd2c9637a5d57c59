"""``fastlk periods``: from recordings to a table of periods and their distortion."""

import argparse
from functools import partial

from .. import Periods, find_periods
from ._arguments import add_outputs, add_search, search_options, whole
from ._findings import deliver_findings
from ._parts import Part, channels_of, find_in_each
from ._reading import add_errors, add_groups, add_recordings

SUMMARY = "find the periods in recordings, with their harmonics"
DESCRIPTION = "Find fundamentals and their harmonics in the files that the tones command reads."
EXAMPLE = "fastlk periods star.csv --column mag --errors magerr --plot folded.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_errors(reading := add_recordings(parser))
    add_groups(reading)
    add = add_search(parser).add_argument
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="fundamentals to report from")
    text = "fit the orders from 1 to this (default: the data decide)"
    add("--harmonics", type=whole, metavar="H", help=text)
    add_outputs(parser)
    parser.set_defaults(nd=False)


def run(options: argparse.Namespace) -> None:
    deliver_findings(options, "period", find_in_each(channels_of(options), partial(_find, options)))


def _find(options: argparse.Namespace, part: Part) -> Periods:
    search = search_options(options) | {"band": options.band, "harmonics": options.harmonics}
    return find_periods(part.samples, part.recording.fs or 1.0, **part.beside, **search)
