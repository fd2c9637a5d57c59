"""Small symmetric systems, stored flat by rows. LAPACK's overhead would exceed the work."""

import math

from ..compiler.jit import inline, leaf
from ..records import Array
from .vectors import add_scaled, copy_to, dot

# A pivot that has lost this much of its diagonal is rounding error.
_LEAST_PIVOT = 1e-14
_SMALL = 16


@inline
def _finish_row(matrix: Array, size: int, i: int, known: int) -> None:
    row = matrix[i * size : (i + 1) * size]
    for j in range(known, i):
        row[j] = (row[j] - dot(row[:j], matrix[j * size :])) * matrix[j * size + j]
    pivot = row[i] - dot(row[:i], row)
    # An unknown that adds nothing to those before it is held at zero.
    row[i] = 1.0 / math.sqrt(pivot) if pivot > _LEAST_PIVOT * abs(row[i]) else 0.0


@leaf
def factorise(matrix: Array, size: int) -> None:
    """Replace the lower triangle by its Cholesky factor, with the diagonal inverted."""
    for i in range(size):
        _finish_row(matrix, size, i, 0)


@leaf
def factorise_large(matrix: Array, size: int) -> None:
    """Do the same four rows at a time, which share each pass over an earlier one."""
    for first in range(0, size, 4):
        known = first if first + 4 <= size else 0
        a, b = matrix[first * size :], matrix[(first + 1) * size :]
        c, d = matrix[(first + 2) * size :], matrix[(first + 3) * size :]
        for j in range(known):
            earlier, w, x, y, z = matrix[j * size : j * size + j], 0.0, 0.0, 0.0, 0.0
            for i in range(len(earlier)):
                w, x = w + a[i] * earlier[i], x + b[i] * earlier[i]
                y, z = y + c[i] * earlier[i], z + d[i] * earlier[i]
            unit = matrix[j * size + j]
            a[j], b[j] = (a[j] - w) * unit, (b[j] - x) * unit
            c[j], d[j] = (c[j] - y) * unit, (d[j] - z) * unit
        for i in range(first, min(first + 4, size)):
            _finish_row(matrix, size, i, known)


@leaf
def solve_lower(factor: Array, vector: Array, first: int) -> None:
    """Solve with the factor alone, for a ``vector`` that is zero before ``first``."""
    size = len(vector)
    for i in range(first, size):
        vector[i] -= dot(vector[first:i], factor[i * size + first :])
        vector[i] *= factor[i * size + i]


@leaf
def solve(factor: Array, vector: Array) -> None:
    """Replace ``vector`` by the solution of the factorised system."""
    size = len(vector)
    solve_lower(factor, vector, 0)
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i * size + i]
        add_scaled(vector[:i], -vector[i], factor[i * size :])


@leaf
def solve_each(factor: Array, rights: Array, out: Array, size: int) -> None:
    """Solve for the start of each row of ``rights``. Side by side, small systems do not stall."""
    if size > _SMALL:
        for c in range(len(out)):
            copy_to(rights[c, :size], out[c])
            solve(factor, out[c, :size])
        return
    for i in range(size):
        for c in range(len(out)):
            out[c, i] = rights[c, i]
        for j in range(i):
            entry = factor[i * size + j]
            for c in range(len(out)):
                out[c, i] -= entry * out[c, j]
        for c in range(len(out)):
            out[c, i] *= factor[i * size + i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            entry = factor[j * size + i]
            for c in range(len(out)):
                out[c, i] -= entry * out[c, j]
        for c in range(len(out)):
            out[c, i] *= factor[i * size + i]
