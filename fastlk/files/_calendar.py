"""Dates written as numbers: packed as in 20240131, or spread over columns such as YYYY,MM,DD."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._cells import DATE
from ._columns import Column
from ._dates import ORDERS, parse_stamps
from ._labels import is_date_name, is_time_name, words
from ._timing import rises

# Each part's names, and its range.
_PARTS = {
    "year": ("y|yy|yyyy|yr|year|jahr|año|année", 0, 2200),
    "month": ("m|mm|mo|mon|month|monat|mes|mois", 1, 12),
    "day": ("d|dd|dy|da|day|day of month|tag|d[ií]a|jour", 1, 31),
    "yearday": ("doy|ddd|[yj]? ?day|jd|day of (the )?year|julian (day|date)", 1, 366.99999),
    "hour": ("h|hh|hr|hours?|stunde|hora|heure", 0, 24),
    "minute": ("m|mm|mi|mn|min|minutes?|minuto", 0, 59.99999),
    "second": ("s|ss|sec|seconds?|sekunde", 0, 60.99999),
    "millisecond": ("ms|msec|milliseconds?", 0, 999.99999),
    "clock": ("hh ?mm( ?ss)?|hr ?mn|hour minute|time|hour|zeit|uhrzeit", 0, 240_000),
}
_CLOCK_PARTS = {"hour": 3600.0, "minute": 60.0, "second": 1.0, "millisecond": 1e-3}
# "Hours" may be of sunshine, and "HR" a heart rate. These are never signals beside a date.
_SURE_NAMES = ("hh", "hour", "mm", "minute", "ss", "second", "hhmm", "hhmmss")
_ZONES = ("#", "utc", "gmt", "lst", "local")
_YEARS = (1800, 2200)


class Dated(NamedTuple):
    columns: list[Column]
    stamps: np.ndarray  # as from `parse_stamps`


def _day_numbers(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """Count days from 1970, with NaN for a date that does not exist."""
    months = 12 * (year - 1970) + month - 1
    is_known = np.isfinite(months) & (month >= 1) & (month <= 12)
    first, following = (
        np.where(is_known, months + later, 0).astype(int).view("M8[M]").astype("M8[D]").view(int)
        for later in (0, 1)
    )
    return np.where(is_known & (day >= 1) & (day <= following - first), first + day - 1, np.nan)


def _stamps(days: np.ndarray, seconds: np.ndarray | float = 0.0) -> np.ndarray:
    return np.column_stack([*[days] * len(ORDERS), np.zeros(len(days)) + seconds])


def _clock_seconds(hhmmss: np.ndarray) -> np.ndarray:
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    is_valid = (hhmmss <= 240_000) & (minutes < 60) & (seconds < 60)
    return np.where(is_valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def packed_stamps(offsets: np.ndarray, origin: int, name: str) -> np.ndarray | None:
    """Read the numbers ``origin + offsets`` as dates such as 20240131 or 202401311200.

    Return None if they are no such dates, and NaN for the faulty ones of a column named as dates.
    """
    known = np.isfinite(offsets)
    if not known.any() or origin + offsets[known].min() < 1e4 or origin + np.nanmax(offsets) > 1e17:
        return None
    whole = origin + np.floor(np.where(known, offsets, offsets[known][0])).astype(np.int64)
    digits, fraction = len(str(whole.max())), np.round(offsets % 1, 6)
    if digits != 14 and np.any(fraction > 0):
        return None
    if digits in (8, 10, 12, 14, 17):
        date, clock = np.divmod(whole, 10 ** (digits - 8))
        seconds = _clock_seconds(clock * 10**9 // 10 ** (digits - 8) / 1000 + fraction)
        days = _day_numbers(year := date // 10_000, date // 100 % 100, date % 100)
        # Unix seconds have ten digits too, and reach 19... only in 2030.
        earliest = 1900 if digits == 10 else _YEARS[0]
        is_valid = np.isfinite(days + seconds) & (year >= earliest) & (year <= _YEARS[1])
        if is_valid[known].mean() > 0.5 if is_date_name(name) else is_valid[known].all():
            return _stamps(np.where(is_valid, days, np.nan), seconds)
    if not is_date_name(name) or digits > 8:
        return None
    year, rest = np.divmod(whole, 1000 if digits == 7 else 100)
    days = _day_numbers(year, 1, 1) + rest - 1 if digits == 7 else _day_numbers(year, rest, 1)
    is_valid = np.isfinite(days) & (rest <= 366) & (year >= _YEARS[0]) & (year <= _YEARS[1])
    if is_valid.all() and (digits == 7 or np.ptp(year)):  # 2024031, or 202401
        return _stamps(np.where(known, days, np.nan))
    # 240131 or 31012024, whose order is as open as it is with slashes
    numbers, places = np.unique(whole, return_inverse=True)
    texts = [str(number).zfill(digits + digits % 2) for number in numbers]
    stamps = parse_stamps([f"{text[:2]}/{text[2:4]}/{text[4:]}" for text in texts])[places]
    if np.isnan(stamps[:, -1]).any():
        return None
    return np.where(known[:, None], stamps, np.nan)


def _name(column: Column) -> str:
    return " ".join(word for word in words(column.name) if word not in _ZONES)


def _candidate(part: str, columns: Sequence[Column], used: Sequence[Column]) -> Column | None:
    """Return the first unused column that has the part's name and mostly its range."""
    names, low, high = _PARTS[part]
    for column in columns:
        if column in used or column.is_extreme or not re.fullmatch(names, _name(column)):
            continue
        values = column.values[np.isfinite(column.values)]
        is_whole = part not in ("year", "month", "day") or not np.any(values % 1)
        follows_hour = any(
            other.place == column.place - 1 and re.fullmatch(_PARTS["hour"][0], _name(other))
            for other in columns
        )
        is_minute = part == "month" and follows_hour and _name(column) in ("m", "mm")
        fits = np.count_nonzero((values >= low) & (values <= high)) > 0.9 * values.size
        if fits and is_whole and not is_minute:
            return column
    return None


def _spread_dates(columns: Sequence[Column]) -> Dated | None:
    """Join named columns of years, months and days."""
    year, month = (_candidate(part, columns, []) for part in ("year", "month"))
    day = _candidate("day" if month else "yearday", columns, [])
    found = [column for column in (year, month, day) if column]
    if not found or (len(found) == 1 and not day):
        return None
    # "y" and "m" are as likely a position and a mass.
    if len(found) < 3 and any(len(_name(column)) == 1 for column in found):
        return None
    if year:
        years = year.values + np.select([year.values < 69, year.values < 100], [2000, 1900])
        years = np.where(np.abs(years) < 10_000, years, np.nan)
    elif month and day:
        years = np.cumsum(np.diff(month.values, prepend=0) < -6)
        leap_days = (month.values == 2) & (day.values == 29)
        years += 2000 - years[leap_days][0] if leap_days.any() else 2001
    if month:
        return Dated(found, _stamps(_day_numbers(years, month.values, day.values if day else 1)))
    assert day is not None
    days = np.floor(day.values) + (_day_numbers(years, 1, 1) - 1 if year else 0)
    return Dated(found, _stamps(days, day.values % 1 * 86400))


def _unnamed_dates(columns: Sequence[Column]) -> Dated | None:
    """Join the first columns of a table without names if they hold year, month, day and so on."""
    if len(columns) < 4 or any(column.is_named for column in columns[:3]):
        return None
    year, month, day = (column.values for column in columns[:3])
    if not np.all(
        (year >= _YEARS[0]) & (year <= _YEARS[1]) & (year % 1 + month % 1 + day % 1 == 0)
    ):
        return None
    days, seconds, count = _day_numbers(year, month, day), np.zeros(len(year)), 3
    for column, part in zip(columns[3:-1], ("hour", "minute", "second"), strict=False):
        values, (_, low, high) = column.values, _PARTS[part]
        is_needed = often_repeat(_stamps(days, seconds)) or not np.ptp(values)
        if not is_needed or not np.all((values >= low) & (values <= high)):
            break
        seconds, count = seconds + values * _CLOCK_PARTS[part], count + 1
    return None if np.isnan(days).any() else Dated([*columns[:count]], _stamps(days, seconds))


def often_repeat(stamps: np.ndarray) -> bool:
    """Whether many stamps equal the one before, so that a finer part must tell them apart."""
    filled = np.nan_to_num(stamps)
    return bool(np.count_nonzero((filled[1:] == filled[:-1]).all(axis=1)) > 0.2 * len(stamps))


def _with_clock(dated: Dated, columns: Sequence[Column]) -> Dated:
    """Add the columns of hours, minutes and seconds, or one such as 1330, to whole days."""
    used, stamps = [*dated.columns], dated.stamps.copy()
    for part, finer in zip(_CLOCK_PARTS, [*[*_CLOCK_PARTS][1:], "millisecond"], strict=True):
        if not (column := _candidate(part, columns, used)):
            break
        is_whole = not np.any(column.values % 1 > 0)
        has_finer = is_whole and _candidate(finer, columns, [*used, column])
        is_sure = _name(column) in _SURE_NAMES or has_finer
        is_constant = part != "hour" and np.nanmin(column.values) == np.nanmax(column.values)
        if not (is_sure or is_constant or often_repeat(stamps)):
            break
        stamps[:, -1] += column.values * _CLOCK_PARTS[part]
        used.append(column)
        if not is_whole:
            break
    column = _candidate("clock", columns, used) if used == dated.columns else None
    if column and not column.unit and (_name(column) in _SURE_NAMES or often_repeat(stamps)):
        largest, longest = np.nanmax(column.values), max(map(len, column.sample), default=0)
        scale = 1 if largest > 2400 or longest > 4 else 100 if largest > 24 or longest > 2 else 1e4
        seconds = _clock_seconds(column.values * scale)
        is_whole = largest > 2400 or not np.any(column.values % 1 > 0)
        if is_whole and np.array_equal(np.isnan(seconds), np.isnan(column.values)):
            stamps[:, -1] += seconds
            used.append(column)
    return Dated(used, stamps)


def _packed_dates(columns: Sequence[Column]) -> Dated | None:
    for column in columns:
        may_be_dates = is_time_name(column.name) if column.is_named else column.place == 0
        may_be_dates &= not column.unit or is_date_name(column.unit)
        if may_be_dates and (column.is_named or rises(column.values)):
            stamps = packed_stamps(column.offsets, column.origin, column.label)
            if stamps is not None:
                return Dated([column], stamps)
    return None


def find_dates(
    columns: Sequence[Column], chosen: Column | None, *, as_numbers: bool = True
) -> Dated | None:
    """Return the columns that make a date and a time of day, with ``chosen`` if it holds either."""
    numbers = [column for column in columns if column.is_real and column.has_numbers]
    written = [column for column in columns if column.kind == DATE]
    written.sort(key=lambda column: column is not chosen)
    clocks = [column for column in written if np.isnan(column.values[:, :-1]).all()]
    dates = [column for column in written if column not in clocks]
    dated = Dated([dates[0]], dates[0].values) if dates else None
    as_numbers = as_numbers and len(columns) > 1
    if not dated and as_numbers:
        dated = _packed_dates(numbers) or _spread_dates(numbers) or _unnamed_dates(numbers)
    is_whole_days = dated is not None and not np.nansum(dated.stamps[:, -1])
    if clocks and dated and is_whole_days:
        stamps = np.column_stack([dated.stamps[:, :-1], clocks[0].values[:, -1]])
        return Dated([*dated.columns, clocks[0]], stamps)
    if clocks and (not dated or clocks[0] is chosen):
        return Dated(clocks[:1], clocks[0].values)
    if numbers and as_numbers and (is_whole_days or not dated):
        timeless = Dated([], _stamps(np.full(len(numbers[0].values), np.nan)))
        dated = _with_clock(dated or timeless, numbers)
    if dated is None or dates or _packed_dates(dated.columns):
        return dated
    names = [_name(column) for column in dated.columns]
    # A lone "Day" or "Hour" is a time in that unit, and "h" and "m" may be a height and a mass.
    is_joined = len(names) > 1 or names in (["hhmm"], ["hhmmss"])
    is_sure = len(names) > 2 and any(len(name) > 1 for name in names)
    moments = np.nan_to_num(dated.stamps[:, 0]) * 86400 + dated.stamps[:, -1]
    return dated if is_joined and (is_sure or rises(moments)) else None


def check_dates(dated: Dated, where: Callable[[int], str]) -> None:
    """Refuse numbers that make no date, such as 31 February."""
    is_given = np.ones(len(dated.stamps), bool)
    for column in dated.columns:
        values = column.checked()
        is_given &= np.isfinite(values[:, -1] if column.kind == DATE else values)
    is_dated = np.isfinite(dated.stamps[:, :-1]).any(axis=1)
    faulty = is_given & ~is_dated
    if dated.columns[0].kind != DATE and is_dated.any() and faulty.any():
        raise ValueError(f"{where(int(np.argmax(faulty)))} has a date that does not exist")
