"""A sum of components at scattered coordinates."""

import numpy as np

from ..compiler.jit import shared
from ..records import Array
from .phasors import phasor

STRETCH = 512


@shared
def synthesise_stretch(
    stretch: int, coordinates: Array, positions: Array, amplitudes: Array, out: Array
) -> None:
    """Write the sum at one stretch of ``coordinates``, (q, S), to ``out``."""
    first = stretch * STRETCH
    count = min(STRETCH, len(out) - first)
    phases, real, imag = np.empty(count), np.zeros(count), np.zeros(count)
    for k in range(len(amplitudes)):
        for d in range(len(coordinates)):
            axis, position = coordinates[d, first:], positions[k, d]
            for i in range(count):
                phases[i] = axis[i] * position + (phases[i] if d else 0.0)
        amplitude = amplitudes[k]
        for i in range(count):
            value = amplitude * phasor(phases[i])
            real[i] += value.real
            imag[i] += value.imag
    for i in range(count):
        out[first + i] = complex(real[i], imag[i])
