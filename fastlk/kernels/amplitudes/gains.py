"""The best gain of each channel for a given model."""

import numpy as np

from ..compiler.jit import shared
from ..layout import channel_of
from ..numerics.phasors import norm
from ..records import Array, Job


@shared
def fit_gains(job: Job, gains: Array) -> float:
    """Turn the job's residual for gains of 1 into that for the best gains, and return its cost.

    This also writes the ``gains``, the lines' weights and the matched residual.
    """
    layout = job.layout
    products, energies = np.zeros(len(gains), np.complex128), np.zeros(len(gains))
    left = 0.0
    for j in range(len(layout.anchors)):
        first, last = layout.bounds[j], layout.bounds[j + 1]
        x, y = job.samples[0, first:last], job.samples[1, first:last]
        u, v = job.residual[0, first:last], job.residual[1, first:last]
        along, across, energy = 0.0, 0.0, 0.0
        for i in range(len(x)):
            real, imag = x[i] - u[i], y[i] - v[i]
            along, across = along + real * u[i] + imag * v[i], across + real * v[i] - imag * u[i]
            energy, left = energy + real * real + imag * imag, left + u[i] * u[i] + v[i] * v[i]
        products[channel_of(layout, j)] += complex(along, across)
        energies[channel_of(layout, j)] += energy
    for c in range(len(gains)):
        left -= norm(products[c]) / (energies[c] + 1e-300)
    # A prior as wide as a gain itself keeps it near 1 where the model is too faint to show it.
    noise, cost = max(left / layout.size, 1e-300), 0.0
    for c in range(len(gains)):
        gains[c] = 1.0 + products[c] * (1.0 / (energies[c] + noise))
        layout.line_weights[c] = norm(gains[c])
    for j in range(len(layout.anchors)):
        first, last, gain = layout.bounds[j], layout.bounds[j + 1], gains[channel_of(layout, j)]
        x, y = job.samples[0, first:last], job.samples[1, first:last]
        u, v = job.residual[0, first:last], job.residual[1, first:last]
        for i in range(len(x)):
            change = (gain - 1.0) * complex(x[i] - u[i], y[i] - v[i])
            u[i], v[i] = u[i] - change.real, v[i] - change.imag
            cost += u[i] * u[i] + v[i] * v[i]
        x, y = job.matched[0, first:last], job.matched[1, first:last]
        for i in range(len(x)):
            matched = gain.conjugate() * complex(u[i], v[i])
            x[i], y[i] = matched.real, matched.imag
    return cost
