"""Gains as a nuisance term of the fit.

The best gains come with each subtraction. What they can imitate is taken out of the information,
so that the steps and the errors allow for them.
"""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, kernel, shared
from ..compiler.pool import Pool, for_each
from ..compiler.remaking import reshaped
from ..layout import amplitude, channel_of, line_weight
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Form, Job, Layout
from ..sums import sweep, sweep_chunks
from .centring import channel_places, take_mean_off

# A table of all channels and components is made up to this size. In a larger one, no component
# holds enough of a channel for its gain to matter.
_LARGEST_TABLE = 1 << 21


@shared
def _matched_model(job: Job, gains: Array) -> tuple[Array, Array]:
    """Return the fitted samples times the conjugate gains, and their energy in each channel."""
    layout = job.layout
    model = np.empty(job.samples.shape)
    energies = np.zeros(len(gains))
    for j in range(len(layout.anchors)):
        first, last, c = layout.bounds[j], layout.bounds[j + 1], channel_of(layout, j)
        x, y = job.samples[0, first:last], job.samples[1, first:last]
        u, v = job.residual[0, first:last], job.residual[1, first:last]
        real, imag, gain = model[0, first:last], model[1, first:last], gains[c].conjugate()
        for i in range(len(x)):
            real[i] = gain.real * (x[i] - u[i]) - gain.imag * (y[i] - v[i])
        for i in range(len(x)):
            imag[i] = gain.real * (y[i] - v[i]) + gain.imag * (x[i] - u[i])
        energies[c] += (dot(real, real) + dot(imag, imag)) / (line_weight(layout, j) + 1e-300)
    return model, energies


@kernel
def _take_out(direction: Array, vectors: Array) -> None:
    """Make ``direction`` a unit, and take it out of each column of ``vectors``."""
    size, common = math.sqrt(dot(direction, direction)), np.zeros(vectors.shape[1])
    for c in range(len(direction)):
        direction[c] = direction[c] / size if size else 0.0
        add_scaled(common, direction[c], vectors[c])
    for c in range(len(direction)):
        add_scaled(vectors[c], -direction[c], common)


@shared
def _absorbed(
    layout: Layout, parameters: Array, sums: Array, energies: Array, noise: float
) -> Array:
    """Turn each channel's ``sums`` of the matched model into `Linearisation.absorbed`."""
    (count, width), channels, q = parameters.shape, len(energies), layout.steps.shape[1]
    # Rows for a change of each gain's size, then of its phase.
    absorbed, directions = np.empty((2, channels, count * width)), np.empty((1 + q, channels))
    for chunk in range(1, len(sums)):
        add_scaled(
            sums[0].reshape(-1).view(np.float64), 1.0, sums[chunk].reshape(-1).view(np.float64)
        )
    places = channel_places(layout)[1]
    for c in range(channels):
        # The gains' prior keeps the information from being singular.
        unit = (energies[c] * (1.0 + 1e-12) + noise * layout.line_weights[c] + 1e-300) ** -0.5
        own = sums[0, c * (1 + q) : (c + 1) * (1 + q)]
        for k in range(count):
            for p in range(width):
                lever = -2j * math.pi * amplitude(parameters, k).conjugate()
                product = own[max(p - 1, 0), k] * (lever if p >= POSITION else complex(1 - p, -p))
                absorbed[0, c, k * width + p] = unit * product.real
                absorbed[1, c, k * width + p] = -unit * product.imag
    for d in range(q):
        take_mean_off(places[d], energies)
    for c in range(channels):
        directions[0, c] = math.sqrt(energies[c])
        for d in range(q):
            directions[1 + d, c] = directions[0, c] * places[d, c]
    # Centring holds the mean size and phase, and the slopes, so those absorb nothing.
    _take_out(directions[0], absorbed[0])
    for d in range(1 + q):
        before = dot(directions[d], directions[d])
        for e in range(d):
            add_scaled(directions[d], -dot(directions[d], directions[e]), directions[e])
        if dot(directions[d], directions[d]) <= 1e-18 * before:
            directions[d, :] = 0.0
        _take_out(directions[d], absorbed[1])
    return absorbed.reshape((2 * channels, count, width))


@conductor
def absorbed_by_gains(
    amplitudes: Any, form: Form, job: Job, parameters: Array, cost: float, pool: Pool | None
) -> Array:
    """Return `Linearisation.absorbed` for the components that were subtracted last."""
    layout, chunks = job.layout, sweep_chunks(job.layout, len(parameters))
    rows = len(amplitudes.gains) * (parameters.shape[1] - 1)
    if not 0 < chunks * rows * len(parameters) <= _LARGEST_TABLE:
        return reshaped(parameters[:0], (0, 1, 1))
    model, energies = _matched_model(job, amplitudes.gains)
    sums = np.zeros((chunks, rows, len(parameters)), np.complex128)
    for_each(
        pool, sweep, chunks, (form.sampling, form.atom, layout, parameters, model, model[:0], sums)
    )
    return _absorbed(layout, parameters, sums, energies, cost / layout.size)
