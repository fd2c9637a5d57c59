"""CSV, TSV and plain columns: decide which columns are times and which are signals."""

import os
import re
from typing import NamedTuple

import numpy as np

from ._body import TOO_LARGE, Body, parse_body, read_lines
from ._cells import DATE, NUMBER, TEXT, kind_of
from ._channels import Channel, assemble
from ._dates import elapsed
from ._header import split
from ._labels import is_index_name, is_time_name, seconds_in, split_unit
from ._layout import find_layout
from ._recording import Recording
from ._request import Request, check_size, counted, find, listed, option, quoted
from ._text import open_text
from ._timing import Times, counts_rows, ignores_time, is_ramp, settle_clock

_HEAD_LETTERS, _HEAD_LINES = 2**20, 1000
_MOST_BYTES = 2**32
# So many numbers of one length in a row are a fixed format, not chance.
_FIXED_FORMAT_ROWS = 50


class Title(NamedTuple):
    label: str  # as written, or the same as the name
    name: str
    unit: str
    is_written: bool


def _titles(body: Body) -> list[Title]:
    titles = []
    for place, (label, unit) in enumerate(zip(body.layout.labels, body.layout.units, strict=True)):
        label = "".join(letter if letter.isprintable() else " " for letter in label).strip()
        name, own_unit = split_unit(label or f"column {place}")
        unit = "".join(filter(str.isprintable, own_unit or unit))
        titles.append(Title(label or name, name, unit, bool(label)))
    return titles


def _check_end(path: str, last: list[str], body: Body) -> None:
    """Refuse a file that stops in the middle of a row or of a number."""
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - 4))
        if file.read().rstrip(b"\0").endswith((b"\n", b"\r")):
            return
    *earlier, final = (split(line, body.layout.delimiter) for line in last)
    earlier = [cells for cells in earlier if cells]
    if body.footer or not earlier or not final or kind_of(final[0]) == TEXT:
        return
    endings = [re.search(r"([.,]\d*([eE][-+]?\d*)?)?$", cells[-1]) for cells in [*earlier, final]]
    *usual, length = (len(match[0]) if match else 0 for match in endings)
    is_cut = len(usual) >= _FIXED_FORMAT_ROWS and length < min(usual) == max(usual)
    if is_cut or len(final) < min(len(cells) - (not cells[-1]) for cells in earlier):
        raise ValueError(
            f"it is truncated in its last line, {quoted(last[-1])}. Delete or complete that line"
        )


def _checked(body: Body, place: int, title: Title) -> np.ndarray:
    if fault := body.columns[place].fault:
        raise ValueError(f"in column {quoted(title.label)}, {fault}")
    return body.values(place)


def _is_real(body: Body, place: int) -> bool:
    return body.layout.kinds[place] == NUMBER and body.values(place).dtype.kind == "f"


def _rises(values: np.ndarray) -> bool:
    """Whether a column mostly moves one way, as times do even with a few faults."""
    steps = np.diff(values[np.isfinite(values)])
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(min(ups, downs) < 0.1 * max(ups, downs))


def _axis_columns(body: Body, titles: list[Title]) -> tuple[list[int], list[int]]:
    """Return the columns of times, the best first, and those of row numbers."""
    kinds = body.layout.kinds
    with_unit, without_unit, indices = [], [], []
    for place, title in enumerate(titles):
        if not _is_real(body, place) or np.isnan(values := body.values(place)).all():
            continue
        if is_time_name(title.name) or (place == 0 and seconds_in(title.unit)):
            # "T" is as often a temperature, and a "response time" is a signal.
            is_sure = title.name.casefold() in ("time", "timestamp") and len(titles) > 1
            has_other_unit = len(title.name) == 1 and title.unit and not seconds_in(title.unit)
            if is_sure or (_rises(values) and not has_other_unit):
                with_unit += [place] * bool(seconds_in(title.unit))
                without_unit += [place] * (not seconds_in(title.unit))
        elif is_index_name(title.name if title.is_written else "") and counts_rows(values):
            # A counter may wrap round, but an "x" or "n" that does is a sawtooth.
            is_sawtooth = len(title.name) == 1 and np.any(np.diff(values) < 0)
            if not is_sawtooth:
                indices.append(place)
    dates = [place for place, kind in enumerate(kinds) if kind == DATE]
    return [*with_unit, *dates, *without_unit], indices


def _unnamed_axis(body: Body, titles: list[Title], request: Request) -> int | None:
    """Return the first column of numbers if it rises evenly, and others follow."""
    filled = [p for p in range(len(titles)) if _has_numbers(body, p)]
    if len(filled) < 2 or not _is_real(body, place := filled[0]):
        return None
    if is_ramp(values := body.values(place), body.resolution(place)):
        return place
    if np.count_nonzero(np.diff(values) >= 0) > 0.95 * values.size and values[-1] > values[0]:
        request.notes.append(
            f"column {place} rises, but not evenly, so it was not taken as time. "
            f"If it holds the times, {option('time', place)} shows the fault"
        )
    return None


def _has_numbers(body: Body, place: int) -> bool:
    return body.layout.kinds[place] == NUMBER and not np.isnan(body.values(place)).all()


def _times_in(body: Body, titles: list[Title], place: int, request: Request) -> Times:
    title, kinds = titles[place], body.layout.kinds
    source = f"column {quoted(title.label) if title.is_written else place}"

    def where(row: int) -> str:
        return f"line {body.line(row)}"

    if kinds[place] != DATE:
        if not _is_real(body, place):
            raise ValueError(f"{source} holds neither real numbers nor dates of a known form")
        unit = title.unit or (title.name if seconds_in(title.name) else "")
        return Times(source, _checked(body, place, title), unit, body.resolution(place), where)
    stamps = _checked(body, place, title).copy()
    for other in (other for other, kind in enumerate(kinds) if kind == DATE and other != place):
        # A column of dates and one of times of day make one stamp.
        pair = stamps, _checked(body, other, titles[other])
        dates, clock = pair[::-1] if np.isnan(stamps[:, :2]).all() else pair
        if np.isnan(clock[:, :2]).all() and not np.nansum(dates[:, 2]):
            stamps = np.column_stack([dates[:, :2], clock[:, 2]])
            source += f" with {quoted(titles[other].label)}"
            break
    if all(re.fullmatch(r"\d+:\d\d", cell) for cell in body.columns[place].sample):
        request.notes.append(
            f"{source} was read as hours and minutes. For minutes and seconds, give {option('fs')}"
        )
    seconds, step = elapsed(stamps, source, request)
    return Times(source, seconds, "s", step, where, is_dates=True)


def _find_times(body: Body, titles: list[Title], request: Request) -> tuple[Times | None, set[int]]:
    """Return what places the rows in time, and all the columns that are no signals."""
    clocks, indices = _axis_columns(body, titles)
    if ignores_time(request):
        return None, {place for place in clocks + indices if titles[place].is_written}
    axes = {*clocks, *indices}
    if request.time is not None:
        chosen = find(request.time, [title[:2] for title in titles], "column")
        return _times_in(body, titles, chosen, request), {chosen, *axes}
    if clocks:
        return _times_in(body, titles, clocks[0], request), axes
    for title, kind in zip(titles, body.layout.kinds, strict=True):
        if kind == TEXT and is_time_name(title.name) and request.fs is None:
            request.notes.append(
                f"column {quoted(title.label)} holds no times of a known form, so any dropped "
                f"rows go unseen. {option('fs')} sets the rate"
            )
    place = indices[0] if indices else _unnamed_axis(body, titles, request)
    if place is None or not any(_has_numbers(body, p) for p in {*range(len(titles))} - axes):
        return None, set()
    times = _times_in(body, titles, place, request)
    is_index = bool(indices) or titles[place].is_written
    if not titles[place].is_written or not indices:
        request.notes.append(
            f"{times.source} rises evenly, so it is no signal. "
            + (f"If it holds the times, give {option('time', place)}. " * is_index)
            + f"{option('time', 'none')} keeps it"
        )
    return times._replace(is_index=is_index), {place, *axes}


def _signal_columns(body: Body, titles: list[Title], axes: set[int], request: Request) -> list[int]:
    if request.columns is not None:
        places = [find(key, [title[:2] for title in titles], "column") for key in request.columns]
        for place in places:
            if not _has_numbers(body, place):
                example = next(iter(body.columns[place].sample), "")
                raise ValueError(
                    f"column {quoted(titles[place].label)} holds no numbers"
                    + f", but cells such as {quoted(example)}" * bool(example)
                )
            if place in axes:
                request.notes.append(f"{quoted(titles[place].label)} holds times or row numbers")
        return places
    others = [p for p, kind in enumerate(body.layout.kinds) if kind != DATE and p not in axes]
    places = [place for place in others if _has_numbers(body, place)]
    # Rigol names two of its settings as if they were columns.
    unused = [
        quoted(titles[place].label)
        for place in sorted({*others} - {*places})
        if (titles[place].is_written or (body.columns[place].sample and not body.layout.clock.fs))
        and titles[place].name.casefold() not in ("start", "increment")
    ]
    if not places:
        raise ValueError(
            "it has no column of numbers besides its times"
            + f": {listed(unused)} cannot be read as numbers" * bool(unused)
        )
    if unused:
        request.notes.append(
            f"columns that are empty or mostly text were left out: {listed(unused)}"
        )
    return places


def _parse(path: str, request: Request) -> Body:
    if (size := os.path.getsize(path)) > _MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {_MOST_BYTES:,} bytes. {TOO_LARGE}")
    with open_text(path, request) as file:
        head = read_lines(file, _HEAD_LETTERS)
        layout = find_layout(head[:_HEAD_LINES], request)
        # The first rows may be the shortest, so refuse early only what is surely too much.
        check_size(len(head) * len(layout.kinds) * (size // _HEAD_LETTERS) // 4, TOO_LARGE)
        file.seek(0)
        body, last = parse_body(file, layout)
    _check_end(path, last, body)
    if body.footer:
        line, text = body.footer
        request.notes.append(f"skipped the text below the table, from line {line}: {quoted(text)}")
    return body


def read_table(path: str, request: Request) -> Recording:
    body = _parse(path, request)
    titles = _titles(body)
    times, axes = _find_times(body, titles, request)
    places = _signal_columns(body, titles, axes, request)
    signals = [_checked(body, place, titles[place]) for place in places]

    # Rows of bare separators below the data, or amid stamped rows, are not samples.
    filled = np.zeros(len(signals[0]), bool) if times is None else np.isfinite(times.stamps)
    for place in range(len(titles)):
        if body.layout.kinds[place] == NUMBER:
            filled |= ~np.isnan(body.values(place))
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
    for place, values in zip(places, signals, strict=True):
        title, values = titles[place], values[rows]
        if (infinite := np.isinf(values)).any():
            request.notes.append(f"infinite values in {quoted(title.name)} became gaps")
            values = np.where(infinite, np.nan, values)
        is_unique = sum(other.name == title.name for other in titles) == 1
        name = title.name if is_unique else title.label
        channels.append(Channel(name, values.__getitem__, title.unit, body.resolution(place)))
    clock = settle_clock(times, body.layout.clock, request)
    return assemble(channels, len(values), clock, request)
