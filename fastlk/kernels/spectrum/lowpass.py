"""The paper's low-pass filter H."""

import numpy as np

from ..compiler.jit import inline, leaf
from ..records import Array

# Beyond this exponent H is 0 or 1 to rounding error.
_SATURATED = 40.0


@inline
def lowpass(t: float) -> float:
    """Return H(t): 1 up to 1/2, 0 from 1, and 1 / (1 + exp(1/(1-u) - 1/u)) at u = 2|t| - 1."""
    u = 2.0 * abs(t) - 1.0
    exponent = (2.0 * u - 1.0) / max(u * (1.0 - u), 1e-9)
    # A Pade quotient, squared six times, vectorises where a call to exp does not.
    z = min(max(exponent, -_SATURATED), _SATURATED) / 64.0
    even, odd = 1.0 + z * z * (3 / 28 + z * z / 1680), z * (0.5 + z * z / 84)
    rising, falling = even + odd, even - odd
    for _ in range(6):
        rising, falling = rising * rising, falling * falling
    value = 1.0 if exponent <= -_SATURATED else falling / (falling + rising)
    return 0.0 if exponent >= _SATURATED else value


@leaf
def lowpass_each(times: Array, out: Array) -> None:
    """Write H of each of ``times`` to ``out``."""
    for i in range(len(times)):
        out[i] = lowpass(times[i])


@leaf
def fill_taper(degree: int, first: int, out: Array) -> None:
    """Write H(l / degree) for l = first, first + 1, ... to ``out``."""
    # Only the widest processors turn a vector of 64-bit integers into floats.
    start, step = float(first), 1.0 / degree
    for i in range(len(out)):
        out[i] = lowpass((start + np.int32(i)) * step)
