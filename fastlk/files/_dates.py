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
    r"(?P<date>\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}|\d{4}[-/ ][a-z]{3,9}[-/ ]\d\d?"
    r"|\d\d?[-/ ][a-z]{3,9}\.?[-/ ]\d\d(?:\d\d)?|[a-z]{3,9}\.? \d\d?,? \d{4})?"
    r"(?:(?(date)(?:T|_|,? +))(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d))?"
    r"(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?Z?\n)*+", re.ASCII)
# 20240131T120000 and 20240131 12:00, which are no numbers as 20240131 alone is
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d)(?::?(\d\d))?(?!\d)")
_MONTH_ALONE = re.compile(r"(?:1[89]|2[01])\d\d-[01]\d")
ORDERS = _DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = range(3)
_NO_DAYS = (math.nan,) * len(ORDERS)
_NO_STAMP = (*_NO_DAYS, math.nan)


def _day_number(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year, month, day).toordinal() - _UNIX_DAY
    except ValueError:
        return math.nan


def _year(digits: str) -> int:
    """Return the year that two or four digits stand for, or else 0, which no date has."""
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 69 else 1900)
    return int(digits) if len(digits) == 4 else 0


@lru_cache(maxsize=4096)
def _day_numbers(date: str) -> tuple[float, ...]:
    """Return the day in each of the `ORDERS`, or NaN where that is impossible."""
    first, second, third = re.findall(r"\d+|[^\W\d_]+", date.lower())
    if not first.isdigit():
        first, second = second, first
    month = int(second) if second.isdigit() else _MONTH_NUMBERS.get(second[:3], 0)
    year_first = _day_number(_year(first), month, int(third))
    if len(first) == 4:
        return (year_first,) * len(ORDERS)
    day_first = _day_number(_year(third), month, int(first))
    # Nobody who writes dates with dots puts the month first.
    if "." in date or not second.isdigit():
        return day_first, day_first, year_first
    return day_first, _day_number(_year(third), int(first), month), year_first


def parse_stamp(cell: str) -> tuple[float, ...] | None:
    """Return the day in each of the `ORDERS` (NaN without a date) and the seconds, or None."""
    cell = cell.strip()
    if _MONTH_ALONE.fullmatch(cell):
        cell += "-01"
    elif packed := _PACKED.match(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*packed.groups("00")) + cell[packed.end() :]
    if not (match := _STAMP.fullmatch(cell)) or not match[0]:
        return None
    date, _, hour, minute, second, fraction, half, sign, zone, zone_minutes = match.groups()
    days = _day_numbers(date) if date else _NO_DAYS
    if date and all(map(math.isnan, days)):
        return None
    if hour is None:
        return *days, 0.0
    if fraction and second is None:  # a spreadsheet's mm:ss.0
        hour, minute, second = "0", hour, minute
    hours = int(hour) % 12 + (12 if half.lower() == "pm" else 0) if half else int(hour)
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
            return np.column_stack([*[days] * len(ORDERS), rest / 1e6])
    return np.array([parse_stamp(cell) or _NO_STAMP for cell in cells]).reshape(-1, len(_NO_STAMP))


def _is_unbroken(seconds: np.ndarray) -> bool:
    """Whether no step is much longer than a day or the usual step, as one of a month would be."""
    steps = np.abs(np.diff(seconds[np.isfinite(seconds)]))
    return bool(steps.size and steps.max() <= max(4 * _DAY, 4 * np.median(steps)))


def _path(seconds: np.ndarray) -> float:
    return float(np.abs(np.diff(seconds[np.isfinite(seconds)])).sum())


def _is_year_first(readings: dict[int, np.ndarray], stamps: np.ndarray) -> bool:
    """Whether 23/05/01 is in 2023: taking days for years makes each midnight a leap of a year."""
    paths = {order: _path(days * _DAY + stamps[:, -1]) for order, days in readings.items()}
    year_first = paths.pop(_YEAR_FIRST)
    for order in paths:
        # Yearly figures are dated at the turn of the year, and would pass for one month's days.
        dates = stamps[np.isfinite(stamps[:, order]), order].astype(int).view("M8[D]")
        is_turn = (dates - 1).astype("M8[Y]") != (dates + 1).astype("M8[Y]")
        if is_turn.all() and not np.nansum(stamps[:, -1]):
            return False
    # The margin is for leap days, which fall elsewhere in each reading.
    return year_first < 0.9 * min(paths.values(), default=math.inf)


def _days(stamps: np.ndarray, source: str, request: Request) -> np.ndarray:
    """Choose among the readings of the dates, and count days from the first."""
    dated = np.isfinite(stamps[:, :-1]).any(axis=1)
    readings = {
        order: stamps[:, order] - stamps[np.argmax(dated), order]
        for order in ORDERS
        if np.isfinite(stamps[dated, order]).all()
        and request.dayfirst in (None, order == _DAY_FIRST)
    }
    settle = f"{option('dayfirst', True)} or {option('dayfirst', False)}"
    if not readings:
        fault = "mix" if request.dayfirst is None else f"do not fit {option('dayfirst')} in"
        raise ValueError(f"the dates in {source} {fault} the order of day and month")
    if _YEAR_FIRST in readings and _is_year_first(readings, stamps):
        if len(readings) > 1:
            request.notes.append(
                f"the dates in {source} were read with the year first, since the other orders "
                f"leave long gaps. For the day first, give {option('dayfirst', True)}"
            )
        return readings[_YEAR_FIRST]
    readings.pop(_YEAR_FIRST, None)
    first, *others = readings.values()
    if others and not np.array_equal(first, others[0], equal_nan=True):
        readings = {
            order: days
            for order, days in readings.items()
            if _is_unbroken(days * _DAY + stamps[:, -1])
        }
        if len(readings) != 1:
            raise ValueError(
                f"the dates in {source} could have the day or the month first. Give {settle}"
            )
        request.notes.append(
            f"the dates in {source} were read with the "
            f"{'day' if _DAY_FIRST in readings else 'month'} first, since the other order leaves "
            f"long gaps. To choose, give {settle}"
        )
    return next(iter(readings.values()))


def elapsed(stamps: np.ndarray, source: str, request: Request) -> tuple[np.ndarray, float]:
    """Return the seconds that the rows of `parse_stamps` stand for, and their rounding step."""
    seconds = stamps[:, -1].copy()
    known = np.isfinite(seconds)
    ticks = np.rint(seconds[known] * 1e9).astype(np.int64)
    sizes = (60 * 10**9, *(10**digits for digits in range(9, -1, -1)))
    step = next(size for size in sizes if not np.any(ticks % size)) / 1e9
    if np.isfinite(stamps[:, :-1]).any():
        return _days(stamps, source, request) * _DAY + seconds, step
    midnights = np.diff(seconds[known], prepend=-math.inf) < -0.5 * _DAY
    seconds[known] += _DAY * np.cumsum(midnights)
    return seconds, step
