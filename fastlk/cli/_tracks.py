"""``fastlk tracks``: from recordings to the curves of tones that change."""

import argparse
from functools import partial

from .. import Tracks, find_tracks
from ._arguments import add_outputs, add_search, search_options
from ._findings import deliver_findings
from ._parts import Part, channels_of, find_in_each
from ._reading import add_recordings

SUMMARY = "follow tones that change in time"
DESCRIPTION = "Follow frequency and amplitude over time in the files that the tones command reads."
EXAMPLE = "fastlk tracks note.wav --plot tracks.png --output curves.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    add = add_search(parser, without=("separation", "keep_outliers")).add_argument
    text = "report the tracks that enter these frequencies"
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help=text)
    add_outputs(parser)
    parser.set_defaults(nd=False, errors=None)


def run(options: argparse.Namespace) -> None:
    deliver_findings(options, "track", find_in_each(channels_of(options), partial(_find, options)))


def _find(options: argparse.Namespace, part: Part) -> Tracks:
    if part.recording.times is not None:
        raise ValueError(
            f"the times in {part.recording.fs_source} are uneven, and tracks need even ones. To "
            "take the rows as evenly spaced, give --fs"
        )
    rate = part.recording.fs or 1.0
    return find_tracks(part.samples, rate, band=options.band, **search_options(options))
