"""``fastlk tones``: from recordings to a table of tones."""

import argparse
import dataclasses
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .. import Tones, find_tones, find_tones_batch, find_tones_nd
from ..files import Recording
from ..files._request import printable
from ..kernels.detect.thresholds import QUANTUM_TONE, UNDITHERED
from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import Array
from ._arguments import add_outputs, add_search, search_options, whole
from ._frames import bands_of, gain_axis_of, split_frames
from ._output import (
    Row,
    as_table,
    check_outputs,
    deliver,
    gain_notes,
    gain_rows,
    rate_words,
    rows_of,
    with_periods,
)
from ._reading import add_recordings, files_behind, read_files
from ._shared import run_shared
from ._terminal import counter, noted_warnings, tell

SUMMARY = "find the tones in recordings"
DESCRIPTION = "Find the tones in tables, spreadsheets, audio, NPY, MAT, HDF5, SigMF or raw files."
EXAMPLE = "fastlk tones scope.csv --column CH1 --plot spectrum.png"
_MOST_PANELS = 8


class _Signal(NamedTuple):
    file: str
    recording: Recording
    channel: int
    samples: Array

    @property
    def title(self) -> str:
        return printable(f"{self.file}, {self.recording.names[self.channel]}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = add_recordings(parser, "; with --nd also one for each axis: 10,20").add_argument
    text = "column or variable of each sample's standard deviation"
    add("--errors", metavar="COLUMN", help=text)
    add("--nd", action="store_true", help="treat an array as one signal of several dimensions")
    text = "find the tones that all channels share; with --nd, along the last axis or --frame-axes"
    add("--shared", action="store_true", help=text)
    text = "with --nd, the axes of one frame, such as 1,2,3; the other axes count the frames"
    add("--frame-axes", type=_axes, metavar="AXES", help=text)
    add = add_search(parser).add_argument
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="frequencies to report from")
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


def _axes(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(axis) for axis in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be axes such as 1,2,3, not {text!r}") from None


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
    if options.errors is not None and (options.nd or options.shared):
        raise ValueError("--errors is for single channels, and cannot go with --nd or --shared")
    if options.fs and len(options.fs) > 1 and not options.nd:
        raise ValueError("--fs takes one rate, with a decimal point; several need --nd")
    check_outputs(options, [path for file in options.files for path in files_behind(file)])


def run(options: argparse.Namespace) -> None:
    _check(options)
    if options.shared:
        run_shared(read_files(options), options)
        return
    signals: list[_Signal] = []
    for file, recording in read_files(options, not options.nd):
        channels = [recording.samples] if options.nd else np.atleast_2d(recording.samples)
        if options.frame_axes:
            recording, channels = split_frames(recording, options.frame_axes)
        signals += [_Signal(file, recording, i, x) for i, x in enumerate(channels)]
    found = _analyse(signals, options)
    entries = [_entry(signal, *result) for signal, result in zip(signals, found, strict=True)]
    labels = ["file", "column"] * (len(signals) > 1)
    names = [name for tones, _ in found for name in tones.to_dict()]
    deliver(
        options,
        entries[0] if len(entries) == 1 else {"signals": entries},
        list(dict.fromkeys(labels + names)),
        [entry | row for entry in entries for row in entry["tones"]],
        lambda: "\n\n".join(map(_text, signals, entries, (tones for tones, _ in found))),
        lambda: _figure(signals, options),
    )


def _find(signal: _Signal, options: argparse.Namespace) -> Tones:
    rate, search = signal.recording.fs or 1.0, search_options(options)
    if options.nd:
        search |= {
            "band": bands_of(options, signal.samples.ndim),
            "calibrate_axis": gain_axis_of(options, signal.samples.ndim),
        }
        return find_tones_nd(signal.samples, rate, options.budget, **search)
    search |= {"times": signal.recording.times, "errors": signal.recording.errors}
    tones = find_tones(signal.samples, rate, band=options.band, **search)
    return _above_rounding(tones, signal, options)


def _analyse(signals: list[_Signal], options: argparse.Namespace) -> list[tuple[Tones, list[str]]]:
    """Return each signal's tones and warnings. Signals of one kind run as a batch."""
    kinds, found = defaultdict(list), {}
    for i, signal in enumerate(signals):
        # A batch knows neither times nor errors.
        is_even = signal.recording.times is None and signal.recording.errors is None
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
                        stacked, rate or 1.0, axis, band=band, **search_options(options)
                    )
                alive = zip(members, batch, batch.dead, strict=True)
                solved = {i: tones for i, tones, dead in alive if not dead}
            for i in members:
                if i in solved:
                    doubts = tell([doubt.message for doubt in solved[i].doubts], signals[i].title)
                    found[i] = _above_rounding(solved[i], signals[i], options), doubts
                else:
                    found[i] = _alone(signals[i], options, len(signals) > 1)
                progress(len(found))
    return [found[i] for i in range(len(signals))]


def _alone(
    signal: _Signal, options: argparse.Namespace, among_others: bool
) -> tuple[Tones, list[str]]:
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
    return tones, doubts


def _is_dead(samples: Array) -> bool:
    return bool(
        np.isinf(samples).any() or np.isfinite(samples).sum() < min(LEAST_SAMPLES, samples.size)
    )


def _above_rounding(tones: Tones, signal: _Signal, options: argparse.Namespace) -> Tones:
    """Drop the tones that printing noise-free samples to a few digits could have made."""
    step = signal.recording.resolution[signal.channel] * math.sqrt(2 - tones.is_real)
    sizes = np.abs(tones.amplitudes)
    asked = options.count is not None or not isinstance(options.noise, str)
    if (
        asked
        or options.nd
        or not tones.noise < UNDITHERED * step < UNDITHERED * sizes.max(initial=0.0)
    ):
        return tones
    errors = "frequency_errors", "amplitude_errors", "phase_errors"
    arrays = "frequencies", "amplitudes", "snr", *errors
    kept = sizes > QUANTUM_TONE * step
    return dataclasses.replace(tones, **{name: getattr(tones, name)[kept] for name in arrays})


def _frequency_unit(recording: Recording) -> str:
    if recording.fs or recording.time_unit == "s":
        return "Hz"
    return "cycles/sample" if recording.times is None else "cycles/unit"


def _entry(signal: _Signal, tones: Tones, doubts: list[str]) -> Row:
    recording = signal.recording
    return {
        "tones": rows_of(tones.to_dict()),
        "file": signal.file,
        "column": recording.names[signal.channel],
        "samples": signal.samples.size,
        "fs": recording.fs,
        "fs_source": recording.fs_source,
        "frequency_unit": _frequency_unit(recording),
        "band": tones.band and list(tones.band),
        "amplitude_unit": recording.units[signal.channel],
        "noise": tones.noise,
        "offset": tones.offset,
        "notes": list(recording.notes),
        "warnings": doubts,
        "outliers": tones.outliers.tolist(),
        "gains": gain_rows(tones.gains),
    }


def _text(signal: _Signal, entry: Row, tones: Tones) -> str:
    rows, unit = with_periods(entry["tones"], entry), printable(entry["amplitude_unit"])
    names = rows[0] if rows else ()
    units = {name: entry["frequency_unit"] for name in names if "frequency" in name}
    rate = rate_words(entry)
    if signal.recording.times is not None and tones.band:
        rate = f"at uneven times from {printable(entry['fs_source'])}, searched from "
        rate += f"{tones.band[0]:.6g} to {tones.band[1]:.6g} {entry['frequency_unit']}"
    lines = [f"{signal.title}: {entry['samples']} samples, {rate}"]
    lines += [f"note: {printable(note)}" for note in entry["notes"]] + gain_notes(tones.gains)
    levels = [
        f"{name} {entry[name]:.6g} {unit}".strip() for name in ("noise", "offset") if entry[name]
    ]
    lines.append(", ".join([f"{len(rows)} tone{'s' * (len(rows) != 1)}", *levels]))
    table = as_table(rows, units | {"amplitude": unit, "phase": "rad", "snr": "dB"})
    return "\n".join([*lines, table]).rstrip()


def _figure(signals: list[_Signal], options: argparse.Namespace) -> Any:
    from .._results.plotting import new_figure

    shown = signals[:_MOST_PANELS]
    figure = new_figure(9.0, 2.0 + 3.0 * len(shown))
    if len(shown) < len(signals):
        figure.suptitle(f"The first {len(shown)} of {len(signals)} signals")
    for row, signal in enumerate(shown, 1):
        # With a budget, the array may be too large to transform.
        samples = None if options.budget is not None else signal.samples
        projection = "3d" if samples is None and signal.samples.ndim > 2 else None
        ax = figure.add_subplot(len(shown), 1, row, projection=projection)
        ax.set_title(signal.title, parse_math=False)
        # A batch keeps no spectra, so each picture has a run of its own.
        with noted_warnings(None):
            try:
                tones = _find(signal, options)
            except ValueError:
                continue  # A dead channel has been warned of, and gets an empty panel.
        tones.plot(ax, samples)
        if not options.nd:
            unit = printable(signal.recording.units[signal.channel])
            ax.set_xlabel(f"frequency ({_frequency_unit(signal.recording)})")
            ax.set_ylabel(f"amplitude ({unit})" if unit else "amplitude", parse_math=False)
    return figure
