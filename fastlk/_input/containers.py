"""pandas, xarray, Dask and masked arrays, known by what they offer, so that none is imported."""

from typing import Any

import numpy as np

from .._grids import find_grid
from ..kernels.doubts import UNEVEN
from ..kernels.records import Array

# An index's jitter is neglected in silence up to this share of a step, which calendar months need.
_JITTER = 0.1
# Gaps may stretch an axis to this many times its samples.
_MOST_STRETCH = 100


def unwrap(value: Any) -> Any:
    """Return a container's numbers, computed, with any mask that they have."""
    if type(value) is np.ndarray:
        return value
    if hasattr(value, "dims") and hasattr(value, "data"):
        value = value.data
    if hasattr(value, "__dask_graph__"):
        value = value.compute()
    if hasattr(value, "iloc") and np.asarray(value).dtype == object and _are_nullable(value):
        return value.to_numpy(float, na_value=np.nan)
    is_rows = isinstance(value, list | tuple) and len(value) and isinstance(value[0], np.ndarray)
    return np.ma.stack(value) if is_rows and any(map(np.ma.is_masked, value)) else value


def _are_nullable(table: Any) -> bool:
    return all(dtype.kind in "iuf" for dtype in (table.dtypes if table.ndim > 1 else [table.dtype]))


def _stamps(value: Any, axis: int) -> Any:
    """Return the pandas index along an axis, if there is one."""
    if hasattr(value, "iloc"):
        return value.axes[axis]
    return value.indexes.get(value.dims[axis]) if hasattr(value, "indexes") else None


def index_of_times(value: Any) -> Any:
    """Return the index along the one long axis of a container."""
    return _stamps(value, int(np.argmax(value.shape)))


def along(value: Any, axis: int) -> Any:
    """Return a signal with the index that a container has along an axis, or None."""
    index = _stamps(value, axis) if hasattr(value, "iloc") or hasattr(value, "indexes") else None
    return None if index is None else index.to_series()


def on_time_grid(name: str, value: Any, axes: Any = None) -> tuple[Any, int]:
    """Put rows whose index holds times on the grid of those, with NaN for each missing one.

    Return the samples, and the doubt about times that fit no grid. Any of ``axes`` may be time.
    """
    if type(value) is np.ndarray or not (hasattr(value, "iloc") or hasattr(value, "indexes")):
        return value, 0
    values, doubts = value, 0
    for axis in range(value.ndim) if axes is None else axes:
        index = _stamps(value, axis)
        if index is None or len(index) < 3:
            continue
        is_time = hasattr(index, "asi8") and index.dtype.kind in "mMO"
        if not (is_time or index.dtype.kind in "iuf"):
            continue
        stamps = index.asi8 if is_time else np.asarray(index)
        order = np.argsort(stamps, kind="stable")
        times = 1.0 * (stamps[order] - stamps[order[0]])
        grid = None if index.hasnans else find_grid(times, 0.0, _JITTER)
        # Whole numbers may be mere labels, which say nothing unless they count up.
        is_label = index.dtype.kind in "iu"
        if grid is None or (is_label and not index.is_monotonic_increasing):
            if not is_label:
                doubts |= UNEVEN
            continue
        places = grid.places.astype(np.int64)
        if places[-1] >= _MOST_STRETCH * len(places):
            raise ValueError(
                f"{name} has {len(places)} rows on a grid of {places[-1] + 1} times, nearly "
                "all gaps: check its index for a stray stamp, or analyse each stretch alone"
            )
        if places[-1] >= len(places) or not index.is_monotonic_increasing:
            values = _spread(unwrap(values), axis, order, places)
    return values, doubts


def sample_places(value: Any, count: int) -> Array | None:
    """Return the place that `on_time_grid` gives each of a signal's samples; None for no grid."""
    index = index_of_times(value) if hasattr(value, "iloc") or hasattr(value, "indexes") else None
    if index is None:
        return np.arange(count)
    numbers, doubts = on_time_grid("x", type(index.to_series())(range(count), index))
    if doubts:
        return None
    rows = np.ma.asarray(numbers)
    places = np.flatnonzero(~np.ma.getmaskarray(rows))
    return places[np.argsort(rows.compressed())]


def _spread(values: Any, axis: int, order: Array, places: Array) -> Any:
    rows = np.moveaxis(np.ma.asarray(values), axis, 0)
    spread = np.ma.array(np.zeros((places[-1] + 1, *rows.shape[1:]), rows.dtype), mask=True)
    spread[places] = rows[order]
    return np.moveaxis(spread, 0, axis)
