"""Sorting. Numba's own ``argsort`` takes seconds to compile into each kernel that reaches it."""

import numpy as np

from ..compiler.jit import kernel
from ..records import Array


@kernel
def ascending(keys: Array) -> Array:
    """Return the indices that sort ``keys``, equal keys staying in order."""
    count = len(keys)
    both = np.empty((2, count), np.int64)
    order, merged = both[0], both[1]
    for i in range(count):
        order[i] = i
    width = 1
    while width < count:
        for first in range(0, count, 2 * width):
            middle, last = min(first + width, count), min(first + 2 * width, count)
            left, right = first, middle
            for i in range(first, last):
                if right == last or (left < middle and keys[order[left]] <= keys[order[right]]):
                    merged[i] = order[left]
                    left += 1
                else:
                    merged[i] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order


@kernel
def ascending_below(keys: Array, limit: float) -> Array:
    """Return the indices of the keys below ``limit``, in the order that sorts those."""
    places, kept, count = np.empty(len(keys), np.int64), np.empty(len(keys)), 0
    for i in range(len(keys)):
        places[count], kept[count] = i, keys[i]
        count += keys[i] < limit
    order = ascending(kept[:count])
    for i in range(count):
        order[i] = places[order[i]]
    return order
