"""``fastlk modes``: from recordings to a table of decaying modes."""

import argparse
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .. import Modes, find_modes
from ..files import Recording
from ..files._request import printable
from ..kernels.detect.thresholds import UNDITHERED
from ._arguments import add_outputs, add_search, search_options
from ._output import Row, as_table, check_outputs, deliver, rate_words, rows_of, with_periods
from ._reading import add_recordings, files_behind, read_files
from ._shared import channels_entry, shape_lines
from ._terminal import counter, noted_warnings, tell

SUMMARY = "find the decaying or growing modes in recordings"
DESCRIPTION = "Find frequencies and dampings in the files that the tones command reads."
EXAMPLE = "fastlk modes ringdown.wav --start 0.1 --plot fit.png"
_MOST_PANELS = 4
_OF_A_CHANNEL = ["column", "amplitude", "amplitude_error", "phase", "phase_error"]


class _Part(NamedTuple):
    """One channel of a file, or all that share their modes."""

    file: str
    recording: Recording

    @property
    def is_shared(self) -> bool:
        return self.recording.samples.ndim > 1

    @property
    def title(self) -> str:
        return printable(self.file if self.is_shared else f"{self.file}, {self.recording.names[0]}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = add_recordings(parser).add_argument
    add("--shared", action="store_true", help="find the modes that all channels share")
    text = "read an array whole: time is its last axis, and all others share their modes"
    add("--nd", action="store_true", help=text)
    add = add_search(parser).add_argument
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="frequencies to report from")
    add_outputs(parser)


def run(options: argparse.Namespace) -> None:
    if options.fs and len(options.fs) > 1:
        raise ValueError("--fs takes one rate, with a decimal point")
    if options.nd and options.axis is not None:
        raise ValueError("--axis cannot go with --nd, which takes time to be the last axis")
    check_outputs(options, [path for file in options.files for path in files_behind(file)])
    parts = [part for own in read_files(options) for part in _parts(*own, options)]
    found: list[tuple[Modes | None, list[str]]] = []
    with counter("Signals analysed", len(parts)) as progress:
        for part in parts:
            found.append(_find(part, options, len(parts) > 1))
            progress(len(found))
    entries = [_entry(part, *result) for part, result in zip(parts, found, strict=True)]
    header = ["file", "column"] * (len(parts) > 1)
    header += [name for modes, _ in found if modes is not None for name in modes.to_dict()]
    deliver(
        options,
        entries[0] if len(entries) == 1 else {"signals": entries},
        list(dict.fromkeys(header + _OF_A_CHANNEL * any(part.is_shared for part in parts))),
        [
            entry | mode | channel
            for entry in entries
            for mode in entry["modes"]
            for channel in mode.get("channels", [{}])
        ],
        lambda: "\n\n".join(map(_text, parts, entries)),
        lambda: _figure(parts, [modes for modes, _ in found]),
    )


def _parts(file: str, recording: Recording, options: argparse.Namespace) -> list[_Part]:
    if options.shared or options.nd:
        return [_Part(file, recording)]
    parts = []
    for c, samples in enumerate(np.atleast_2d(recording.samples)):
        own = {
            name: getattr(recording, name)[c : c + 1] for name in ("names", "units", "resolution")
        }
        parts.append(_Part(file, dataclasses.replace(recording, samples=samples, **own)))
    return parts


def _find(
    part: _Part, options: argparse.Namespace, among_others: bool
) -> tuple[Modes | None, list[str]]:
    recording, search = part.recording, search_options(options) | {"band": options.band}
    try:
        with noted_warnings(None) as doubts:
            modes = find_modes(recording.samples, recording.fs or 1.0, **search)
    except ValueError as error:
        if not among_others or np.isfinite(recording.samples).all():
            raise ValueError(f"{part.title}: {error}") from error
        # One dead channel must not lose the others.
        return None, tell([str(error)], part.title)
    step = max(recording.resolution, default=0.0) * math.sqrt(2 - modes.is_real)
    is_free = options.count is None and isinstance(options.noise, str)
    if is_free and modes.noise < UNDITHERED * step < UNDITHERED * np.nanmax(
        np.abs(recording.samples)
    ):
        # Printing noise-free samples to a few digits leaves errors that are not noise.
        with noted_warnings(None) as doubts:
            search["noise"] = UNDITHERED * step
            modes = find_modes(recording.samples, modes.fs, **search)
    return modes, tell(doubts, part.title)


def _entry(part: _Part, modes: Modes | None, doubts: list[str]) -> Row:
    recording = part.recording
    unit = {"damping_unit": "1/s" if recording.fs else "1/sample"}
    if modes is not None and part.is_shared:
        return channels_entry(part.file, recording, modes, doubts, "modes") | unit
    return {
        "modes": [] if modes is None else rows_of(modes.to_dict()),
        "file": part.file,
        "column": recording.names[0],
        "samples": recording.samples.shape[-1],
        "fs": recording.fs,
        "fs_source": recording.fs_source,
        "frequency_unit": "Hz" if recording.fs else "cycles/sample",
        "amplitude_unit": recording.units[0],
        "noise": math.nan if modes is None else modes.noise,
        "offset": math.nan if modes is None else modes.offset,
        "notes": list(recording.notes),
        "warnings": doubts,
        "outliers": [] if modes is None else modes.outliers.tolist(),
        "gains": [],
    } | unit


def _text(part: _Part, entry: Row) -> str:
    modes, unit, is_shared = entry["modes"], printable(entry["amplitude_unit"]), "columns" in entry
    hidden = {"channels"} | (set() if any(mode["unresolved"] for mode in modes) else {"unresolved"})
    rows = [{name: mode[name] for name in mode if name not in hidden} for mode in modes]
    is_swinging = all(mode["frequency"] for mode in modes)
    size = f"{len(entry['columns'])} channels of " if is_shared else ""
    names = ["noise"] if is_shared else ["noise", "offset"]
    levels = [f"{name} {entry[name]:.6g} {unit}".strip() for name in names if entry[name]]
    units = {name: entry[f"{name}_unit"] for name in ("frequency", "damping")}
    lines = [
        f"{part.title}: {size}{entry['samples']} samples, {rate_words(entry)}",
        *(f"note: {printable(note)}" for note in entry["notes"]),
        ", ".join([f"{len(rows)} mode{'s' * (len(rows) != 1)}", *levels]),
        as_table(
            with_periods(rows, entry) if is_swinging else rows,
            units | {"amplitude": unit, "phase": "rad", "snr": "dB"},
        ),
    ]
    return "\n".join(lines + shape_lines(modes * is_shared, "mode", unit)).rstrip()


def _figure(parts: list[_Part], found: list[Modes | None]) -> Any:
    from .._results.plotting import new_figure

    shown = parts[:_MOST_PANELS]
    figure = new_figure(9.0, 1.0 + 5.5 * len(shown))
    if len(shown) < len(parts):
        figure.suptitle(f"The first {len(shown)} of {len(parts)} signals")
    pairs = figure.subplots(2 * len(shown)).reshape(-1, 2)
    for part, modes, (record, spectrum) in zip(shown, found, pairs, strict=False):
        record.set_title(part.title, parse_math=False)
        if modes is not None:
            modes.plot((record, spectrum), part.recording.samples)
            record.set_xlabel(f"time ({'s' if part.recording.fs else 'samples'})")
            spectrum.set_xlabel(f"frequency ({'Hz' if part.recording.fs else 'cycles/sample'})")
    return figure
