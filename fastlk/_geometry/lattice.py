"""Aliasing: the shifts in position that a set of samples cannot tell apart."""

import itertools
import math
from fractions import Fraction

import numpy as np

from ..kernels.records import Array, Cell

# Vectors count as on a common lattice if they are within this of simple fractions of a basis.
_TOLERANCE, _LARGEST_DENOMINATOR = 1e-7, 512
_MOST_SHIFTS = 20_000


def independent_rows(vectors: Array, q: int) -> list[int]:
    """Return the first rows, up to q, that are clearly independent of those before them."""
    left, chosen = vectors / np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)[:, None], []
    for _ in range(q):
        sizes = np.linalg.norm(left, axis=1)
        if sizes.max() < 1e-9:
            break
        chosen.append(int(np.argmax(sizes > 0.5 * sizes.max())))
        direction = left[chosen[-1]] / sizes[chosen[-1]]
        left = left - np.outer(left @ direction, direction)
    return chosen


def period_lattice(generators: Array) -> Array:
    """Return a basis of the shifts whose inner product with every generator is a whole number.

    The generators, (G, q), must span the space. The result is (q, q), or (0, q) if they lie on no
    common lattice.
    """
    q = generators.shape[1]
    basis = generators[independent_rows(generators, q)]
    while True:
        coordinates = np.linalg.solve(basis.T, generators.T).T
        misses = np.abs(coordinates - np.rint(coordinates)).max(axis=1)
        if misses.max() < _TOLERANCE:
            return np.ascontiguousarray(np.linalg.inv(basis).T)
        stray = coordinates[misses.argmax()]
        fractions = [Fraction(c % 1.0).limit_denominator(_LARGEST_DENOMINATOR) for c in stray]
        if np.abs(np.array(fractions, float) - stray % 1.0).max() > 0.1 * _TOLERANCE:
            return np.empty((0, q))
        scale = math.lcm(*(fraction.denominator for fraction in fractions))
        rows = [[(scale if i == d else 0) for d in range(q)] for i in range(q)]
        rows.append([int(fraction * scale) for fraction in fractions])
        basis = reduced(np.array(_triangular(rows), float) / scale @ basis)


def _triangular(rows: list[list[int]]) -> list[list[int]]:
    """Return a basis of the integer lattice that ``rows`` generate, by Euclid's algorithm."""
    basis = []
    for d in range(len(rows[0])):
        while sum(row[d] != 0 for row in rows) > 1:
            pivot = min((row for row in rows if row[d]), key=lambda row: abs(row[d]))
            rows = [
                row
                if row is pivot
                else [a - row[d] // pivot[d] * b for a, b in zip(row, pivot, strict=True)]
                for row in rows
            ]
        basis += [row for row in rows if row[d]]
        rows = [row for row in rows if not row[d]]
    return basis


def completed_basis(vector: list[int]) -> Array:
    """Return a basis of the integer lattice whose first row points along ``vector``."""
    rows, weights = np.eye(len(vector)), list(vector)
    # Euclid's algorithm on the weights, keeping weights @ rows unchanged.
    while sum(map(bool, weights)) > 1:
        pivot = min((i for i, w in enumerate(weights) if w), key=lambda i: abs(weights[i]))
        for i in range(len(weights)):
            multiple = weights[i] // weights[pivot] if i != pivot else 0
            weights[i] -= multiple * weights[pivot]
            rows[pivot] += multiple * rows[i]
    return rows[np.argsort(np.equal(weights, 0), kind="stable")]


def reduced(basis: Array) -> Array:
    """Return a basis of the same lattice in which no row can be shortened by another."""
    basis, changed = basis.copy(), True
    while changed:
        changed = False
        for i, j in itertools.permutations(range(len(basis)), 2):
            multiple = basis[i] @ basis[j] / (basis[j] @ basis[j])
            if abs(multiple) > 0.5 + 1e-9:
                basis[i] -= round(multiple) * basis[j]
                changed = True
    return basis


def _short_shifts(lattice: Array, widths: Array) -> tuple[Array, Array]:
    """Return a basis that suits a box of ``widths``, and its small combinations, in box units."""
    basis = reduced(lattice / widths)
    reach = 2 if 5 ** len(basis) < _MOST_SHIFTS else 1
    if 3 ** len(basis) > _MOST_SHIFTS:
        return basis, np.concatenate([0.0 * basis[:1], basis, -basis])
    multiples = itertools.product(range(-reach, reach + 1), repeat=len(basis))
    return basis, np.array(sorted(multiples, key=np.count_nonzero)) @ basis


def aliases_within(lattice: Array, region: Array) -> bool:
    """Say whether two positions inside ``region`` differ by a shift of the lattice."""
    if not len(lattice):
        return False
    _, shifts = _short_shifts(lattice, region[:, 1] - region[:, 0])
    return bool(np.abs(shifts[1:]).max(axis=1).min() < 1.0 - 1e-9)


def make_cell(periods: Array, region: Array | None) -> Cell:
    """Choose the alias in ``region`` or near it; without one, that in the origin's cell."""
    q = periods.shape[1]
    centre, widths, shifts = np.zeros(q), np.ones(q), np.empty((0, q))
    if region is not None and len(periods):
        centre, widths = region.mean(axis=1), region[:, 1] - region[:, 0]
        periods, shifts = (rows * widths for rows in _short_shifts(periods, widths))
    return Cell(np.ascontiguousarray(periods), duals_of(periods), shifts, centre, widths)


def duals_of(periods: Array) -> Array:
    """Return rows whose inner products with a shift give it in multiples of ``periods``."""
    sizes = np.maximum(np.abs(periods).max(axis=0, initial=0.0), 1e-300)
    # Axes in different units must not make a square matrix look singular.
    sizes = sizes if periods.shape[0] == periods.shape[1] else np.ones_like(sizes)
    return np.ascontiguousarray(np.linalg.pinv(periods / sizes).T / sizes)
