"""Inner products of the columns that multiply one channel's amplitudes, and of their derivatives.

Column ``2 (d K + k) + part`` is component k with the amplitude 1 or i, times 1 if d is 0 and else
times coordinate d - 1. Real samples take its real part. The baseline is projected out of each.
"""

from typing import Any

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..form import is_pinned, overlaps_by_nature
from ..layout import images, sample_parts
from ..numerics.cholesky import solve
from ..numerics.vectors import add_scaled
from ..records import Array, Layout
from ..sums import one_group, pair_moments, sweep_pieces

# Holds the sine of a tone that alternates in sign at zero.
_PINNED = 1e60
# Keeps modes that have run together from spoiling what is known of the others.
_RIDGE = 1e-12


@kernel
def _remove_baseline(
    sampling: Any, atom: Any, channel: Layout, parameters: Array, basis: Array, products: Array
) -> None:
    for term in range(len(basis)):
        sums = np.zeros((parameters.shape[1] - 1, len(parameters)), np.complex128)
        polynomial = basis[term : term + 1]
        sweep_pieces(
            sampling,
            atom,
            channel,
            channel.pieces,
            parameters,
            basis[:0],
            polynomial,
            basis[:0],
            sums,
        )
        shares = sums.reshape(-1).view(np.float64)
        for _ in range(sample_parts(channel)):
            for row in range(len(products)):
                add_scaled(products[row], -shares[row], shares)
            for i in range(0, len(shares), 2):
                shares[i], shares[i + 1] = -shares[i + 1], shares[i]


@shared
def column_products(
    sampling: Any, atom: Any, channel: Layout, parameters: Array, basis: Array, orders: int
) -> Array:
    """Return the inner products of the columns whose d is below ``orders``."""
    count, copies = len(parameters), images(channel)
    sums, rows = pair_moments(sampling, atom, channel, parameters, one_group(count))
    products, s = np.empty((2 * count * orders, 2 * count * orders)), 0
    for a in range(count):
        for b in range(a + 1):
            for d in range(orders):
                for e in range(orders):
                    own, mirror = sums[rows[s], d, e] * (1.0 / copies), 0j
                    if channel.real:
                        mirror = 0.5 * sums[rows[s + 1], d, e]
                    i, j = 2 * (d * count + a), 2 * (e * count + b)
                    products[i, j] = products[j, i] = own.real + mirror.real
                    products[i, j + 1] = products[j + 1, i] = -own.imag - mirror.imag
                    products[i + 1, j] = products[j, i + 1] = own.imag - mirror.imag
                    products[i + 1, j + 1] = products[j + 1, i + 1] = own.real - mirror.real
            s += copies
    _remove_baseline(sampling, atom, channel, parameters, basis, products)
    for k in range(count):
        if is_pinned(atom, channel, parameters, k):
            products[2 * k + 1, 2 * k + 1] += _PINNED
    if overlaps_by_nature(atom):
        for i in range(2 * count):
            products[i, i] += _RIDGE * channel.size
    return products


@leaf
def invert(factor: Array, out: Array) -> None:
    """Write the inverse of a factorised matrix to the square ``out``."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = 1.0 if i == j else 0.0
        solve(factor, out[i])
