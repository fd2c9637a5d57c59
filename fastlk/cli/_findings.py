"""What the commands found in recordings, as a document, a table and a text."""

import argparse
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import Periods, Tones, Tracks
from ..files import Recording
from ..files._request import listed, printable
from ..kernels.records import Array
from ._figures import figure_of
from ._output import (
    Row,
    as_table,
    deliver,
    gain_notes,
    gain_rows,
    in_period_unit,
    rate_words,
    rows_of,
    with_periods,
)
from ._parts import Found, Part
from ._units import rate_in_hertz

_OF_A_CHANNEL = ["column", "amplitude", "amplitude_error", "phase", "phase_error"]
_OF_A_CURVE = ["time", "frequency", "frequency_error", "amplitude", "amplitude_error"]
# The table of amplitudes is printed for up to so many channels.
_MOST_SHOWN = 32


def deliver_findings(
    options: argparse.Namespace,
    noun: str,
    found: list[Found],
    to_draw: Callable[[Found], Found] = lambda own: own,
) -> None:
    """Write and print the results of a "tone", "mode", "period" or "track" command."""
    entries = [_entry(own, noun) for own in found]
    is_shared = any(own.part.channel is None for own in found)
    header = []
    if len(found) > 1:
        header = ["file"] if is_shared and noun == "tone" else ["file", "column"]
    if noun == "track":
        header += ["track", *_OF_A_CURVE]
    else:
        header += [name for own in found if own.result is not None for name in own.result.to_dict()]
        header += ["delay", "delay_error"] * any(own.part.time_unit == "Hz" for own in found)
    deliver(
        options,
        entries[0] if len(entries) == 1 else {"signals": entries},
        list(dict.fromkeys(header + _OF_A_CHANNEL if is_shared else header)),
        (
            entry | row | detail
            for entry in entries
            for row in entry[f"{noun}s"]
            for detail in _details(row)
        ),
        lambda: "\n\n".join(_text(*both, noun) for both in zip(found, entries, strict=True)),
        lambda: figure_of(found, noun, to_draw),
    )


def _details(row: Row) -> Iterable[Row]:
    """Return a component's rows in a CSV file: one, or one for each channel or time."""
    if "curve" in row:
        points = zip(*row["curve"].values(), strict=True)
        return (dict(zip(_OF_A_CURVE, point, strict=True)) for point in points)
    return list(row.get("channels", [{}]))


def _curve(tracks: Tracks, k: int) -> Row:
    own = tracks.frequencies, tracks.frequency_errors, tracks.amplitudes, tracks.amplitude_errors
    columns = np.array([tracks.times, *(curves[k] for curves in own)])
    return dict(zip(_OF_A_CURVE, columns[:, np.isfinite(columns[1])].tolist(), strict=True))


def _channel_names(recording: Recording, count: int) -> list[str]:
    if len(recording.names) == count:
        return list(recording.names)
    return [f"{recording.names[0]} {channel}" for channel in range(count)]


def _channel_rows(names: list[str], amplitudes: Array, errors: Array) -> list[Row]:
    sizes = np.abs(amplitudes)
    phase_errors = errors / np.maximum(sizes, errors / np.pi + 1e-300)
    columns = np.array(names), sizes, errors, np.angle(amplitudes), phase_errors
    return rows_of(dict(zip(_OF_A_CHANNEL, map(np.ravel, columns), strict=True)))


def _harmonic_rows(amplitudes: Array, errors: Array) -> list[Row]:
    places = np.flatnonzero(amplitudes)
    columns = {"order": places + 1, "amplitude": np.abs(amplitudes[places])}
    return rows_of(
        columns | {"amplitude_error": errors[places], "phase": np.angle(amplitudes[places])}
    )


def _with_delay(row: Row) -> Row:
    """Add what a tone along a network analyser's sweep stands for."""
    error = {"delay_error": row["frequency_error"]} if "frequency_error" in row else {}
    return row | {"delay": -row["frequency"]} | error


def _entry(found: Found, noun: str) -> Row:
    part, result, recording = found.part, found.result, found.part.recording
    rows = [] if result is None else rows_of(result.to_dict())
    if part.time_unit == "Hz":
        rows = [_with_delay(row) for row in rows]
    entry: Row = {f"{noun}s": rows, "file": part.file}
    if part.channel is None:
        names = _channel_names(recording, np.size(result.offset))
        for row, *own in zip(rows, result.amplitudes, result.amplitude_errors, strict=True):
            row["channels"] = _channel_rows(names, *own)
        entry |= {"columns": names, "samples": int(np.prod(result.length))}
    else:
        entry |= {"column": recording.names[part.channel], "samples": part.samples.size}
    entry |= {"fs": rate_in_hertz(recording), "fs_source": recording.fs_source}
    entry["frequency_unit"] = part.frequency_unit
    if isinstance(result, Tones | Periods) or getattr(result, "band", None):
        entry["band"] = result.band and list(result.band)
    entry |= {"amplitude_unit": part.amplitude_unit, "noise": getattr(result, "noise", math.nan)}
    if part.channel is None:
        entry["channel_noise"] = np.ravel(result.channel_noise).tolist()
        entry["offset"] = np.ravel(result.offset).tolist()
    else:
        entry["offset"] = getattr(result, "offset", math.nan)
    if recording.errors is not None and hasattr(result, "jitter"):
        entry["jitter"] = result.jitter
    if recording.groups is not None and result is not None:
        entry["group_offsets"] = {
            str(label): own if result.is_real else [own.real, own.imag]
            for label, own in result.group_offsets.items()
        }
    if noun == "period" and result is not None:
        for row, *own in zip(rows, result.amplitudes, result.amplitude_errors, strict=True):
            row["amplitudes"] = _harmonic_rows(*own)
    if noun in ("period", "track"):
        entry["time_unit"] = part.time_unit
    if noun == "track":
        for k, row in enumerate(rows):
            row |= {"track": k, "curve": _curve(result, k)}
    entry |= {"notes": list(recording.notes), "warnings": found.warnings}
    entry["outliers"] = [] if result is None else result.outliers.tolist()
    if isinstance(result, Tones):
        entry["unsteady"] = np.flatnonzero(result.unsteady).tolist()
    if part.channel is not None:
        entry["gains"] = gain_rows(_gains(result))
    if noun == "mode":
        entry["damping_unit"] = f"1/{part.time_unit}"
    return entry


def _gains(result: Any) -> Array:
    return getattr(result, "gains", np.empty(0))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _heading(part: Part, entry: Row) -> str:
    size, rate = f"{entry['samples']} samples", rate_words(entry)
    if part.channel is None:
        size = f"{_counted(len(entry['columns']), 'channel')} of {size}"
    if part.recording.times is not None and entry.get("band"):
        low, high = entry["band"]
        axis = "steps" if part.time_unit == "Hz" else "times"
        rate = f"at uneven {axis} from {printable(entry['fs_source'])}, searched from "
        rate += f"{low:.6g} to {high:.6g} {part.frequency_unit}"
    return f"{part.title}: {size}, {rate}"


def _table(components: list[Row], entry: Row, unit: str) -> str:
    hidden = {"channels", "amplitudes", "curve", "track"}
    if not any(own.get("unresolved") for own in components):
        hidden.add("unresolved")
    rows = [{name: own[name] for name in own if name not in hidden} for own in components]
    units = {
        name: entry["frequency_unit"] for row in rows[:1] for name in row if "frequency" in name
    }
    units |= {name: entry["damping_unit"] for row in rows[:1] for name in row if "damping" in name}
    if rows and "period" in rows[0]:
        return as_table(*in_period_unit(rows, entry, units | {"snr": "dB", "amplitude": unit}))
    units |= {"phase": "rad", "snr": "dB", "delay": "s"} | dict.fromkeys(
        ("start", "end"), entry.get("time_unit")
    )
    units |= {"amplitude": unit, "power": unit and f"{unit}²"}
    has_pure_decay = any("damping" in row and not row["frequency"] for row in rows)
    return as_table(rows if has_pure_decay else with_periods(rows, entry), units)


def _channel_tables(components: list[Row], noun: str, unit: str) -> list[str]:
    if components and len(components[0]["channels"]) > _MOST_SHOWN:
        return ["--json and --output give each channel's amplitude and phase"]
    lines = []
    for number, own in enumerate(components, 1):
        shape = [row | {"column": printable(row["column"])} for row in own["channels"]]
        lines += ["", f"{noun} {number}:", as_table(shape, {"amplitude": unit, "phase": "rad"})]
    return lines


def _group_notes(entry: Row, unit: str) -> list[str]:
    offsets = [
        f"{printable(label)} {complex(*own) if isinstance(own, list) else own:.6g} {unit}".strip()
        for label, own in entry.get("group_offsets", {}).items()
    ]
    return [f"offsets of the groups: {listed(offsets)}"] if offsets else []


def _text(found: Found, entry: Row, noun: str) -> str:
    components, is_shared = entry[f"{noun}s"], found.part.channel is None
    unit, names = (
        printable(entry["amplitude_unit"]),
        ["noise"] if is_shared else ["noise", "jitter", "offset"],
    )
    count = _counted(len(components), "shared tone" if is_shared and noun == "tone" else noun)
    levels = [f"{name} {entry[name]:.6g} {unit}".strip() for name in names if entry.get(name)]
    lines = [
        _heading(found.part, entry),
        *(f"note: {printable(note)}" for note in entry["notes"]),
        *gain_notes(_gains(found.result)),
        ", ".join([count, *levels]),
        *_group_notes(entry, unit),
        _table(components, entry, unit),
    ]
    if is_shared:
        lines += _channel_tables(components, noun, unit)
    return "\n".join(lines).rstrip()
