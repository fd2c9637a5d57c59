"""Checks on the user's input. Each error names the argument, the cause and the way out."""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.records import NOISE_AUTO, NOISE_WHITE, Array
from ..kernels.signal import LEAST_SAMPLES

_PRECISION = {2: 2.0**-11, 4: 2.0**-24}
_DOUBLE_PRECISION = 2.0**-53
_NATIVE = np.dtype(np.complex128), np.dtype(np.float64)


class Samples(NamedTuple):
    """Samples as the kernels take them, and what their original type implies."""

    values: Array  # float64 or complex128, C order, writable, with NaN for a gap
    precision: float  # relative rounding error
    quantum: float  # 1 for integers, else 0


class Search(NamedTuple):
    """The options that every ``find_*`` shares, checked."""

    expected_false: float
    noise: float
    wanted: int  # the count; -1 lets the data decide
    threshold: float
    separation: float


def numeric_array(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as an array of numbers, of its own type."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: give its rows equal lengths") from error
    if array.dtype.kind not in "iufc":
        raise TypeError(
            f"{name} must hold real or complex numbers, not dtype {array.dtype}: convert it first"
        )
    return array


def real_array(name: str, value: ArrayLike) -> Array:
    """Return a float64 copy of ``value``, which must be real and finite."""
    array = numeric_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return np.array(array, np.float64, order="C")


def as_samples(name: str, value: ArrayLike) -> Samples:
    """Convert samples of any numeric type and layout. Masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype in _NATIVE and value.flags.carray:
        return tuple.__new__(Samples, (value, _DOUBLE_PRECISION, 0.0))  # in a third of the time
    array = numeric_array(name, value)
    kind, size = array.dtype.kind, array.dtype.itemsize
    values = np.asarray(array, np.complex128 if kind == "c" else np.float64, order="C")
    if array is not value and isinstance(value, np.ma.MaskedArray):
        values = np.ascontiguousarray(np.where(np.ma.getmaskarray(value), np.nan, values))
    elif not (values.flags.writeable and values.flags.aligned):
        # Kernels never write to it, but either flag would compile them all again.
        values = values.copy()
    if kind in "iu":
        return Samples(values, _DOUBLE_PRECISION, 1.0)
    return Samples(
        values, _PRECISION.get(size // 2 if kind == "c" else size, _DOUBLE_PRECISION), 0.0
    )


def count_present(name: str, values: Array) -> int:
    """Return how many samples are not gaps. Infinity is an error."""
    # The quickest test for a short array; on a long one it would wake the BLAS threads.
    if values.size <= 8192 and math.isfinite(np.vdot(values, values).real):
        return values.size
    if np.isfinite(values.reshape(-1).view(np.float64)).all():
        return values.size
    infinite = np.isinf(values)
    if infinite.any():
        where = ", ".join(str(i) for i in np.argwhere(infinite)[0])
        raise ValueError(f"{name} holds infinity at [{where}]: mark a missing sample with NaN")
    return values.size - int(np.isnan(values).sum())


def number(name: str, value: Any, *, zero_allowed: bool = False) -> float:
    """Return a finite number that is above zero."""
    if type(value) is not float and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        if not (isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "iuf"):
            raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
        value = value.item()
    if not (0 < value < math.inf or (zero_allowed and value == 0)):
        bound = "zero or more" if zero_allowed else "above zero"
        raise ValueError(f"{name} must be finite and {bound}, not {value}")
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    """Return an integer that is ``least`` or more."""
    if type(value) is not int and (
        isinstance(value, bool) or not isinstance(value, numbers.Integral)
    ):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def as_workers(workers: Any) -> int | None:
    """Return a thread count, or None for all."""
    if workers is None or (type(workers) is int and workers > 0):
        return workers
    return whole_number("workers", workers, 1)


def as_progress(progress: Any) -> Callable[[int], None] | None:
    """Return a function to call with a count, or None."""
    if progress is None or callable(progress):
        return progress
    raise TypeError(f"progress must be a function of one integer, not {type(progress).__name__}")


def as_search(count: Any, false_alarm: Any, threshold: Any, separation: Any, noise: Any) -> Search:
    """Check the options that every ``find_*`` shares."""
    chance = number("false_alarm", false_alarm)
    if chance >= 1.0:
        raise ValueError(f"false_alarm is a probability and must be below 1, not {chance}")
    if not isinstance(noise, str):
        deviation = number("noise", noise, zero_allowed=True)
    elif noise in ("auto", "white"):
        deviation = NOISE_AUTO if noise == "auto" else NOISE_WHITE
    else:
        raise ValueError(f'noise must be "auto", "white" or a standard deviation, not {noise!r}')
    return Search(
        -math.log1p(-chance),
        deviation,
        -1 if count is None else whole_number("count", count, 1),
        0.0 if threshold is None else number("threshold", threshold, zero_allowed=True),
        0.0 if separation is None else number("separation", separation, zero_allowed=True),
    )


def as_region(region: ArrayLike, q: int | None = None) -> Array:
    """Return bounds of shape (q, 2)."""
    bounds = real_array("region", region)
    if bounds.shape == (2,) and q in (1, None):
        bounds = bounds[None]
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds) or q not in (None, len(bounds)):
        raise ValueError(
            f"region must have shape ({q or 'q'}, 2), a (low, high) row for each axis, "
            f"not {bounds.shape}"
        )
    if not np.all(bounds[:, 0] < bounds[:, 1]):
        raise ValueError(f"region must have low < high on every axis, not {bounds.tolist()}")
    return bounds


def samples_on_lines(samples: ArrayLike, lengths: Array) -> Samples:
    """Return samples that fit lines of the given lengths."""
    checked = as_samples("samples", samples)
    total, shape = int(lengths.sum()), checked.values.shape
    shapes = [(total,)] + [(len(lengths), int(lengths[0]))] * bool(np.all(lengths == lengths[0]))
    if shape not in shapes and shape != (total, 1):
        raise ValueError(
            f"samples do not fit their lines: they have shape {shape}, and the lines need "
            + " or ".join(map(str, shapes))
        )
    enough_samples("samples", checked.values)
    return checked


def enough_samples(name: str, values: Array) -> None:
    """Refuse infinity, and too few samples."""
    if (present := count_present(name, values)) < LEAST_SAMPLES:
        problem = "samples are too few" if name == "samples" else f"{name} has too few samples"
        raise ValueError(
            f"{problem}: {present} of {values.size} are present, "
            f"and at least {LEAST_SAMPLES} are needed"
        )
