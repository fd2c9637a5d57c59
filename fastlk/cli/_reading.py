"""The flags that say how to read a file."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from .. import Lines
from ..files import Recording, read
from ..kernels.records import Array
from ._terminal import counter

_SWITCH = {"action": argparse.BooleanOptionalAction}
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "column": (
        "column, channel or variable: a name, Sheet!name, or an index from 0. May be repeated",
        {"action": "append"},
    ),
    "iq": ("join channels in pairs as I + jQ (default: if their names say so)", _SWITCH),
    "axis": ("time axis of a 2-D array (default: the longer)", {"type": int}),
    "dtype": ("sample type of a raw file, such as cf32, cs16 or int16", {}),
    "time": ("column or variable of times, or none", {"metavar": "COLUMN"}),
    "time_unit": ("of numeric times: ns, us, ms, s, min, h or d", {"metavar": "UNIT"}),
    "dayfirst": ("whether 01/02/2024 is in February", _SWITCH),
    "encoding": ("of a table, such as cp1251", {}),
    "delimiter": ("of a table: a character, tab or space", {}),
    "decimal": ("a table's decimal mark: . or ,", {"metavar": "MARK"}),
}
_ARRAYS = ".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".nc4"
_SIGMF = ".sigmf-meta", ".sigmf-data"


def add_reading(parser: argparse.ArgumentParser) -> Any:
    """Add the options of `read`, and return their group."""
    group = parser.add_argument_group("reading")
    for name, (text, settings) in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **settings)
    return group


def _rates(text: str) -> list[float]:
    try:
        return [float(rate) for rate in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number in Hz, not {text!r}") from None


def add_recordings(parser: argparse.ArgumentParser, rate_note: str = "") -> Any:
    """Add the files of a command on signals, with their rate and stretch, and return the group."""
    parser.add_argument("files", nargs="+", metavar="FILE")
    group = add_reading(parser)
    add = group.add_argument
    add("--fs", type=_rates, help=f"sample rate in Hz (default: the file's){rate_note}")
    add("--start", type=float, help="seconds to skip; samples if the rate is unknown")
    add("--stop", type=float, help="where to end, likewise")
    return group


def files_behind(file: str) -> list[str]:
    """Return the files that reading ``file`` opens."""
    is_pair = Path(file).suffix.lower() in _SIGMF
    return [file, *(str(Path(file).with_suffix(suffix)) for suffix in _SIGMF if is_pair)]


def read_file(file: str, options: argparse.Namespace, **more: Any) -> Recording:
    """Read ``file`` as the flags say."""
    return read(file, **{name: getattr(options, name) for name in _FLAGS} | more)


def read_files(options: argparse.Namespace, uneven: bool = False) -> list[tuple[str, Recording]]:
    """Read all that `add_recordings` collected. Times that fit no grid must be allowed."""
    recordings = []
    with counter("Files read", len(options.files)) as progress:
        for file in options.files:
            extent = {name: getattr(options, name) for name in ("start", "stop", "nd")}
            extent |= {"errors": options.errors} if uneven else {}
            recording = read_file(file, options, fs=options.fs and options.fs[0], **extent)
            if recording.times is not None and not uneven:
                raise ValueError(
                    f"{file}: the times in {recording.fs_source} are uneven, which only the tones "
                    "of single channels allow. To take the rows as evenly spaced, give --fs"
                )
            if options.fs and len(options.fs) > 1:
                recording = dataclasses.replace(recording, fs=tuple(options.fs))  # type: ignore[arg-type]
            recordings.append((file, recording))
            progress(len(recordings))
    return recordings


def read_samples(file: str, options: argparse.Namespace, lines: Lines) -> tuple[Array, list[str]]:
    """Return complex samples in the order of ``lines``, and the reader's notes."""
    is_array = Path(file).suffix.lower() in _ARRAYS and not options.iq
    # Samples on lines have no times, so a column of coordinates must not pass for them.
    time = options.time or (None if is_array else "none")
    recording = read_file(file, options, nd=is_array, time=time)
    samples, names = recording.samples.squeeze(), recording.names
    if len(names) > 1:
        joined = [i for i, channel in enumerate(samples) if (abs(channel.imag) > 0).any()]
        if len(joined) != 1:
            raise ValueError(
                f"{file} has the columns {', '.join(names)}: choose the samples with --column, "
                "and join a real and an imaginary column with --iq"
            )
        samples, names = samples[joined[0]], names[joined[0] :]
    if samples.dtype.kind != "c":
        raise ValueError(
            f"{file} has real samples, which cannot tell a position from its opposite: "
            "if its columns are real and imaginary parts, add --iq"
        )
    if samples.size != lines.lengths.sum():
        raise ValueError(
            f"{file} has {samples.size} samples, but the plan has {lines.lengths.sum()}: "
            "give one for each of its coordinates, with NaN for any that is missing"
        )
    return samples, [f"samples from {names[0]}", *recording.notes]
