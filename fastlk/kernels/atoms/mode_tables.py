"""Sums with a table of one mode along a line: its real part, its imaginary part, and its lever.

The lever is the distance from the centre of its envelope.
"""

from ..compiler.jit import leaf
from ..records import Array


@leaf
def subtract_table(size: complex, table: Array, at: int, real: Array, imag: Array) -> None:
    """Subtract ``size`` times the table from ``at`` on. Real samples have no ``imag``."""
    cosines, sines = table[0, at:], table[1, at:]
    for i in range(len(real)):
        real[i] -= size.real * cosines[i] - size.imag * sines[i]
    for i in range(len(imag)):
        imag[i] -= size.real * sines[i] + size.imag * cosines[i]


@leaf
def _correlate_part(table: Array, at: int, values: Array) -> tuple[complex, complex]:
    cosines, sines, levers = table[0, at:], table[1, at:], table[2, at:]
    real = imag = levered_real = levered_imag = 0.0
    for i in range(len(values)):
        x, y = values[i] * cosines[i], values[i] * sines[i]
        real, imag = real + x, imag - y
        levered_real, levered_imag = levered_real + x * levers[i], levered_imag - y * levers[i]
    return complex(real, imag), complex(levered_real, levered_imag)


@leaf
def correlate_table(table: Array, at: int, real: Array, imag: Array) -> tuple[complex, complex]:
    """Return the sum of the samples times the conjugate table, and the same with its lever."""
    along, across = _correlate_part(table, at, real), _correlate_part(table, at, imag)
    return along[0] + 1j * across[0], along[1] + 1j * across[1]


@leaf
def add_damping_rows(moments: Array, sign: float) -> None:
    """Complete a pair's moments: a damping's derivative is i times that by its frequency.

    The ``sign`` is -1 if the first of the pair is conjugated.
    """
    axes = len(moments) // 2
    for d in range(1 + axes):
        for e in range(1, 1 + axes):
            moments[d, axes + e] = 1j * moments[d, e]
    for d in range(1, 1 + axes):
        for e in range(len(moments)):
            moments[axes + d, e] = sign * 1j * moments[d, e]
