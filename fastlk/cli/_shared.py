"""``fastlk tones --shared``: the tones that the channels of each file have in common."""

import argparse
from typing import Any

import numpy as np

from .. import SharedTones, find_shared_tones
from ..files import Recording
from ..files._request import printable
from ._arguments import search_options
from ._frames import bands_of
from ._output import Row, as_table, deliver, rate_words, rows_of, with_periods
from ._terminal import noted_warnings

_MOST_PANELS = 8
# The table of amplitudes is printed for up to so many channels.
_MOST_SHOWN = 32


def run_shared(recordings: list[tuple[str, Recording]], options: argparse.Namespace) -> None:
    """Analyse each file, and deliver the results."""
    found = [_find(file, recording, options) for file, recording in recordings]
    entries = [
        channels_entry(*own, *result, "tones")
        for own, result in zip(recordings, found, strict=True)
    ]
    rows = [
        entry | tone | channel
        for entry in entries
        for tone in entry["tones"]
        for channel in tone["channels"]
    ]
    names = [name for shared, _ in found for name in shared.to_dict()]
    header = (
        ["file"] * (len(entries) > 1)
        + names
        + ["column", "amplitude", "amplitude_error", "phase", "phase_error"]
    )
    deliver(
        options,
        entries[0] if len(entries) == 1 else {"signals": entries},
        list(dict.fromkeys(header)),
        rows,
        lambda: "\n\n".join(map(_text, entries)),
        lambda: _figure(recordings, [shared for shared, _ in found]),
    )


def _find(
    file: str, recording: Recording, options: argparse.Namespace
) -> tuple[SharedTones, list[str]]:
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
                band=band,
                **search_options(options),
            )
        except ValueError as error:
            raise ValueError(f"{printable(file)}: {error}") from error
    return shared, doubts


def channels_entry(
    file: str, recording: Recording, shared: Any, doubts: list[str], key: str
) -> Row:
    """Return shared tones or modes as a document, in which they stand under ``key``."""
    count, names = np.size(shared.offset), np.array(recording.names)
    if len(names) != count:
        names = np.array([f"{names[0]} {channel}" for channel in range(count)])
    tones = rows_of(shared.to_dict())
    for tone, amplitudes, errors in zip(
        tones, shared.amplitudes, shared.amplitude_errors, strict=True
    ):
        columns = {
            "amplitude": np.abs(amplitudes),
            "amplitude_error": errors,
            "phase": np.angle(amplitudes),
            "phase_error": errors / np.maximum(np.abs(amplitudes), errors / np.pi + 1e-300),
        }
        tone["channels"] = rows_of(
            {name: np.ravel(own) for name, own in ({"column": names} | columns).items()}
        )
    units = set(recording.units)
    return {
        key: tones,
        "file": file,
        "columns": names.tolist(),
        "samples": int(np.prod(shared.length)),
        "fs": recording.fs,
        "fs_source": recording.fs_source,
        "frequency_unit": "Hz" if recording.fs else "cycles/sample",
        "amplitude_unit": units.pop() if len(units) == 1 else "",
        "noise": shared.noise,
        "channel_noise": np.ravel(shared.channel_noise).tolist(),
        "offset": np.ravel(shared.offset).tolist(),
        "notes": list(recording.notes),
        "warnings": doubts,
        "outliers": shared.outliers.tolist(),
    }


def _text(entry: Row) -> str:
    tones, unit, count = entry["tones"], printable(entry["amplitude_unit"]), len(entry["columns"])
    rows = [{name: tone[name] for name in tone if name != "channels"} for tone in tones]
    units = {name: entry["frequency_unit"] for row in rows for name in row if "frequency" in name}
    noise = entry["noise"]
    lines = [
        f"{printable(entry['file'])}: {count} channel{'s' * (count != 1)} of {entry['samples']} "
        f"samples, {rate_words(entry)}",
        *(f"note: {printable(note)}" for note in entry["notes"]),
        f"{len(rows)} shared tone{'s' * (len(rows) != 1)}, " + f"noise {noise:.6g} {unit}".strip(),
        as_table(with_periods(rows, entry), units | {"power": unit and f"{unit}²", "snr": "dB"}),
    ]
    return "\n".join(lines + shape_lines(tones, "tone", unit)).rstrip()


def shape_lines(found: list[Row], noun: str, unit: str) -> list[str]:
    """Return a table of the amplitudes in each channel, for each tone or mode."""
    if found and len(found[0]["channels"]) > _MOST_SHOWN:
        return ["--json and --output give each channel's amplitude and phase"]
    lines = []
    for number, own in enumerate(found, 1):
        shape = [row | {"column": printable(row["column"])} for row in own["channels"]]
        lines += ["", f"{noun} {number}:", as_table(shape, {"amplitude": unit, "phase": "rad"})]
    return lines


def _figure(recordings: list[tuple[str, Recording]], found: list[SharedTones]) -> Any:
    from .._results.plotting import new_figure

    shown = found[:_MOST_PANELS]
    figure = new_figure(9.0, 2.0 + 3.0 * len(shown))
    if len(shown) < len(found):
        figure.suptitle(f"The first {len(shown)} of {len(found)} files")
    for row, ((file, recording), shared) in enumerate(zip(recordings, shown, strict=False), 1):
        ax = figure.add_subplot(
            len(shown), 1, row, projection="3d" if np.size(shared.fs) > 2 else None
        )
        shared.plot(ax, recording.samples).set_title(printable(file), parse_math=False)
        if np.size(shared.fs) == 1:
            ax.set_xlabel(f"frequency ({'Hz' if recording.fs else 'cycles/sample'})")
    return figure
