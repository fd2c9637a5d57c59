"""What a pandas index says of time, whatever backs it."""

import re
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from .._grids import across_midnights

_NUMBERED = re.compile(r"\D*(\d{1,18})\D*")
_PACKED = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def as_times(index: Any) -> Any:
    """Return an index as dates, durations or numbers of NumPy's types, or None if it has none."""
    pandas, kind = sys.modules["pandas"], index.dtype.kind
    if index.nlevels > 1:
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        varying = [level for level in levels if level.nunique(dropna=False) > 1]
        return as_times(varying[0]) if len(varying) == 1 else None
    if hasattr(index, "asi8"):
        return index
    if isinstance(index.dtype, np.dtype) and kind in "iuf":
        dates = _packed_dates(pandas, index) if kind != "f" else None
        return index if dates is None else dates
    if isinstance(index, pandas.IntervalIndex):
        return as_times(index.mid)
    if isinstance(index, pandas.CategoricalIndex):
        return as_times(pandas.Index(np.asarray(index)))
    if kind in "mM":
        return pandas.DatetimeIndex(index) if kind == "M" else pandas.TimedeltaIndex(index)
    if kind in "iuf" and not index.hasnans:
        return as_times(pandas.Index(index.to_numpy(index.dtype.numpy_dtype)))
    if kind in "iuf":
        return pandas.Index(index.to_numpy(float, na_value=np.nan))
    times = None if kind == "b" else _parsed(pandas, index.astype(object))
    # Days that each label many rows do not place them.
    return None if times is None or 2 * times.nunique() <= len(times) else times


def _packed_dates(pandas: Any, index: Any) -> Any:
    """Return the dates that numbers such as 20240131 stand for, if all do."""
    ends = str(index[0]), str(index[-1])
    if all(len(own) in _PACKED and "18" <= own[:2] <= "21" for own in ends):
        with suppress(ValueError):
            return pandas.to_datetime(index.astype(str), format=_PACKED[len(ends[0])])
    return None


def _parsed(pandas: Any, index: Any) -> Any:
    """Read objects or text. Dates must be ISO 8601's, as others leave the month in doubt."""
    content = index.dropna().inferred_type
    with suppress(TypeError, ValueError, OverflowError):
        if content in ("date", "datetime", "datetime64"):
            return pandas.to_datetime(index, utc=True)
        if content in ("timedelta", "timedelta64"):
            return pandas.to_timedelta(index)
        if content == "time":
            return across_midnights(pandas.to_timedelta(index.astype(str)))
        if content == "string" and index.str.isdigit().all() and index.str.len().nunique() == 1:
            # Digits of one width are as likely a clock's as a count's.
            return _packed_dates(pandas, index)
        return pandas.Index(pandas.to_numeric(index))
    with suppress(TypeError, ValueError, OverflowError):
        if content == "string":
            return pandas.to_datetime(index, format="ISO8601", utc=True)
    return None


def counts_rows(labels: Any) -> bool:
    """Say whether labels such as "row 7" count up by one, and so hide no gap."""
    matches = [_NUMBERED.fullmatch(label) if type(label) is str else None for label in labels]
    numbers = [int(match[1]) for match in matches if match]
    return len(numbers) == len(labels) and bool(np.all(np.diff(numbers) == 1))
