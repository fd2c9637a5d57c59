"""CSV, TSV and plain columns: decide which columns are times and which are signals."""

import csv
import re
from collections import Counter

import numpy as np

from ._astropy_tables import ECSV_MARK, units_in
from ._axes import find_times, vendor_times
from ._body import parse_body, read_lines
from ._cells import DATE, NUMBER, TEXT, kind_of
from ._channels import Channel, assemble
from ._columns import Body, Column
from ._header import split
from ._instruments import vendor_layout
from ._layout import Layout, NoRowsError, find_layout
from ._recording import Recording
from ._request import Request, counted, listed, option, quoted
from ._text import open_text, survey
from ._timing import ignores_time, settle_clock

_HEAD_LETTERS, _HEAD_LINES = 2**20, 1000
# So many numbers of one length in a row are a fixed format, not chance.
_FIXED_FORMAT_ROWS = 50


def _check_end(body: Body) -> None:
    """Refuse a last line without an end if it stops in the middle of a row or of a number."""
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


def _signal_columns(
    body: Body, axes: set[Column], errors: Column | None, request: Request
) -> list[Column]:
    if request.columns is not None:
        signals = [body.find(key) for key in request.columns]
        for column in signals:
            if not column.has_numbers:
                example = f", but cells such as {quoted(column.sample[0])}" if column.sample else ""
                raise ValueError(f"column {quoted(column.label)} holds no numbers{example}")
            if column in axes:
                request.notes.append(f"{quoted(column.label)} holds times or row numbers")
        return signals
    others = [column for column in body.columns if column.kind != DATE and column not in axes]
    others = [column for column in others if column not in (errors, body.grouping)]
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
            + (" and errors" if errors else "")
            + (f": {listed(unused)} cannot be read as numbers" if unused else "")
        )
    if unused:
        request.notes.append(
            f"columns that are empty or mostly text were left out: {listed(unused)}"
        )
    return signals


def _layout_of(head: list[str], request: Request) -> Layout:
    comments = next((n for n, text in enumerate(head) if not text.startswith("#")), 0)
    try:
        layout = find_layout(head[: comments + _HEAD_LINES], request)
    except NoRowsError:
        if max(map(len, head), default=0) > csv.field_size_limit():
            raise ValueError(
                f"a line has a cell longer than the limit of {csv.field_size_limit():,} letters. "
                f"Save one sample on each line, or give {option('delimiter')}"
            ) from None
        raise
    if not head[0].startswith(ECSV_MARK):
        return layout
    yaml = [text[1:] for text in head[1:comments] if not text.startswith("##")]
    units = units_in(yaml, "ECSV", request.notes)
    return layout._replace(units=[units.get(label, "") for label in layout.labels])


def _parse(path: str, request: Request) -> Body:
    with open_text(path, request) as file:
        head = read_lines(file, _HEAD_LETTERS)
        layout = vendor_layout(head, request) or _layout_of(head, request)
        is_ended = survey(path, len(layout.kinds))
        file.seek(0)
        body = parse_body(file, layout, request.groups)
    if not is_ended:
        _check_end(body)
    if body.footer:
        line, text = body.footer
        request.notes.append(f"skipped the text below the table, from line {line}: {quoted(text)}")
    return body


def read_table(path: str, request: Request) -> Recording:
    body = _parse(path, request)
    errors = None if request.errors is None else body.find(request.errors)
    if errors and not errors.has_numbers:
        raise ValueError(f"column {quoted(errors.label)} holds no numbers for {option('errors')}")
    if (timings := body.layout.timings) is None:
        (times, axes), stated = find_times(body, errors, request), body.layout.clock
        columns = _signal_columns(body, axes, errors, request)
    else:
        axes = {column for column in body.columns if column.place not in timings}
        axes |= (
            set() if request.time is None or ignores_time(request) else {body.find(request.time)}
        )
        columns = _signal_columns(body, axes, errors, request)
        times, stated = vendor_times(body, columns, request)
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
    if times is None and body.empty_lines_amid:
        request.notes.append(
            f"skipped {counted(body.empty_lines_amid, 'empty line')} amid the rows, from line "
            f"{body.first_empty_line}. Write NaN where a sample is missing"
        )

    namesakes = Counter(column.name for column in body.columns)

    def channel_of(column: Column) -> Channel:
        values = column.checked()[rows]
        if (infinite := np.isinf(values)).any():
            request.notes.append(
                f"infinite values in {quoted(column.name)}, or marks of overrange, became gaps"
            )
            values = np.where(infinite, np.nan, values)
        name = column.name if namesakes[column.name] == 1 else column.label
        return Channel(name, values.__getitem__, column.unit, column.resolution())

    channels = [channel_of(column) for column in columns]
    clock = settle_clock(times, stated, request)
    deviations = channel_of(errors) if errors else None
    labels = body.grouping
    groups = Channel(labels.name, labels.values[rows].__getitem__) if labels else None
    return assemble(channels, len(signals[0][rows]), clock, request, deviations, groups)
