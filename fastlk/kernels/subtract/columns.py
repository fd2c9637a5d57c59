"""Inner products of the columns that multiply one channel's amplitudes, and of their derivatives.

Column ``2 (d K + k) + part`` is component k with the amplitude 1 or i, times 1 if d is 0 and else
times coordinate d - 1. Real samples take its real part. The baseline is projected out of each.
"""

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..layout import is_pinned
from ..numerics.cholesky import solve
from ..numerics.vectors import add_scaled
from ..records import POSITION, Array, Layout
from .damped_moments import damped_moments
from .moments import moments_at
from .sweep import sweep_pieces

# Holds the sine of a tone that alternates in sign at zero.
_PINNED = 1e60
# Keeps modes that have run together from spoiling what is known of the others.
_RIDGE = 1e-12


@kernel
def _shifts(parameters: Array, images: int) -> Array:
    """List the difference of each pair, and with two ``images`` its sum."""
    count, width = parameters.shape
    shifts, s = np.zeros((images * count * (count + 1) // 2, width)), 0
    for a in range(count):
        for b in range(a + 1):
            for image in range(images):
                for p in range(POSITION, width):
                    shifts[s, p] = parameters[b, p] + (2 * image - 1) * parameters[a, p]
                s += 1
    return shifts


@kernel
def _remove_baseline(channel: Layout, parameters: Array, basis: Array, products: Array) -> None:
    for term in range(len(basis)):
        sums = np.zeros((parameters.shape[1] - 1, len(parameters)), np.complex128)
        polynomial = basis[term : term + 1]
        sweep_pieces(channel, channel.pieces, parameters, basis[:0], polynomial, basis[:0], sums)
        shares = sums.reshape(-1).view(np.float64)
        for _ in range(2 - channel.real):
            for row in range(len(products)):
                add_scaled(products[row], -shares[row], shares)
            for i in range(0, len(shares), 2):
                shares[i], shares[i + 1] = -shares[i + 1], shares[i]


@shared
def column_products(channel: Layout, parameters: Array, basis: Array, orders: int) -> Array:
    """Return the inner products of the columns whose d is below ``orders``."""
    count, images = len(parameters), 1 + channel.real
    if channel.damped:
        moments = damped_moments(channel, parameters)
    else:
        moments = moments_at(channel, _shifts(parameters, images))
    products, s = np.empty((2 * count * orders, 2 * count * orders)), 0
    for a in range(count):
        for b in range(a + 1):
            for d in range(orders):
                for e in range(orders):
                    row, column = (d, e) if channel.damped or d < e else (e, d)
                    own = moments[s, row, column] * (1.0 / images)
                    mirror = moments[s + images - 1, row, column] * (0.5 * channel.real)
                    i, j = 2 * (d * count + a), 2 * (e * count + b)
                    products[i, j] = products[j, i] = own.real + mirror.real
                    products[i, j + 1] = products[j + 1, i] = -own.imag - mirror.imag
                    products[i + 1, j] = products[j, i + 1] = own.imag - mirror.imag
                    products[i + 1, j + 1] = products[j + 1, i + 1] = own.real - mirror.real
            s += images
    _remove_baseline(channel, parameters, basis, products)
    for k in range(count):
        products[2 * k + 1, 2 * k + 1] += _PINNED * is_pinned(channel, parameters, k)
        for i in range(2 * k, 2 * k + 2 * channel.damped):
            products[i, i] += _RIDGE * channel.size
    return products


@leaf
def invert(factor: Array, out: Array) -> None:
    """Write the inverse of a factorised matrix to the square ``out``."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = 1.0 if i == j else 0.0
        solve(factor, out[i])
