"""Thin out a result."""

import numpy as np

from ..compiler.jit import kernel
from ..records import Array


@kernel
def spaced_out(positions: Array, separation: float) -> Array:
    """Return the rows of ``positions`` that are ``separation`` from all earlier rows kept."""
    kept, count = np.empty(len(positions), np.int64), 0
    for k in range(len(positions)):
        clear = True
        for other in kept[:count]:
            squared = 0.0
            for d in range(positions.shape[1]):
                squared += (positions[k, d] - positions[other, d]) ** 2
            clear &= squared >= separation * separation
        if clear:
            kept[count] = k
            count += 1
    return kept[:count]
