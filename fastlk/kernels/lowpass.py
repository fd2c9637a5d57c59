"""The paper's low-pass filter H."""

import math

from .jit import inline, leaf
from .records import Array

_EXPONENTIAL = tuple(1.0 / math.factorial(k) for k in range(15, -1, -1))
# Beyond this exponent H is 0 or 1 to rounding error.
_SATURATED = 40.0


@inline
def lowpass(t: float) -> float:
    """Return H(t): 1 up to 1/2, 0 from 1, and 1 / (1 + exp(1/(1-u) - 1/u)) at u = 2|t| - 1."""
    u = 2.0 * abs(t) - 1.0
    exponent = (2.0 * u - 1.0) / max(u * (1.0 - u), 1e-9)
    # A Taylor series, squared six times, vectorises where a call to exp does not.
    z = min(max(exponent, -_SATURATED), _SATURATED) / 64.0
    growth = 0.0
    for k in range(0, 16, 4):
        c = _EXPONENTIAL
        growth = (((growth * z + c[k]) * z + c[k + 1]) * z + c[k + 2]) * z + c[k + 3]
    for _ in range(6):
        growth *= growth
    return 0.0 if exponent >= _SATURATED else 1.0 / (1.0 + growth)


@leaf
def lowpass_each(times: Array, out: Array) -> None:
    """Write H of each of ``times`` to ``out``."""
    for i in range(len(times)):
        out[i] = lowpass(times[i])


@leaf
def fill_taper(degree: int, first: int, out: Array) -> None:
    """Write H(l / degree) for l = first, first + 1, ... to ``out``."""
    step = 1.0 / degree
    for i in range(len(out)):
        out[i] = lowpass((first + i) * step)
