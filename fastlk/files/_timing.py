"""Settle a record's clock from its time column and the rate that the file states."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._channels import Clock
from ._labels import seconds_in
from ._request import Request, option, quoted
from ._stamps import fit_grid, rate_of

# Shorter columns rise evenly by chance.
_SHORTEST_RAMP = 4
_UNIX_SECONDS = (9e8, 4e9)  # 1998 to 2096
_MATLAB_DAYS = (693_962, 767_011)  # 1900 to 2100
_SPREADSHEET_DAYS = (20_000, 80_000)  # 1954 to 2119
_COMPACT_DATES = (19_000_000, 21_000_000)


class Times(NamedTuple):
    """A column that says where each row belongs."""

    source: str
    stamps: np.ndarray
    unit: str
    resolution: float
    where: Callable[[int], str]
    is_index: bool = False  # it counts something other than time
    is_dates: bool = False  # in seconds, whatever the options say


def ignores_time(request: Request) -> bool:
    return isinstance(request.time, str) and request.time.casefold() == "none"


def is_ramp(values: np.ndarray, resolution: float) -> bool:
    """Whether a column without a telling name rises as times or row numbers do."""
    if values.dtype.kind == "c" or values.size < _SHORTEST_RAMP or values[-1] <= values[0]:
        return False
    # A slow, coarsely printed signal is also a staircase.
    if np.count_nonzero(values[1:] > values[:-1]) < 0.5 * values.size:
        return False
    try:
        fit_grid(values.astype(float), resolution, str)
    except ValueError:
        return False
    return True


def counts_rows(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)].astype(float)
    if known.size < 2 or np.any(known % 1):
        return False
    return bool(np.median(np.diff(known)) == 1 and known[0] < _UNIX_SECONDS[0])


def _guess_unit(times: Times, notes: list[str]) -> float | None:
    """Return the seconds in a unit that the file does not state, or None if any guess is rash."""
    first = float(times.stamps[np.isfinite(times.stamps)][0])
    has_date_name = any(word in times.source.casefold() for word in ("date", "datum", "stamp"))
    if times.unit:
        notes.append(
            f"the unit {quoted(times.unit)} of {times.source} is not a known unit of time, so "
            f"the rate is unknown. Give {option('time_unit')} or {option('fs')}"
        )
        return None
    if _MATLAB_DAYS[0] < first < _MATLAB_DAYS[1] or (
        has_date_name and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    ):
        notes.append(
            f"{times.source} has no unit and may count days, so the rate is unknown. "
            f"If it does, give {option('time_unit', 'd')}"
        )
        return None
    units = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
    name = next((n for n in units if _UNIX_SECONDS[0] < first * units[n] < _UNIX_SECONDS[1]), None)
    notes.append(
        f"{times.source} has no unit and was taken as time in {name or 'seconds'}. "
        f"If that is wrong, give {option('time_unit')} or {option('fs')}"
    )
    return units[name] if name else 1.0


def _are_compact_dates(times: Times) -> bool:
    first = np.fmin.reduce(times.stamps)
    return not times.is_dates and bool(_COMPACT_DATES[0] < first < _COMPACT_DATES[1])


def settle_clock(times: Times | None, stated: Clock, request: Request) -> Clock:
    """Combine the times, if any, with the rate that a header or attribute states, if any."""
    notes = request.notes
    if times is None:
        if request.time_unit:
            notes.append(f"no time column was found for {option('time_unit')}")
        return stated
    if re.search(r"(?i)\b(date|datum)\b", times.source) and _are_compact_dates(times):
        raise ValueError(
            f"{times.source} has dates such as 20240131, where a month's end looks like a gap. "
            f"Write them as 2024-01-31, or give {option('time', 'none')} and {option('fs')}"
        )
    subject = f"the {'values' if times.is_index else 'time stamps'} in {times.source}"
    try:
        grid = fit_grid(times.stamps, times.resolution, times.where)
    except ValueError as fault:
        if request.fs is None and not times.is_index:
            raise ValueError(
                f"{subject} {fault}. To take the rows as evenly spaced, give {option('fs')}"
            ) from None
        notes.append(f"{subject} {fault}. The rows were taken as evenly spaced")
        return stated
    notes.extend(f"{subject} {remark}" for remark in grid.remarks)
    unit = 1.0 if times.is_dates else seconds_in(request.time_unit or "")
    if unit is None and not times.is_index:
        unit = seconds_in(times.unit)
        if unit is None and stated.fs is None and request.fs is None:
            unit = _guess_unit(times, notes)
    if unit is None:
        return stated._replace(places=grid.places)
    fs = rate_of(grid, unit)
    if stated.fs is not None and request.fs is None and abs(stated.fs / fs - 1) > 1e-3:
        notes.append(
            f"{stated.source} gives {stated.fs:g} Hz, but {times.source} gives {fs:g} Hz and "
            f"was used. {option('fs')} overrides both"
        )
    return Clock(fs, times.source, grid.places)
