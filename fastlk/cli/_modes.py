"""``fastlk modes``: from recordings to a table of decaying modes."""

import argparse
from functools import partial

import numpy as np

from .. import Modes, find_modes
from ..files import Recording
from ._arguments import add_outputs, add_search, search_options
from ._findings import deliver_findings
from ._output import check_outputs
from ._parts import Part, find_in_each
from ._reading import add_errors, add_recordings, as_axes, files_behind, read_files

SUMMARY = "find the decaying or growing modes in recordings"
DESCRIPTION = "Find frequencies and dampings in the files that the tones command reads."
EXAMPLE = "fastlk modes ringdown.wav --start 0.1 --plot fit.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_errors(reading := add_recordings(parser, "; with --axes also one for each: 10,20"))
    add = reading.add_argument
    add("--shared", action="store_true", help="find the modes that all channels share")
    text = "read an array whole: time is its last axis, and all others share their modes"
    add("--nd", action="store_true", help=text)
    text = "with --nd, the axes on which the modes turn and decay, such as 0,1"
    add("--axes", type=as_axes, help=text)
    add = add_search(parser).add_argument
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="frequencies to report from")
    add_outputs(parser)


def run(options: argparse.Namespace) -> None:
    if options.fs and len(options.fs) > 1 and not options.axes:
        raise ValueError("--fs takes one rate, with a decimal point; several need --axes")
    if options.axes and (options.band or not options.nd):
        raise ValueError("--axes is for whole arrays: add --nd, and give no --band")
    if options.nd and options.axis is not None:
        raise ValueError("--axis cannot go with --nd, which takes time to be the last axis")
    check_outputs(options, [path for file in options.files for path in files_behind(file)])
    parts = [part for own in read_files(options) for part in _parts(*own, options)]
    deliver_findings(options, "mode", find_in_each(parts, partial(_find, options)))


def _parts(file: str, recording: Recording, options: argparse.Namespace) -> list[Part]:
    if options.axes and len(options.axes) == recording.samples.ndim:
        return [Part(file, recording, 0, recording.samples)]
    if (options.shared or options.nd) and recording.samples.ndim > 1:
        return [Part(file, recording, None, recording.samples)]
    return [Part(file, recording, *own) for own in enumerate(np.atleast_2d(recording.samples))]


def _find(options: argparse.Namespace, part: Part) -> Modes:
    rate, search = part.recording.fs or 1.0, search_options(options)
    search |= {"times": part.recording.times, "errors": part.recording.errors}
    axes = options.axes or (-1,)
    axis = axes if len(axes) > 1 else axes[0]
    return find_modes(part.samples, rate, axis, band=options.band, **search)
