"""Noise whose power falls as a power of the frequency, such as pink noise."""

import math

import numpy as np

from ..compiler.jit import shared
from ..records import Array, Layout
from .partition import noises_on_mesh

# Steeper noise leaks over the whole band, and is left to the autoregression.
_STEEPEST, _EXPONENTS = 1.5, 30
# The record's length blurs the law round zero by about this many bins.
_BLUR = 0.3
# Mesh points are pooled into bands of this share of their frequency.
_BAND = 1 / 8


@shared
def power_law_gain(layout: Layout, power: Array) -> float:
    """Return the nats that the best law gains by Whittle's likelihood, less its price."""
    size, noises = len(power), noises_on_mesh(layout)
    bands = np.zeros((3, 2 + int((2.0 + math.log(size)) / math.log1p(_BAND))))
    energies, logs, widths = bands[0], bands[1], bands[2]
    count, first = 0, 0
    while first < size // 2:
        last = min(first + 1 + int(_BAND * first), size // 2)
        for m in range(first, last):
            energies[count] += power[m] + (power[size - m] if m else 0.0)
        bins = 0.5 * (first + last - 1) * layout.bounds[1] / size
        logs[count], widths[count] = (
            math.log(math.hypot(bins, _BLUR)),
            2 * (last - first) - (not first),
        )
        count, first = count + 1, last
    flat, least = 0.0, math.inf
    for step in range(_EXPONENTS + 1):
        exponent, whitened, mean_log = step * _STEEPEST / _EXPONENTS, 1e-300, 0.0
        for b in range(count):
            whitened += energies[b] * math.exp(exponent * logs[b])
            mean_log += widths[b] * logs[b] / (size - 1)
        misfit = math.log(whitened) - exponent * mean_log
        flat, least = flat if step else misfit, min(least, misfit)
    return noises * (flat - least) - 0.5 * math.log(2.0 * noises)
