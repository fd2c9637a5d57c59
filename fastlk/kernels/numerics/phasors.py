"""Unit phasors and the Dirichlet kernel. The library's sine and cosine would not vectorise."""

import math

import numpy as np

from ..compiler.jit import inline, leaf

# Its multiples spread most evenly round a cycle.
GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))


@inline
def wrap(cycles: float) -> float:
    """Return the equivalent of ``cycles`` in [-1/2, 1/2]."""
    return cycles - np.rint(cycles)


@inline
def phasor(cycles: float) -> complex:
    """Return ``exp(2j * pi * cycles)`` to rounding error."""
    turn = wrap(cycles)
    quadrant = np.rint(4.0 * turn)
    angle = (turn - 0.25 * quadrant) * (2.0 * math.pi)
    z = angle * angle
    s, c = _SINE, _COSINE
    sine = ((s[0] * z + s[1]) * z + s[2]) * z + s[3]
    sine = ((((sine * z + s[4]) * z + s[5]) * z + s[6]) * z + s[7]) * angle
    cosine = (((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]
    cosine = (((cosine * z + c[5]) * z + c[6]) * z + c[7]) * z + c[8]
    real = 1.0 - abs(quadrant)
    imag = quadrant * (2.0 - abs(quadrant))
    return complex(real * cosine - imag * sine, real * sine + imag * cosine)


@inline
def norm(value: complex) -> float:
    """Return the squared magnitude, without the slow ``hypot`` behind ``abs``."""
    return value.real * value.real + value.imag * value.imag


@leaf
def _sinc(cycles: float) -> tuple[float, float, float]:
    """Return sin(u) / u at u = pi * cycles, and its first two derivatives in u."""
    u = math.pi * cycles
    if abs(u) > 0.5:
        turn = phasor(0.5 * cycles)
        value = turn.imag / u
        slope = (turn.real - value) / u
        return value, slope, -value - 2.0 * slope / u
    # The closed form cancels near zero.
    value, slope, curvature = 0.0, 0.0, 0.0
    for k in range(7):
        order = 14 - 2 * k
        value = value * u * u + _SINE[k]
        slope = slope * u * u + _SINE[k] * order
        curvature = curvature * u * u + _SINE[k] * order * (order - 1)
    return 1.0 + value * u * u, slope * u, curvature


@leaf
def dirichlet(frequency: float, length: int) -> tuple[complex, complex, complex]:
    """Return the sums of t^p exp(2 pi i frequency t) over a line's times t, for p = 0, 1, 2."""
    frequency = wrap(frequency)
    top, top_slope, top_curvature = _sinc(length * frequency)
    bottom, bottom_slope, bottom_curvature = _sinc(frequency)
    ratio = top / bottom
    slope = (length * top_slope - ratio * bottom_slope) / bottom
    curvature = (
        length * length * top_curvature - 2.0 * slope * bottom_slope - ratio * bottom_curvature
    ) / bottom
    zeroth = complex(length * ratio, 0.0)
    first = complex(0.0, -0.5 * length * slope)
    second = complex(-0.25 * length * curvature, 0.0)
    if length % 2:
        return zeroth, first, second
    # The times of an even line are centred on -1/2.
    turn = phasor(-0.5 * frequency)
    return turn * zeroth, turn * (first - 0.5 * zeroth), turn * (second - first + 0.25 * zeroth)
