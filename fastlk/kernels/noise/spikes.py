"""Noise with a few outliers, each of which has a variance of its own."""

import math

from ..compiler.jit import shared
from ..layout import sample_parts
from ..records import Array, Layout

# Noise has an outlier in one record of so many.
_RARE = 100.0
# Each pass lowers the variance, which may show more of them.
_PASSES = 4


@shared
def spike_gain(layout: Layout, residual: Array, cost: float) -> float:
    """Return the nats that the loudest samples gain as outliers, less the price of their places."""
    real, imag, nats = residual[0], residual[len(residual) - 1], 0.5 * sample_parts(layout)
    price, variance, best = math.log(_RARE * layout.size), cost / layout.size, 0.0
    for _ in range(_PASSES):
        bar, rest, count, logs = variance * price / nats, 1e-300, 0, 0.0
        for i in range(len(real)):
            power = (real[i] * real[i] + imag[i] * imag[i]) * nats
            if power > bar:
                count, logs = count + 1, logs + math.log(power)
            else:
                rest += power
        if not count:
            break
        variance = max(rest / (layout.size - count), 1e-12 * cost / layout.size)
        logs += (layout.size - count) * math.log(variance)
        best = max(best, nats * (layout.size * math.log(cost / layout.size) - logs) - count * price)
    return best * min(layout.weight, 1.0)
