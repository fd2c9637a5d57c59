"""What the attributes of an HDF5 or netCDF-4 dataset mean under the CF conventions."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ._variables import Variable

# What netCDF leaves in values that were never written. Bytes have no such mark.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_DAYS_IN_YEAR = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366}


class _Packing(NamedTuple):
    stored: np.dtype
    marks: list[Any]  # of missing values
    bounds: Sequence[tuple[np.ufunc, Any]]  # a value is invalid if it compares so with the bound
    scale: float
    offset: float
    unpacked: np.dtype | None


def text_of(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


def _numbers(node: Any, name: str) -> np.ndarray:
    values = np.ravel(node.attrs.get(name, []))
    if values.dtype.kind in "iuf":
        return values
    try:
        return np.array([float(text_of(node, name))])
    except ValueError:
        return np.zeros(0)


def _packing_of(node: Any, *, is_time: bool) -> _Packing:
    own = stored = node.dtype.newbyteorder("=")
    if own.kind == "i" and text_of(node, "_Unsigned").casefold() == "true":
        stored = np.dtype(f"u{own.itemsize}")

    def as_stored(name: str) -> list[Any]:
        values = _numbers(node, name)
        # A mark written as a double must equal its rounded self among floats.
        is_cast = own.kind == "f" or values.dtype.newbyteorder("=") == own
        return list(values.astype(stored) if is_cast else values)

    marks = as_stored("_FillValue")
    # The dataset's own fill value would tell, but asking for a damaged one crashes HDF5.
    is_netcdf = own.kind == "f" or "_NCProperties" in node.file.attrs
    if not marks and is_netcdf and (default := _DEFAULT_FILLS.get(own.str[1:])):
        marks = [own.type(default).astype(stored)]
    lowest, highest = as_stored("valid_min")[:1], as_stored("valid_max")[:1]
    if len(valid := as_stored("valid_range")) == 2:
        lowest, highest = valid[:1], valid[1:]
    bounds = [(np.less, low) for low in lowest] + [(np.greater, high) for high in highest]
    scales, offsets = (_numbers(node, name)[:1] for name in ("scale_factor", "add_offset"))
    scale, offset = float([*scales, 1][0]), float([*offsets, 0][0])
    unpacked = None
    if (scale, offset) != (1, 0):
        kinds = [values.dtype for values in (scales, offsets) if values.size]
        unpacked = np.result_type(stored, *kinds, np.float64 if is_time else np.float32)
    return _Packing(stored, marks + as_stored("missing_value"), bounds, scale, offset, unpacked)


def _unpack(variable: Variable, packing: _Packing, index: Any) -> np.ndarray:
    stored = values = np.asarray(variable.load(index)).astype(packing.stored, copy=False)
    if packing.unpacked is not None:
        values = np.asarray(stored * np.float64(packing.scale) + packing.offset, packing.unpacked)
    is_missing = np.zeros(stored.shape, bool)
    for mark in packing.marks:
        is_missing |= stored == mark
    for lies_beyond, bound in packing.bounds:
        # Against the conventions, some archives bound packed integers in physical units.
        is_physical = bound.dtype.kind == "f" and stored.dtype.kind != "f"
        is_missing |= lies_beyond(values if is_physical else stored, bound)
    if not is_missing.any():
        return values
    return np.where(is_missing, np.nan, values.astype(np.result_type(values, np.float32)))


def _time_unit(node: Any, unit: str) -> str:
    """Spell months and years in hours where a model's calendar gives them other lengths."""
    days = _DAYS_IN_YEAR.get(text_of(node, "calendar").casefold())
    if days and (match := re.fullmatch(r"(month|year)s?( since .*)", unit, re.IGNORECASE)):
        return f"{days * (2 if match[1].casefold() == 'month' else 24)} hours{match[2]}"
    return unit


def _scales(node: Any) -> tuple[str, ...]:
    """Return the name of the coordinate variable of each axis, or "" where it has none."""
    if "DIMENSION_LIST" not in node.attrs:
        return ()
    paths = (axis[0].name or "" if len(axis) else "" for axis in node.dims)
    return tuple(path.strip("/").replace("/", ".") for path in paths)


def is_bare_dimension(node: Any) -> bool:
    """Whether netCDF made a dataset only to record a length."""
    return text_of(node, "NAME").startswith("This is a netCDF dimension but not")


def interpreted(node: Any, variable: Variable) -> Variable:
    """Give a dataset of real numbers its gaps, its physical values and its role."""
    is_time = (
        " since " in variable.unit.casefold()
        or text_of(node, "axis") == "T"
        or text_of(node, "standard_name") == "time"
    )
    packing = _packing_of(node, is_time=is_time)
    companions = " ".join(text_of(node, name) for name in ("bounds", "climatology", "coordinates"))
    return variable._replace(
        load=partial(_unpack, variable, packing),
        unit=_time_unit(node, variable.unit),
        resolution=abs(packing.scale) if packing.stored.kind != "f" else 0.0,
        is_time=is_time,
        scales=_scales(node),
        companions=tuple(companions.split()),
    )
