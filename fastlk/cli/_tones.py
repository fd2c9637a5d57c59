"""``fastlk tones``: from recordings to a table of tones."""

import argparse
from collections import defaultdict
from functools import partial

import numpy as np

from .. import Tones, find_shared_tones, find_tones, find_tones_batch, find_tones_nd
from ..files import Recording
from ..files._request import printable
from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import Array
from ._arguments import add_outputs, add_search, search_options, whole
from ._findings import deliver_findings
from ._frames import bands_of, gain_axis_of, split_frames
from ._output import (
    check_outputs,
)
from ._parts import Found, Part
from ._reading import add_errors, add_groups, add_recordings, as_axes, files_behind, read_files
from ._terminal import counter, noted_warnings, tell

SUMMARY = "find the tones in recordings"
DESCRIPTION = "Find the tones in tables, spreadsheets, audio, arrays or an instrument's files."
EXAMPLE = "fastlk tones scope.csv --column CH1 --plot spectrum.png"


def _frequencies(text: str) -> list[float]:
    try:
        return [float(own) for own in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be numbers such as 50,150, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_errors(reading := add_recordings(parser, "; with --nd also one for each axis: 10,20"))
    add_groups(reading)
    add = reading.add_argument
    add("--nd", action="store_true", help="treat an array as one signal of several dimensions")
    text = "find the tones that all channels share; with --nd, along the last axis or --frame-axes"
    add("--shared", action="store_true", help=text)
    text = "with --nd, the axes of one frame, such as 1,2,3; the other axes count the frames"
    add("--frame-axes", type=as_axes, metavar="AXES", help=text)
    add = add_search(parser).add_argument
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="frequencies to report from")
    text = "frequencies that are held fixed and always reported, such as 50,150"
    add("--known", type=_frequencies, metavar="F", help=text)
    text = "with --nd, the same on one axis; repeat it for others"
    add(
        "--axis-band",
        type=float,
        nargs=3,
        action="append",
        metavar=("AXIS", "LOW", "HIGH"),
        help=text,
    )
    text = "with --nd, find an unknown gain for each index of this axis"
    add("--calibrate-axis", type=int, metavar="AXIS", help=text)
    add("--budget", type=whole, help="with --nd, the most elements to read")
    add_outputs(parser)


def _check(options: argparse.Namespace) -> None:
    is_one_axis = options.shared and len(options.frame_axes or ()) < 2 and not options.axis_band
    if options.band and options.nd and not is_one_axis:
        raise ValueError(
            "--band is for one-dimensional signals, and cannot go with --nd: use --axis-band"
        )
    for name in ("budget", "axis_band", "calibrate_axis", "frame_axes"):
        if getattr(options, name) is not None and not options.nd:
            raise ValueError(f"--{name.replace('_', '-')} is for whole arrays: add --nd")
    if options.shared and (options.budget, options.calibrate_axis) != (None, None):
        raise ValueError("--shared cannot go with --budget or --calibrate-axis")
    if options.known and options.nd and not is_one_axis:
        raise ValueError("--known is for one-dimensional signals, and cannot go with --nd")
    if options.groups is not None and (options.nd or options.shared):
        raise ValueError("--groups is for each signal alone, and cannot go with --nd or --shared")
    check_outputs(options, [path for file in options.files for path in files_behind(file)])


def run(options: argparse.Namespace) -> None:
    _check(options)
    if options.shared:
        deliver_findings(options, "tone", [_shared(*own, options) for own in read_files(options)])
        return
    signals: list[Part] = []
    for file, recording in read_files(options):
        channels = [recording.samples] if options.nd else np.atleast_2d(recording.samples)
        if options.frame_axes:
            recording, channels = split_frames(recording, options.frame_axes)
        signals += [Part(file, recording, i, x) for i, x in enumerate(channels)]
    deliver_findings(options, "tone", _analyse(signals, options), partial(_to_draw, options))


def _find(signal: Part, options: argparse.Namespace) -> Tones:
    rate, search = signal.recording.fs or 1.0, search_options(options)
    if options.nd:
        search |= {
            "band": bands_of(options, signal.samples.ndim),
            "calibrate_axis": gain_axis_of(options, signal.samples.ndim),
        }
        return find_tones_nd(signal.samples, rate, options.budget, **search)
    search |= signal.beside
    return find_tones(signal.samples, rate, band=options.band, known=options.known, **search)


def _analyse(signals: list[Part], options: argparse.Namespace) -> list[Found]:
    """Return each signal's tones and warnings. Signals of one kind run as a batch."""
    kinds, found = defaultdict(list), {}
    for i, signal in enumerate(signals):
        # A batch knows no times, errors or groups.
        is_even = all(own is None for own in signal.beside.values())
        kind = (signal.samples.shape, signal.samples.dtype) if is_even else i
        kinds[kind, signal.recording.fs].append(i)
    with counter("Signals analysed", len(signals)) as progress:
        for (_, rate), members in kinds.items():
            solved = {}
            is_plain = options.budget is None and options.calibrate_axis is None
            if len(members) > 1 and (not options.nd or (options.frame_axes and is_plain)):
                stacked = np.stack([signals[i].samples for i in members])
                axis = tuple(range(1, stacked.ndim)) if options.nd else -1
                band = bands_of(options, stacked.ndim - 1) if options.nd else options.band
                with noted_warnings(None):
                    batch = find_tones_batch(
                        stacked,
                        rate or 1.0,
                        axis,
                        band=band,
                        known=options.known,
                        **search_options(options),
                    )
                alive = zip(members, batch, batch.dead, strict=True)
                solved = {i: tones for i, tones, dead in alive if not dead}
            for i in members:
                if i in solved:
                    doubts = tell([doubt.message for doubt in solved[i].doubts], signals[i].title)
                    found[i] = Found(signals[i], solved[i], doubts)
                else:
                    found[i] = _alone(signals[i], options, len(signals) > 1)
                progress(len(found))
    return [found[i] for i in range(len(signals))]


def _alone(signal: Part, options: argparse.Namespace, among_others: bool) -> Found:
    with noted_warnings(signal.title) as doubts:
        try:
            tones = _find(signal, options)
        except ValueError as error:
            is_whole = options.nd and not options.frame_axes
            if not among_others or is_whole or not _is_dead(signal.samples):
                raise ValueError(f"{signal.title}: {error}") from error
            # One dead channel must not lose the others.
            axis = tuple(range(1, signal.samples.ndim + 1)) if options.nd else -1
            tones = find_tones_batch(signal.samples[None], signal.recording.fs or 1.0, axis)[0]
    return Found(signal, tones, doubts)


def _is_dead(samples: Array) -> bool:
    return bool(
        np.isinf(samples).any() or np.isfinite(samples).sum() < min(LEAST_SAMPLES, samples.size)
    )


def _to_draw(options: argparse.Namespace, found: Found) -> Found:
    """A batch keeps no spectra, so each picture has a run of its own."""
    with noted_warnings(None):
        try:
            tones = _find(found.part, options)
        except ValueError:
            # A dead channel has been warned of, and gets an empty panel.
            return found._replace(result=None)
    # With a budget, the array may be too large to transform.
    part = found.part if options.budget is None else found.part._replace(samples=None)
    return found._replace(part=part, result=tones)


def _shared(file: str, recording: Recording, options: argparse.Namespace) -> Found:
    """Return the tones that the channels of a file have in common."""
    axes = options.frame_axes or (-1,)
    band = options.band
    if options.axis_band:
        band = bands_of(argparse.Namespace(axis_band=options.axis_band, frame_axes=axes), len(axes))
    with noted_warnings(printable(file)) as doubts:
        try:
            shared = find_shared_tones(
                recording.samples,
                recording.fs or 1.0,
                axes if len(axes) > 1 else axes[0],
                times=recording.times,
                errors=recording.errors,
                band=band,
                known=options.known,
                **search_options(options),
            )
        except ValueError as error:
            raise ValueError(f"{printable(file)}: {error}") from error
    return Found(Part(file, recording, None, recording.samples), shared, doubts)
