"""Sums between a line's samples and many frequencies, by one FFT: a non-uniform transform.

Each frequency is spread over a few points of a twice-oversampled grid with a Kaiser-Bessel
window, whose own transform is then divided out. The result is good to about 1e-13.
"""

import math

import numpy as np

from ..compiler.jit import inline, kernel
from ..compiler.simd import DOUBLES, lane_sum, load, splat, store
from ..numerics.fft import fast_size, transform
from ..numerics.kaiser import window_polynomials
from ..records import Array

WIDTH = 16
_DEGREE = WIDTH - 1
_WINDOW, _CORRECTION = window_polynomials(WIDTH)


@inline
def correction_at(cycles: float) -> float:
    """Return 1 over the window's transform, at up to a quarter of a cycle a grid step."""
    z = 32.0 * cycles * cycles - 1.0
    c, value = _CORRECTION, 0.0
    for p in range(0, _DEGREE + 1, 4):
        value = (((value * z + c[p]) * z + c[p + 1]) * z + c[p + 2]) * z + c[p + 3]
    return value


@inline
def write_window(place: float, out: Array, at: int) -> int:
    """Write the window round a place on the grid, then its slope. Return its first point."""
    below = math.floor(place)
    offset = 2.0 * (place - below) - 1.0
    for i in range(0, WIDTH, DOUBLES):
        value = slope = splat(0.0)
        for p in range(_DEGREE + 1):
            slope = slope * offset + value
            value = value * offset + load(_WINDOW, p * WIDTH + i)
        store(out, at + i, value)
        store(out, at + WIDTH + i, slope)
    return below - WIDTH // 2 + 1


@kernel
def window_tables(frequencies: Array, length: int) -> tuple[Array, Array, Array]:
    """Return what the sums need for lines of one length.

    That is the window and its slope round each frequency, (K, 2, WIDTH); the first grid point of
    each, with the grid's size at the end, (K + 1,); and the correction for each sample.
    """
    size = fast_size(max(2 * length, 2 * WIDTH))
    tables = np.empty((len(frequencies), 2, WIDTH))
    starts = np.empty(len(frequencies) + 1, np.int64)
    starts[len(frequencies)] = size
    for k in range(len(frequencies)):
        first = write_window(frequencies[k] * size, tables, 2 * k * WIDTH)
        starts[k] = first + (size if first < 0 else 0)
    corrections = np.empty(length)
    for i in range(length):
        corrections[i] = correction_at((i - length // 2) / size)
    return tables, starts, corrections


@kernel
def subtract_gridded(
    tables: Array, starts: Array, corrections: Array, amplitudes: Array, real: Array, imag: Array
) -> None:
    """Subtract the components from a line. An empty ``imag`` stands for a real line."""
    size, before = starts[len(tables)], len(real) // 2
    spread = np.zeros((2, size + WIDTH))
    for k in range(len(tables)):
        for i in range(0, WIDTH, DOUBLES):
            window, m = load(tables, 2 * k * WIDTH + i), starts[k] + i
            store(spread, m, load(spread, m) + window * amplitudes[k].real)
            m += size + WIDTH
            store(spread, m, load(spread, m) + window * amplitudes[k].imag)
    grid = np.empty(size, np.complex128)
    for m in range(size):
        grid[m] = complex(spread[0, m], spread[1, m])
    for m in range(WIDTH):
        grid[m] += complex(spread[0, size + m], spread[1, size + m])
    transform(grid, False)
    for i in range(len(real)):
        value = grid[i - before]
        real[i] -= value.real * corrections[i]
        if len(imag):
            imag[i] -= value.imag * corrections[i]


@kernel
def correlate_gridded(
    tables: Array, starts: Array, corrections: Array, real: Array, imag: Array, sums: Array
) -> None:
    """Write the sums of t^p sample exp(-2 pi i frequency t) to ``sums[p]``, for p = 0, 1."""
    size, before = starts[len(tables)], len(real) // 2
    grid = np.zeros(size, np.complex128)
    for i in range(len(real)):
        grid[i - before] = complex(
            real[i] * corrections[i], imag[i] * corrections[i] if len(imag) else 0.0
        )
    transform(grid, True)
    parts = np.empty((2, size + WIDTH))
    for m in range(size):
        parts[0, m], parts[1, m] = grid[m].real, grid[m].imag
    for m in range(WIDTH):
        parts[0, size + m], parts[1, size + m] = grid[m].real, grid[m].imag
    for k in range(len(tables)):
        plain_real = plain_imag = slope_real = slope_imag = splat(0.0)
        for i in range(0, WIDTH, DOUBLES):
            x, y = load(parts, starts[k] + i), load(parts, starts[k] + i + size + WIDTH)
            window, slope = load(tables, 2 * k * WIDTH + i), load(tables, (2 * k + 1) * WIDTH + i)
            plain_real, plain_imag = plain_real + x * window, plain_imag + y * window
            slope_real, slope_imag = slope_real + x * slope, slope_imag + y * slope
        sums[0, k] = complex(lane_sum(plain_real), lane_sum(plain_imag))
        # The timed sum is the plain one's derivative in frequency, over -2 pi i.
        lever = size / math.pi
        sums[1, k] = complex(-lever * lane_sum(slope_imag), lever * lane_sum(slope_real))
