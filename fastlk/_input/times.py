"""The one door for times: numbers, dates or durations become what has elapsed since the first."""

import datetime
from typing import Any

import numpy as np

from ..kernels.records import Array

_SECOND = np.timedelta64(1, "s")


def _as_stamp(name: str, item: Any) -> Any:
    if hasattr(item, "to_numpy"):
        return item.to_numpy()
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(item, datetime.date | np.datetime64):
        return np.datetime64(item)
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return np.timedelta64(item)
    raise TypeError(f"{name} must hold numbers, dates or durations, not {type(item).__name__}")


def as_stamps(name: str, value: Any) -> Array:
    """Return times as an array of their own kind, with dates in UTC. None may be missing."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: leave those samples out")
    if hasattr(value, "asi8") and hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if getattr(getattr(value, "dtype", None), "tz", None) is not None:
        value = np.asarray(value, f"datetime64[{value.dtype.unit}]")
    stamps = np.asarray(value)
    if stamps.dtype == object and stamps.size:
        stamps = np.array([_as_stamp(name, item) for item in stamps.flat]).reshape(stamps.shape)
    if stamps.dtype.kind not in "iufmM":
        raise TypeError(
            f"{name} must hold numbers, dates or durations, not dtype {stamps.dtype}: "
            "convert it first"
        )
    if not (known := np.isfinite(stamps)).all():
        raise ValueError(
            f"{name} holds NaN, NaT or infinity at {np.argmin(known)}: leave that sample out"
        )
    if stamps.dtype.kind in "mM" and np.datetime_data(stamps.dtype)[0] in ("Y", "M", "generic"):
        if stamps.dtype.kind == "m":
            raise ValueError(f"{name} has durations of no fixed length: give them in days or less")
        return stamps.astype("datetime64[D]")
    return stamps


def elapsed(name: str, stamps: Array, origin: Any) -> Array:
    """Return ``stamps - origin`` as float64, subtracted exactly. Dates give seconds.

    Beside an origin that is a date or a duration, numbers are the seconds since then.
    """
    kind, own = origin.dtype.kind, stamps.dtype.kind
    if own in "mM" and own != kind:
        raise TypeError(f"{name} has dtype {stamps.dtype}, but the times had {origin.dtype}")
    if kind in "mM":
        return np.asarray((stamps - origin) / _SECOND if own == kind else stamps, np.float64)
    if kind in "iu" and own in "iu":
        return np.asarray(stamps.astype(np.int64) - origin.astype(np.int64), np.float64)
    wide = np.result_type(stamps, origin, np.float64)
    return np.asarray(np.subtract(stamps, origin, dtype=wide), np.float64)


def rounding_of(stamps: Array) -> float:
    """Return the step to which their type has rounded the times. Counts are exact."""
    if stamps.dtype.kind != "f":
        return 0.0
    return float(np.spacing(max(abs(stamps.min()), abs(stamps.max()))))
