"""A record that has run into the limit of its instrument."""

import math

from ..compiler.jit import leaf
from ..records import Array

# A rail holds at least so many pairs of neighbours, and this many times the samples of the next
# level, which the crests of a coarsely rounded tone do not.
_PAIRS, _PILED = 3, 4.0
# It lies this share of the range from the mean, unlike the level at which a decay ends.
_FAR = 0.25


@leaf
def is_clipped(values: Array, parts: int) -> bool:
    """Say whether flat ``values`` pile up at their highest or their lowest."""
    high, low, total, count, found = -math.inf, math.inf, 0.0, 0, False
    for value in values:
        if value == value:
            high, low, total, count = max(high, value), min(low, value), total + value, count + 1
    for rail in high, low:
        pairs, on, gap, beside = 0, 0, math.inf, 0
        for i in range(parts, len(values)):
            pairs += (values[i] == rail) & (values[i - parts] == rail)
        if pairs < _PAIRS:
            continue
        for value in values:
            on += value == rail
            if 0.0 < abs(value - rail) <= gap:
                beside = beside + 1 if abs(value - rail) == gap else 1
                gap = abs(value - rail)
        found |= on > _PILED * beside and abs(rail - total / count) > _FAR * (high - low)
    return found
