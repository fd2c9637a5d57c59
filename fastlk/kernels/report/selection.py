"""Which components to report."""

import math

from ..compiler.jit import kernel, leaf
from ..layout import size_of, strongest_first
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Frame, Request


@leaf
def _distance(frame: Frame, placed: Array, k: int, other: int) -> float:
    squared = 0.0
    for axis in range(len(frame.axes)):
        along = 0.0
        for d in range(frame.axes.shape[1]):
            gap = placed[k, POSITION + d] - placed[other, POSITION + d]
            along += frame.axes[axis, d] * (wrap(gap) if frame.circular else gap)
        squared += along * along
    return math.sqrt(squared)


@kernel
def select(frame: Frame, request: Request, placed: Array, unit: float) -> Array:
    """Return the components that were asked for, strongest first."""
    chosen, count = strongest_first(placed), 0
    for k in chosen:
        if count == request.wanted or size_of(placed, k) * unit < request.threshold:
            break
        wanted = request.low <= placed[k, POSITION] <= request.high
        for other in chosen[: count if request.separation > 0.0 else 0]:
            wanted = wanted and _distance(frame, placed, k, other) >= request.separation
        if wanted:
            chosen[count] = k
            count += 1
    return chosen[:count]
