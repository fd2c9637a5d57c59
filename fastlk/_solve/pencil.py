"""A start for modes in samples with hardly any noise, by the matrix pencil of Hua and Sarkar.

Modes that overlap closely show no peak of their own, and a descent only creeps towards them. But
without noise, their Hankel matrix has exactly their rank.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.records import POSITION, Array

_MOST_COLUMNS, _MOST_ROWS = 96, 2048
# The rank is plain if one singular value is this many times the next.
_GAP = 1e3


def pencil_start(values: Array) -> Array:
    """Return rows of parameters for (channels, samples) without gaps; none if no rank is plain."""
    is_real = values.itemsize == 8
    # Differences have the same modes, but no offset.
    rows = np.diff(values) if is_real else values
    columns = min(rows.shape[1] // 3 + 1, _MOST_COLUMNS)
    windows = sliding_window_view(rows[: _MOST_ROWS // columns], columns, axis=1)
    hankel = windows[:, : _MOST_ROWS // len(windows)].reshape(-1, columns)
    _, sizes, vectors = np.linalg.svd(hankel / np.abs(values).max(), full_matrices=False)
    gaps = sizes[:-1] / np.maximum(sizes[1:], np.finfo(float).eps * sizes[0] + 1e-300)
    if not len(plain := np.flatnonzero(gaps > _GAP)):
        return np.empty((0, POSITION + 2))
    span = vectors[: plain[-1] + 1].T
    poles = np.linalg.eigvals(np.linalg.lstsq(span[:-1], span[1:])[0]).astype(complex)
    poles = poles[(poles != 0) & ((poles.imag >= 0) | (not is_real))]
    start = np.zeros((len(poles), POSITION + 2))
    start[:, POSITION:] = np.column_stack([np.angle(poles), -np.log(abs(poles))]) / (2.0 * math.pi)
    return start
