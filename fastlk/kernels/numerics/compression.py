"""Many short channels as few: the triangle of their QR factorisation."""

import math

import numpy as np

from ..compiler.jit import leaf, shared
from ..records import Array
from .vectors import dot

# Channels taken in at a time, so that the work stays in the cache.
_BLOCK = 256


@leaf
def _reflect(triangle: Array, block: Array, i: int, count: int) -> None:
    """Fold sample i of a block's first ``count`` channels into row i, by a reflection."""
    x, y = block[0, i, :count], block[1, i, :count]
    rest, pivot = dot(x, x) + dot(y, y), triangle[i, i].real
    if rest < 1e-280:
        return
    size = -math.copysign(math.sqrt(pivot * pivot + rest), pivot)
    head, triangle[i, i] = pivot - size, size
    factor = 2.0 / (head * head + rest)
    for j in range(i + 1, len(triangle)):
        u, v, real, imag = block[0, j, :count], block[1, j, :count], 0.0, 0.0
        for c in range(count):
            real, imag = real + x[c] * u[c] + y[c] * v[c], imag + x[c] * v[c] - y[c] * u[c]
        share = (complex(real, imag) + head * triangle[i, j]) * factor
        triangle[i, j] -= share * head
        for c in range(count):
            u[c] -= share.real * x[c] - share.imag * y[c]
            v[c] -= share.real * y[c] + share.imag * x[c]


@shared
def compress(samples: Array, length: int) -> Array:
    """Return ``length`` channels with the same mean products of samples as the given ones.

    Both are (parts, channels x length). Every fit to them has the same cost for each sample.
    """
    parts, channels = len(samples), samples.shape[1] // length
    triangle = np.zeros((length, length), np.complex128)
    block = np.zeros((2, length, min(channels, _BLOCK) + 8))
    for first in range(0, channels, _BLOCK):
        count = min(_BLOCK, channels - first)
        for part in range(parts):
            for i in range(length):
                source, target = samples[part, first * length + i :], block[part, i]
                for c in range(count):
                    target[c] = source[np.uint64(c * length)]
        for i in range(length):
            _reflect(triangle, block, i, count)
    few, shrink = np.empty((parts, length * length)), math.sqrt(length / channels)
    for i, value in enumerate(triangle.reshape(-1)):
        few[parts - 1, i] = value.imag * shrink
        few[0, i] = value.real * shrink
    return few
