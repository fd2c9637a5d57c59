"""Parquet tables, through pyarrow."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from .._grids import across_midnights
from ._astropy_tables import rejoined, units_in
from ._channels import Clock
from ._conventions import clock_of, text_of, unit_of
from ._request import MOST_SAMPLES, check_channels, check_size, needs, parsing
from ._variables import Variable, column_of, may_be_times

_SMALLER = "Save it in smaller row groups"
# The periods of pandas that count from 1970 in one of NumPy's units.
_PERIOD = re.compile(r"period\[(Y|M|D|h|min|s|ms|us|ns)(?:-DEC)?\]")


def _as_numpy(column: Any, name: str) -> np.ndarray:
    """Return numbers or dates, with NaN or NaT for a null; or else labels."""
    import pyarrow as arrow

    kinds = arrow.types
    if kinds.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    column = column.cast(getattr(column.type, "storage_type", column.type))
    if kinds.is_boolean(column.type) or kinds.is_decimal(column.type):
        column = column.cast("uint8" if kinds.is_boolean(column.type) else "float64", safe=False)
    elif kinds.is_time(column.type):
        column = column.cast(arrow.time64("ns")).cast("int64").cast(arrow.duration("ns"))
    elif not kinds.is_primitive(column.type) and may_be_times(name):
        for zone in (None, "UTC"):
            with suppress(arrow.ArrowException):
                return np.asarray(column.cast(arrow.timestamp("ns", zone)))
    return np.asarray(column)


def _cells(table: Any, starts: np.ndarray, name: str, first: int, last: int) -> np.ndarray:
    """Load the row groups that hold some rows. Each is unpacked whole."""
    last = min(last, starts[-1])
    low, high = np.searchsorted(starts, first, "right") - 1, np.searchsorted(starts, last)
    check_size(int(starts[high] - starts[low]), _SMALLER)
    with parsing("Parquet"):
        column = table.read_row_groups(range(low, high), [name], use_threads=False)[name]
        if len(column) != starts[high] - starts[low]:
            raise ValueError("a row group is not as long as it claims")
        return _as_numpy(column[first - starts[low] : last - starts[low]], name)


def _attributes(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    own: dict[str, Any] = {
        key.decode(errors="replace"): text for key, text in (metadata or {}).items()
    }
    return own | json.loads(own.get("PANDAS_ATTRS", "{}"))


def _as_dates(column: Variable, unit: str, index: Any) -> np.ndarray:
    return column.load(index).astype(f"M8[{unit}]")


def _moments(day: Variable | None, time_of_day: Variable, index: Any) -> np.ndarray:
    times = time_of_day.load(index)
    return across_midnights(times) if day is None else day.load(index) + times


def _with_whole_times(columns: list[Variable], schema: Any) -> list[Variable]:
    """Turn pandas' periods into dates, and join a time of day with its date."""
    import pyarrow as arrow

    named = {own.name: own for own in columns}
    for own in (schema.pandas_metadata or {}).get("columns", ()):
        if period := _PERIOD.fullmatch(own["numpy_type"]):
            column, unit = named[own["field_name"]], period[1].replace("min", "m")
            load = partial(_as_dates, column, unit)
            named[column.name] = column._replace(dtype=np.dtype(f"M8[{unit}]"), load=load)
    days = [field.name for field in schema if arrow.types.is_date(field.type)]
    for clock in (field.name for field in schema if arrow.types.is_time(field.type)):
        day = named[days[0]] if len(days) == 1 else None
        named[clock] = named[clock]._replace(load=partial(_moments, day, named[clock]))
    return list(named.values())


def _variables(table: Any, notes: list[str]) -> list[Variable]:
    import pyarrow as arrow

    with parsing("Parquet"):
        groups = [table.metadata.row_group(group) for group in range(table.num_row_groups)]
        starts, fields = np.cumsum([0, *(g.num_rows for g in groups)]), list(table.schema_arrow)
        if np.any(np.diff(starts) < 0):
            raise ValueError("a row group has a negative length")
        largest = max((group.total_byte_size for group in groups), default=0)
        about = _attributes(table.schema_arrow.metadata)
        clock, yaml = clock_of(about, Clock()), text_of(about, "table_meta_yaml").splitlines()
        described = [(field.name, field.type, _attributes(field.metadata)) for field in fields]
    check_channels(len(fields))
    if largest > 16 * MOST_SAMPLES:
        raise ValueError(
            f"a row group is above the limit of {16 * MOST_SAMPLES:,} bytes. {_SMALLER}"
        )
    if not starts[-1]:
        return []
    variables, units = [], units_in(yaml, "Parquet", notes) if yaml else {}
    for name, kind, attributes in described:
        read = partial(_cells, table, starts, name)
        with parsing("Parquet"):
            dtype = np.dtype(object)
            if not arrow.types.is_nested(kind):
                dtype = _as_numpy(arrow.chunked_array([], kind), "").dtype
        if dtype.kind == "O" and may_be_times(name):
            dtype = read(0, int(starts[-1])).dtype
        column = column_of("", name, int(starts[-1]), dtype, read)
        unit = units.get(name) or unit_of(attributes) or column.unit
        variables.append(column._replace(unit=unit, clock=clock))
    with parsing("Parquet"):
        return list(rejoined(_with_whole_times(variables, table.schema_arrow)))


@contextmanager
def open_parquet(path: str, notes: list[str]) -> Iterator[list[Variable]]:
    parquet = needs("pyarrow.parquet", "pyarrow", f"{path}: Parquet files")
    # Given a name, pyarrow would also fetch one that looks like a URL.
    with open(path, "rb") as file:
        with parsing("Parquet"):
            table = parquet.ParquetFile(file, page_checksum_verification=True)
        yield _variables(table, notes)
