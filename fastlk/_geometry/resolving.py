"""What a set of lines can resolve."""

import math
from collections import Counter

import numpy as np

from ..kernels.records import Array

# With fewer samples for each point, the others' sidelobes hide too many of them.
SAMPLES_PER_POINT = 32
# Crossing lines must show most points as a peak of their own on each line.
_BINS_PER_POINT = 12


def capacity(lengths: Array, steps: Array) -> int:
    """Return about how many points of like strength the lines can hold, with little noise."""
    q = steps.shape[1]
    # `np.unique` over rows turns a Ctrl-C into a TypeError.
    repeats = Counter(map(tuple, steps.tolist())).values()
    if q > 1 and (max(repeats) >= 4 * q or len(repeats) < q):
        return int(lengths.sum()) // SAMPLES_PER_POINT
    return int(lengths.max()) // _BINS_PER_POINT


def aperture(starts: Array, steps: Array, lengths: Array) -> float:
    """Return the largest distance of a sample from the origin."""
    ends = np.concatenate([starts, starts + (lengths - 1)[:, None] * steps])
    return float(np.linalg.norm(ends, axis=1).max())


def resolution(starts: Array, steps: Array, lengths: Array) -> Array:
    """Return the widths of a resolution cell along its own axes, finest first."""
    shares, middles = lengths / lengths.sum(), starts + 0.5 * (lengths - 1)[:, None] * steps
    centred = middles - shares @ middles
    spread = (centred.T * shares) @ centred + (steps.T * shares * lengths**2.0 / 12.0) @ steps
    with np.errstate(divide="ignore"):
        return 2.0 * math.pi / np.sqrt(12.0 * np.maximum(np.linalg.eigvalsh(spread)[::-1], 0.0))
