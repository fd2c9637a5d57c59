"""The Kaiser-Bessel window that spreads a point over a twice-oversampled grid, as polynomials."""

import math
from collections.abc import Callable

import numpy as np

from ..records import Array


def _polynomial(function: Callable[[Array], Array], terms: int) -> Array:
    """Return the coefficients, highest first, that interpolate ``function`` on [-1, 1]."""
    nodes = np.cos(math.pi * (np.arange(terms) + 0.5) / terms)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), function(nodes)))


def window_polynomials(width: int) -> tuple[Array, Array]:
    """Return the window at ``width`` grid points, and 1 / its transform, with as many terms.

    The first is in twice the point's place between two grid points, less 1. The second is in
    ``32 c^2 - 1``, at c cycles a grid step, up to a quarter. Each point gives about one digit.
    """
    shape = 0.745 * math.pi * width

    def window(offset: Array) -> Array:
        distance = (np.arange(width) - 0.5 * (width - 1) - 0.5 * offset[:, None]) / (0.5 * width)
        return np.i0(shape * np.sqrt(1.0 - distance**2)) / np.i0(shape)

    def correction(z: Array) -> Array:
        root = np.sqrt(shape**2 - 0.5 * (z + 1.0) * (0.25 * math.pi * width) ** 2)
        return root * np.i0(shape) / (width * np.sinh(root))

    return _polynomial(window, width), _polynomial(correction, width)
