"""The only file that knows which FFT library is in use."""

import numpy as np
import rocket_fft

from ..compiler.jit import kernel
from ..records import Array

_AXIS = np.zeros(1, np.int64)
_MIDDLE = np.ones(1, np.int64)


@kernel
def fast_size(least: int) -> int:
    """Return the smallest length from ``least`` up that transforms quickly."""
    return rocket_fft.good_size(least, True)


@kernel
def transform(values: Array, forward: bool) -> None:
    """Replace complex ``values`` by their unscaled discrete Fourier transform."""
    rocket_fft.c2c(values, values, _AXIS, forward, 1.0, 1)


@kernel
def transform_middle(values: Array, size: int, after: int) -> None:
    """Transform flat ``values`` forward along the middle axis of the shape (-1, size, after)."""
    cube = values.reshape((len(values) // (size * after), size, after))
    rocket_fft.c2c(cube, cube, _MIDDLE, True, 1.0, 1)
