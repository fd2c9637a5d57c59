"""Sums between a line's samples and a few frequencies, in blocks against a table of phasors."""

import numpy as np

from .jit import kernel, leaf
from .phasors import phasor
from .records import Array

_ROOT = 16
_BLOCK = _ROOT * _ROOT
# Samples that stay in the first-level cache while every frequency visits them.
_TILE = 4 * _BLOCK
_RAMP = np.arange(float(_BLOCK))


@kernel
def phasor_tables(frequencies: Array, length: int) -> Array:
    """Return (K, 2, block): the cosine and sine of each frequency along one block."""
    rows = min(_ROOT, (length + _ROOT - 1) // _ROOT)
    tables = np.empty((len(frequencies), 2, rows * _ROOT))
    seeds = np.empty((2, 2 * _ROOT))
    for k in range(len(frequencies)):
        frequency = frequencies[k]
        for i in range(2 * _ROOT):
            seed = phasor(frequency * (i if i < _ROOT else (i - _ROOT) * _ROOT))
            seeds[0, i], seeds[1, i] = seed.real, seed.imag
        for row in range(rows):
            real, imag = seeds[0, _ROOT + row], seeds[1, _ROOT + row]
            for i in range(_ROOT):
                tables[k, 0, row * _ROOT + i] = real * seeds[0, i] - imag * seeds[1, i]
                tables[k, 1, row * _ROOT + i] = real * seeds[1, i] + imag * seeds[0, i]
    return tables


@leaf
def subtract_direct(
    tables: Array, frequencies: Array, amplitudes: Array, real: Array, imag: Array
) -> None:
    """Subtract the components from a line. An empty ``imag`` stands for a real line."""
    length = len(real)
    for tile in range(0, length, _TILE):
        for k in range(len(frequencies)):
            cosine, sine = tables[k, 0], tables[k, 1]
            for first in range(tile, min(tile + _TILE, length), _BLOCK):
                start = amplitudes[k] * phasor(frequencies[k] * (first - length // 2))
                x, y = real[first : first + _BLOCK], imag[first : first + _BLOCK]
                for i in range(len(x)):
                    x[i] -= start.real * cosine[i] - start.imag * sine[i]
                for i in range(len(y)):
                    y[i] -= start.real * sine[i] + start.imag * cosine[i]


@leaf
def correlate_direct(
    tables: Array, frequencies: Array, real: Array, imag: Array, sums: Array
) -> None:
    """Write the sums of t^p sample exp(-2 pi i frequency t) to ``sums[p]``, for p = 0, 1."""
    length = len(real)
    for k in range(len(frequencies)):
        sums[0, k], sums[1, k] = 0j, 0j
    for tile in range(0, length, _TILE):
        for k in range(len(frequencies)):
            cosine, sine = tables[k, 0], tables[k, 1]
            for first in range(tile, min(tile + _TILE, length), _BLOCK):
                x, y = real[first : first + _BLOCK], imag[first : first + _BLOCK]
                plain_real, plain_imag, timed_real, timed_imag = 0.0, 0.0, 0.0, 0.0
                if len(y):
                    for i in range(len(x)):
                        along = x[i] * cosine[i] + y[i] * sine[i]
                        across = y[i] * cosine[i] - x[i] * sine[i]
                        plain_real += along
                        plain_imag += across
                        timed_real += along * _RAMP[i]
                        timed_imag += across * _RAMP[i]
                else:
                    for i in range(len(x)):
                        timed = x[i] * _RAMP[i]
                        plain_real += x[i] * cosine[i]
                        plain_imag -= x[i] * sine[i]
                        timed_real += timed * cosine[i]
                        timed_imag -= timed * sine[i]
                time = first - length // 2
                turn = phasor(-frequencies[k] * time)
                sums[0, k] += turn * complex(plain_real, plain_imag)
                sums[1, k] += turn * complex(
                    timed_real + time * plain_real, timed_imag + time * plain_imag
                )
