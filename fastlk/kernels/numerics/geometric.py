"""Geometric sums of a damped phasor, from which all inner products of modes follow."""

import math

from ..compiler.jit import inline, leaf
from .phasors import norm, phasor, wrap

_SINH = tuple(1.0 / math.factorial(2 * k + 1) for k in range(7, 0, -1))

Sums = tuple[complex, complex, complex]


@inline
def inverse(value: complex) -> complex:
    """Return ``1 / value``, without the branches of a complex division."""
    return value.conjugate() * (1.0 / norm(value))


@leaf
def _sinh_ratio(u: complex) -> Sums:
    """Return sinh(u) / u for a small u, and the first two derivatives of its log."""
    value, slope, curvature, square = 0j, 0j, 0j, u * u
    for k in range(7):
        order = 14 - 2 * k
        value = value * square + _SINH[k]
        slope = slope * square + _SINH[k] * order
        curvature = curvature * square + _SINH[k] * order * (order - 1)
    value = 1.0 + value * square
    slope *= u * inverse(value)
    return value, slope, curvature * inverse(value) - slope * slope


@leaf
def geometric_sums(rate: float, frequency: float, length: int) -> Sums:
    """Return the sums of t^p exp((2 pi i frequency - rate) t) from t = 0, for p = 0, 1, 2.

    The ``rate`` is not negative.
    """
    frequency, n = wrap(frequency), float(length)
    half = complex(-0.5 * rate, math.pi * frequency)
    if norm(half) * n * n < 0.25:
        # The closed form cancels here.
        top, top_slope, top_curvature = _sinh_ratio(n * half)
        bottom, bottom_slope, bottom_curvature = _sinh_ratio(half)
        middle = phasor(0.5 * frequency * (n - 1.0)) * math.exp(half.real * (n - 1.0))
        plain = n * middle * top * inverse(bottom)
        mean = 0.5 * (n - 1.0 + n * top_slope - bottom_slope)
        variance = 0.25 * (n * n * top_curvature - bottom_curvature)
        return plain, plain * mean, plain * (variance + mean * mean)
    turn, kept = phasor(0.5 * frequency), math.exp(-rate)
    step, end = turn * turn * kept, phasor(frequency * n) * math.exp(-min(rate * n, 100.0))
    share = inverse(-math.expm1(-rate) - 2j * kept * turn.imag * turn)
    plain = (1.0 - end) * share
    timed = (step * plain - n * end) * share
    return plain, timed, (step * (2.0 * timed + plain) - n * n * end) * share


@leaf
def envelope_moments(rate: float, length: int) -> tuple[float, float, float]:
    """Return the sum of exp(-abs(rate) t) from t = 0, and the mean and variance of t under it."""
    plain, timed, squared = geometric_sums(abs(rate), 0.0, length)
    mean = timed.real / plain.real
    return plain.real, mean, squared.real / plain.real - mean * mean
