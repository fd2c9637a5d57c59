"""Columns of dates and times of day, as seconds."""

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ._request import Request, option

_DAY = 86400.0
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH_NUMBERS = {name: number for number, name in enumerate(_MONTHS.split(), 1)}
_UNIX_DAY = datetime.date(1970, 1, 1).toordinal()
_STAMP = re.compile(
    r"(?P<date>\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}"
    r"|\d\d?[- ][a-z]{3,9}\.?[- ]\d\d(?:\d\d)?|[a-z]{3,9}\.? \d\d?,? \d{4})?"
    r"(?:(?(date)(?:T|_|,? +))(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d))?"
    r"(?:[.,](?P<fraction>\d+))? ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?Z?\n)*+", re.ASCII)
_NO_STAMP = (math.nan, math.nan, math.nan)


def _day_number(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year, month, day).toordinal() - _UNIX_DAY
    except ValueError:
        return math.nan


@lru_cache(maxsize=4096)
def _day_numbers(date: str) -> tuple[float, float]:
    """Return the day with the day written first, and with the month first. NaN if impossible."""
    first, second, third = re.findall(r"\d+|[^\W\d_]+", date.lower())
    if len(first) == 4 and first.isdigit():
        day = _day_number(int(first), int(second), int(third))
        return day, day
    if len(third) not in (2, 4):
        return math.nan, math.nan
    year = int(third) + (0 if len(third) == 4 else 2000 if int(third) < 69 else 1900)
    if not (first.isdigit() and second.isdigit()):
        name, number = (second, first) if first.isdigit() else (first, second)
        day = _day_number(year, _MONTH_NUMBERS.get(name[:3], 0), int(number))
        return day, day
    day = _day_number(year, int(second), int(first))
    # Nobody who writes dates with dots puts the month first.
    return day, day if "." in date else _day_number(year, int(first), int(second))


def parse_stamp(cell: str) -> tuple[float, float, float] | None:
    """Return both readings of the day (NaN without a date) and the seconds, or None."""
    if not (match := _STAMP.fullmatch(cell.strip())) or not match[0]:
        return None
    date, _, hour, minute, second, fraction, half, sign, zone, zone_minutes = match.groups()
    days = _day_numbers(date) if date else _NO_STAMP[:2]
    if date and math.isnan(days[0]) and math.isnan(days[1]):
        return None
    if hour is None:
        return *days, 0.0
    if fraction and second is None:  # a spreadsheet's mm:ss.0
        hour, minute, second = "0", hour, minute
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{fraction or 0}")
    if sign:
        seconds -= int(f"{sign}1") * (3600 * int(zone) + 60 * int(zone_minutes or 0))
    return *days, seconds


def parse_stamps(cells: Sequence[str]) -> np.ndarray:
    """Return `parse_stamp` of each cell as a row, with NaN for None."""
    if _PLAIN_ISO.fullmatch("\n".join(cells) + "\n"):
        try:
            ticks = np.array([cell.rstrip("Z") for cell in cells], "M8[us]").view(np.int64)
        except ValueError:
            pass
        else:
            days, rest = np.divmod(ticks, int(_DAY) * 10**6)
            return np.column_stack([days, days, rest / 1e6])
    return np.array([parse_stamp(cell) or _NO_STAMP for cell in cells]).reshape(-1, 3)


def _is_unbroken(seconds: np.ndarray) -> bool:
    """Whether no step is much longer than a day or the usual step, as one of a month would be."""
    steps = np.abs(np.diff(seconds[np.isfinite(seconds)]))
    return bool(steps.size and steps.max() <= max(4 * _DAY, 4 * np.median(steps)))


def _days(stamps: np.ndarray, source: str, request: Request) -> np.ndarray:
    """Choose between the two readings of the dates, and count days from the first."""
    dated = np.isfinite(stamps[:, :2]).any(axis=1)
    readings = {
        dayfirst: days - days[np.argmax(dated)]
        for dayfirst, days in ((True, stamps[:, 0]), (False, stamps[:, 1]))
        if np.isfinite(days[dated]).all() and request.dayfirst in (None, dayfirst)
    }
    settle = f"{option('dayfirst', True)} or {option('dayfirst', False)}"
    if not readings:
        fault = "mix" if request.dayfirst is None else f"do not fit {option('dayfirst')} in"
        raise ValueError(f"the dates in {source} {fault} the order of day and month")
    if len(readings) == 2 and not np.array_equal(readings[True], readings[False], equal_nan=True):
        readings = {
            dayfirst: days
            for dayfirst, days in readings.items()
            if _is_unbroken(days * _DAY + stamps[:, 2])
        }
        if len(readings) != 1:
            raise ValueError(
                f"the dates in {source} could have the day or the month first. Give {settle}"
            )
        request.notes.append(
            f"the dates in {source} were read with the {'day' if True in readings else 'month'} "
            f"first, since the other order leaves long gaps. To choose, give {settle}"
        )
    return next(iter(readings.values()))


def elapsed(stamps: np.ndarray, source: str, request: Request) -> tuple[np.ndarray, float]:
    """Return the seconds that the rows of `parse_stamps` stand for, and their rounding step."""
    seconds = stamps[:, 2].copy()
    known = np.isfinite(seconds)
    ticks = np.rint(seconds[known] * 1e9).astype(np.int64)
    sizes = (60 * 10**9, *(10**digits for digits in range(9, -1, -1)))
    step = next(size for size in sizes if not np.any(ticks % size)) / 1e9
    if np.isfinite(stamps[:, :2]).any():
        return _days(stamps, source, request) * _DAY + seconds, step
    midnights = np.diff(seconds[known], prepend=-math.inf) < -0.5 * _DAY
    seconds[known] += _DAY * np.cumsum(midnights)
    return seconds, step
