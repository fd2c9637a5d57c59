"""The spectrum of samples at uneven times: a non-uniform FFT, in single precision.

A grid of unit steps is twice as fine as half of the band needs. So each half is turned to zero
frequency, spread over that grid, and given the mesh's own FFT.
"""

import math

import numpy as np

from ..compiler.jit import kernel, shared
from ..compiler.simd import SINGLES, load, splat_pair, store
from ..numerics.kaiser import window_polynomials
from ..numerics.mesh_fft import LANES, empty_mesh, make_plan, padded_transform
from ..numerics.phasors import phasor
from ..numerics.vectors import copy_to
from ..records import Array, Plan
from .mesh import mesh_size

# A sample is spread over one vector, so half the mesh must be this much longer than the line.
SPREAD = LANES
_WINDOW, _CORRECTION = (own.astype(np.float32) for own in window_polynomials(SPREAD))
_WINDOW = _WINDOW.repeat(2, axis=1)
_STRETCH = 512


@kernel
def _spread(times: Array, values: Array, scale: float, centre: float, grid: Array) -> None:
    """Add the samples, turned by ``centre``, to a ``grid`` that has time zero in its middle."""
    turned, offsets = np.empty(_STRETCH, np.complex64), np.empty(_STRETCH, np.float32)
    starts, first_point = np.empty(_STRETCH, np.int32), len(grid) // 2 - SPREAD // 2 + 1
    for first in range(0, times.shape[1], _STRETCH):
        places, scales = times[0, first : first + _STRETCH], times[1, first:]
        real, imag = values[0, first:], values[len(values) - 1, first:]
        for i in range(len(places)):
            value = complex(real[i], imag[i] * (len(values) - 1)) * phasor(-centre * places[i])
            turned[i] = complex(value.real * scales[i] * scale, value.imag * scales[i] * scale)
        for i in range(len(places)):
            below = np.floor(places[i])
            starts[i], offsets[i] = np.int32(below), 2.0 * (places[i] - below) - 1.0
        for i in range(len(places)):
            window, m = load(_WINDOW, 0), first_point + starts[i]
            for p in range(1, SPREAD):
                window = window * offsets[i] + load(_WINDOW, p * SINGLES)
            store(grid, m, load(grid, m) + window * splat_pair(turned, i))


@shared
def half_band(
    times: Array, plan: Plan, values: Array, scale: float, lowest: float, out: Array
) -> None:
    """Write the spectrum of ``scale * values`` from ``lowest`` up to ``out``, which is half a mesh.

    ``times`` are as in `UnevenTimes`, and ``values`` as in a `Job`.
    """
    size, half, spare = len(out), len(out) // 2, empty_mesh(1, 2 * len(out))[0]
    for m in range(size):
        spare[m] = 0.0
    _spread(times, values, scale, lowest + 0.25, spare[:size])
    copy_to(spare[half:size], out)
    copy_to(spare[:half], out[half:])
    padded_transform(plan, out, spare)
    copy_to(spare[len(spare) - half :], out)
    copy_to(spare[:half], out[half:])
    step = np.float32(math.sqrt(2.0) / half)
    for m in range(size):
        z, factor = (np.float32(m - half) * step) ** 2 - np.float32(1.0), np.float32(0.0)
        for p in range(SPREAD):
            factor = factor * z + _CORRECTION[p]
        out[m] = complex(out[m].real * factor, out[m].imag * factor)


@kernel
def uneven_spectrum(times: Array, plan: Plan, values: Array, scale: float, line: Array) -> None:
    """Fill one line of the mesh. Unlike an even line's, it does not join up at half a cycle."""
    half = len(line) // 2
    half_band(times, plan, values, scale, 0.0, line[:half])
    if len(values) == 2:
        half_band(times, plan, values, scale, -0.5, line[half:])
        return
    line[half], lower, upper = line[half - 1], line[1:half], line[half + 1 :]
    for m in range(len(upper)):
        upper[m] = lower[np.uint64(half - 2 - m)].conjugate()


@kernel
def whole_spectrum(times: Array, values: Array, length: int) -> Array:
    """Return the mesh of samples at `UnevenTimes.times` on a line of this length, in any order."""
    size, top = mesh_size(length + SPREAD + 2), 1e-300
    for value in values.reshape(-1):
        top = max(top, abs(value))
    line, spectrum = empty_mesh(1, size)[0], np.empty(size, np.complex128)
    uneven_spectrum(times, make_plan(size), values, 1.0 / top, line)
    for m in range(size):
        spectrum[m] = complex(line[m].real * top, line[m].imag * top)
    return spectrum
