"""The one door for samples: any numeric type, layout or mask becomes what the kernels take."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import Array
from .checks import numeric_array
from .containers import unwrap

_PRECISION = {2: 2.0**-11, 4: 2.0**-24}
_DOUBLE_PRECISION = 2.0**-53
_NATIVE = np.dtype(np.complex128), np.dtype(np.float64)


class Samples(NamedTuple):
    """Samples as the kernels take them, and what their original type implies."""

    values: Array  # float64 or complex128, C order, writable, with NaN for a gap
    precision: float  # relative rounding error


def as_samples(name: str, value: ArrayLike) -> Samples:
    """Convert samples of any numeric type and layout. Masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype in _NATIVE and value.flags.carray:
        return Samples(value, _DOUBLE_PRECISION)
    value = unwrap(value)
    array = numeric_array(name, value)
    kind, size = array.dtype.kind, array.dtype.itemsize
    values = np.asarray(array, np.complex128 if kind == "c" else np.float64, order="C")
    if array is not value and isinstance(value, np.ma.MaskedArray):
        values = np.ascontiguousarray(np.where(np.ma.getmaskarray(value), np.nan, values))
    elif not (values.flags.writeable and values.flags.aligned):
        # Kernels never write to it, but either flag would compile them all again.
        values = values.copy()
    bytes_each = {"c": size // 2, "f": size}.get(kind, 8)
    return Samples(values, _PRECISION.get(bytes_each, _DOUBLE_PRECISION))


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


def samples_on_lines(samples: ArrayLike, lengths: Array) -> Samples:
    """Return samples that fit lines of the given lengths."""
    checked = as_samples("samples", samples)
    total, shape = int(lengths.sum()), checked.values.shape
    shapes: list[tuple[int, ...]] = [(total,)]
    if np.all(lengths == lengths[0]):
        shapes.append((len(lengths), int(lengths[0])))
    if shape not in shapes and shape != (total, 1):
        raise ValueError(
            f"samples do not fit their lines: they have shape {shape}, and the lines need "
            + " or ".join(map(str, shapes))
        )
    return checked


def enough_samples(name: str, values: Array) -> int:
    """Return how many samples are present. Refuse infinity, and too few samples."""
    if (present := count_present(name, values)) < LEAST_SAMPLES:
        problem = "samples are too few" if name == "samples" else f"{name} has too few samples"
        raise ValueError(
            f"{problem}: {present} of {values.size} are present, "
            f"and at least {LEAST_SAMPLES} are needed"
        )
    return present
