"""CSV, TSV and plain columns: decide which columns are times and which are signals."""

import os
import re

import numpy as np

from ._body import TOO_LARGE, Body, Column, parse_body, read_lines
from ._cells import DATE, NUMBER, TEXT, kind_of
from ._channels import Channel, assemble
from ._dates import elapsed
from ._header import split
from ._labels import is_index_name, is_time_name, seconds_in
from ._layout import find_layout
from ._recording import Recording
from ._request import Key, Request, check_size, counted, find, listed, option, quoted
from ._text import open_text
from ._timing import Times, counts_rows, ignores_time, is_ramp, settle_clock

_HEAD_LETTERS, _HEAD_LINES = 2**20, 1000
_MOST_BYTES = 2**32
# So many numbers of one length in a row are a fixed format, not chance.
_FIXED_FORMAT_ROWS = 50


def _check_end(path: str, body: Body) -> None:
    """Refuse a file that stops in the middle of a row or of a number."""
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - 4))
        if file.read().rstrip(b"\0").endswith((b"\n", b"\r")):
            return
    *earlier, final = (split(line, body.layout.delimiter) for line in body.ending)
    earlier = [cells for cells in earlier if cells]
    if body.footer or not earlier or not final or kind_of(final[0]) == TEXT:
        return
    endings = [re.search(r"([.,]\d*([eE][-+]?\d*)?)?$", cells[-1]) for cells in [*earlier, final]]
    *usual, length = (len(match[0]) if match else 0 for match in endings)
    is_cut = len(usual) >= _FIXED_FORMAT_ROWS and length < min(usual) == max(usual)
    if is_cut or len(final) < min(len(cells) - (not cells[-1]) for cells in earlier):
        last = quoted(body.ending[-1])
        raise ValueError(f"it is truncated in its last line, {last}. Delete or complete that line")


def _find_column(key: Key, columns: list[Column]) -> Column:
    return columns[find(key, [(column.label, column.name) for column in columns], "column")]


def _rises(values: np.ndarray) -> bool:
    """Whether a column mostly moves one way, as times do even with a few faults."""
    steps = np.diff(values[np.isfinite(values)])
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(min(ups, downs) < 0.1 * max(ups, downs))


def _axis_columns(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Return the columns of times, the best first, and those of row numbers."""
    with_unit: list[Column] = []
    without_unit: list[Column] = []
    indices = []
    for column in columns:
        if not column.is_real or not column.has_numbers:
            continue
        name, values, has_time_unit = column.name, column.values, seconds_in(column.unit)
        if is_time_name(name) or (column.place == 0 and has_time_unit):
            # "T" is as often a temperature, and a "response time" is a signal.
            is_sure = name.casefold() in ("time", "timestamp") and len(columns) > 1
            has_other_unit = len(name) == 1 and column.unit and not has_time_unit
            if is_sure or (_rises(values) and not has_other_unit):
                (with_unit if has_time_unit else without_unit).append(column)
        elif is_index_name(name if column.is_named else "") and counts_rows(values):
            # A counter may wrap round, but an "x" or "n" that does is a sawtooth.
            is_sawtooth = len(name) == 1 and np.any(np.diff(values) < 0)
            if not is_sawtooth:
                indices.append(column)
    dates = [column for column in columns if column.kind == DATE]
    return [*with_unit, *dates, *without_unit], indices


def _unnamed_axis(columns: list[Column], request: Request) -> Column | None:
    """Return the first column of numbers if it rises evenly, and others follow."""
    filled = [column for column in columns if column.has_numbers]
    if len(filled) < 2 or not (first := filled[0]).is_real:
        return None
    if is_ramp(values := first.values, first.resolution()):
        return first
    if np.count_nonzero(np.diff(values) >= 0) > 0.95 * values.size and values[-1] > values[0]:
        request.notes.append(
            f"column {first.place} rises, but not evenly, so it was not taken as time. "
            f"If it holds the times, {option('time', first.place)} shows the fault"
        )
    return None


def _times_in(body: Body, column: Column, request: Request) -> Times:
    source = f"column {quoted(column.label) if column.is_named else column.place}"

    def where(row: int) -> str:
        return f"line {body.line(row)}"

    if column.kind != DATE:
        if not column.is_real:
            raise ValueError(f"{source} holds neither real numbers nor dates of a known form")
        unit = column.unit or (column.name if seconds_in(column.name) else "")
        return Times(source, column.checked(), unit, column.resolution(), where)
    stamps = column.checked()
    for other in (other for other in body.columns if other.kind == DATE and other is not column):
        # A column of dates and one of times of day make one stamp.
        pair = stamps, other.checked()
        dates, clock = pair[::-1] if np.isnan(stamps[:, :2]).all() else pair
        if np.isnan(clock[:, :2]).all() and not np.nansum(dates[:, 2]):
            stamps = np.column_stack([dates[:, :2], clock[:, 2]])
            source += f" with {quoted(other.label)}"
            break
    if all(re.fullmatch(r"\d+:\d\d", cell) for cell in column.sample):
        request.notes.append(
            f"{source} was read as hours and minutes. For minutes and seconds, give {option('fs')}"
        )
    seconds, step = elapsed(stamps, source, request)
    return Times(source, seconds, "s", step, where, is_dates=True)


def _find_times(body: Body, request: Request) -> tuple[Times | None, set[Column]]:
    """Return what places the rows in time, and all the columns that are no signals."""
    clocks, indices = _axis_columns(body.columns)
    axes = {*clocks, *indices}
    if ignores_time(request):
        return None, {column for column in axes if column.is_named}
    if request.time is not None:
        chosen = _find_column(request.time, body.columns)
        return _times_in(body, chosen, request), {chosen, *axes}
    if clocks:
        return _times_in(body, clocks[0], request), axes
    for column in body.columns:
        if column.kind == TEXT and is_time_name(column.name) and request.fs is None:
            request.notes.append(
                f"column {quoted(column.label)} holds no times of a known form, so any dropped "
                f"rows go unseen. {option('fs')} sets the rate"
            )
    axis = indices[0] if indices else _unnamed_axis(body.columns, request)
    if axis is None or not any(column.has_numbers for column in {*body.columns} - axes):
        return None, set()
    times = _times_in(body, axis, request)
    is_index = bool(indices) or axis.is_named
    if not axis.is_named or not indices:
        request.notes.append(
            f"{times.source} rises evenly, so it is no signal. "
            + (f"If it holds the times, give {option('time', axis.place)}. " * is_index)
            + f"{option('time', 'none')} keeps it"
        )
    return times._replace(is_index=is_index), {axis, *axes}


def _signal_columns(body: Body, axes: set[Column], request: Request) -> list[Column]:
    if request.columns is not None:
        signals = [_find_column(key, body.columns) for key in request.columns]
        for column in signals:
            if not column.has_numbers:
                example = f", but cells such as {quoted(column.sample[0])}" if column.sample else ""
                raise ValueError(f"column {quoted(column.label)} holds no numbers{example}")
            if column in axes:
                request.notes.append(f"{quoted(column.label)} holds times or row numbers")
        return signals
    others = [column for column in body.columns if column.kind != DATE and column not in axes]
    signals = [column for column in others if column.has_numbers]
    # Rigol names two of its settings as if they were columns.
    unused = [
        quoted(column.label)
        for column in others
        if (column.is_named or (column.sample and not body.layout.clock.fs))
        and column.name.casefold() not in ("start", "increment")
        and not column.has_numbers
    ]
    if not signals:
        raise ValueError(
            "it has no column of numbers besides its times"
            + f": {listed(unused)} cannot be read as numbers" * bool(unused)
        )
    if unused:
        request.notes.append(
            f"columns that are empty or mostly text were left out: {listed(unused)}"
        )
    return signals


def _parse(path: str, request: Request) -> Body:
    if (size := os.path.getsize(path)) > _MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {_MOST_BYTES:,} bytes. {TOO_LARGE}")
    with open_text(path, request) as file:
        head = read_lines(file, _HEAD_LETTERS)
        layout = find_layout(head[:_HEAD_LINES], request)
        # The first rows may be the shortest, so refuse early only what is surely too much.
        check_size(len(head) * len(layout.kinds) * (size // _HEAD_LETTERS) // 4, TOO_LARGE)
        file.seek(0)
        body = parse_body(file, layout)
    _check_end(path, body)
    if body.footer:
        line, text = body.footer
        request.notes.append(f"skipped the text below the table, from line {line}: {quoted(text)}")
    return body


def read_table(path: str, request: Request) -> Recording:
    body = _parse(path, request)
    times, axes = _find_times(body, request)
    columns = _signal_columns(body, axes, request)
    signals = [column.checked() for column in columns]

    # Rows of bare separators below the data, or amid stamped rows, are not samples.
    filled = np.zeros(len(signals[0]), bool) if times is None else np.isfinite(times.stamps)
    for column in body.columns:
        if column.kind == NUMBER:
            filled |= ~np.isnan(column.values)
    rows: slice | np.ndarray = slice(len(filled) - int(np.argmax(filled[::-1])))
    if times is not None and not filled.all():
        rows, where = np.flatnonzero(filled), times.where
        times = times._replace(
            stamps=times.stamps[rows], where=lambda row: where(int(np.flatnonzero(filled)[row]))
        )
    end = body.line(len(filled) - 1)
    if times is None and (empty := [line for line in body.empty_lines if line < end]):
        request.notes.append(
            f"skipped {counted(len(empty), 'empty line')} amid the rows, from line {empty[0]}. "
            "Write NaN where a sample is missing"
        )

    channels = []
    for column in columns:
        values = column.values[rows]
        if (infinite := np.isinf(values)).any():
            request.notes.append(f"infinite values in {quoted(column.name)} became gaps")
            values = np.where(infinite, np.nan, values)
        is_unique = sum(other.name == column.name for other in body.columns) == 1
        name = column.name if is_unique else column.label
        channels.append(Channel(name, values.__getitem__, column.unit, column.resolution()))
    clock = settle_clock(times, body.layout.clock, request)
    return assemble(channels, len(values), clock, request)
