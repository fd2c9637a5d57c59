"""The Kaiser-Bessel window that spreads a sample over a few cells of a search grid."""

import math

import numpy as np

from ..records import Array

WIDTH = 4


def window(distances: Array, shape: float) -> Array:
    """Return the window at distances in cells, of at most half its width."""
    return np.i0(shape * np.sqrt(1.0 - (distances / (0.5 * WIDTH)) ** 2)) / np.i0(shape)


def window_gain(frequencies: Array, shape: float) -> Array:
    """Return its transform, at frequencies in cycles per cell."""
    root = np.sqrt(shape**2 - (math.pi * WIDTH * frequencies) ** 2)
    return WIDTH * np.sinh(root) / root / np.i0(shape)
