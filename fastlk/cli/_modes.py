"""``fastlk modes``: from recordings to a table of decaying modes."""

import argparse

import numpy as np

from .. import find_modes
from ..files import Recording
from ._arguments import add_outputs, add_search, search_options
from ._findings import Found, Part, deliver_findings
from ._output import check_outputs
from ._reading import add_recordings, as_axes, files_behind, read_files
from ._terminal import counter, noted_warnings, tell

SUMMARY = "find the decaying or growing modes in recordings"
DESCRIPTION = "Find frequencies and dampings in the files that the tones command reads."
EXAMPLE = "fastlk modes ringdown.wav --start 0.1 --plot fit.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = add_recordings(parser, "; with --axes also one for each: 10,20").add_argument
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
    found = []
    with counter("Signals analysed", len(parts)) as progress:
        for part in parts:
            found.append(_find(part, options, len(parts) > 1))
            progress(len(found))
    deliver_findings(options, "mode", found)


def _parts(file: str, recording: Recording, options: argparse.Namespace) -> list[Part]:
    if options.axes and len(options.axes) == recording.samples.ndim:
        return [Part(file, recording, 0, recording.samples)]
    if (options.shared or options.nd) and recording.samples.ndim > 1:
        return [Part(file, recording, None, recording.samples)]
    return [Part(file, recording, *own) for own in enumerate(np.atleast_2d(recording.samples))]


def _find(part: Part, options: argparse.Namespace, among_others: bool) -> Found:
    rate, search = part.recording.fs or 1.0, search_options(options)
    search |= {"times": part.recording.times, "errors": part.recording.errors}
    axes = options.axes or (-1,)
    axis = axes if len(axes) > 1 else axes[0]
    try:
        with noted_warnings(part.title) as doubts:
            modes = find_modes(part.samples, rate, axis, band=options.band, **search)
    except ValueError as error:
        if not among_others or np.isfinite(part.samples).all():
            raise ValueError(f"{part.title}: {error}") from error
        # One dead channel must not lose the others.
        dead = part._replace(channel=0, samples=part.samples[0]) if part.channel is None else part
        return Found(dead, None, tell([str(error)], part.title))
    return Found(part, modes, doubts)
