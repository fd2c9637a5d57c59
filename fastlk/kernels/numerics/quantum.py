"""The step of samples that were rounded, whatever type and unit they have now."""

import math

import numpy as np

from ..compiler.jit import leaf
from ..records import Array

# Counts that were scaled must span so many steps: a few levels may as well be an exact wave.
_LEAST_STEPS = 16.0
# A step is real only while it is known to this share, and the chance of a false one stays small.
_SURE = 1 / 16
# So many differences settle it.
_ENOUGH = 256


@leaf
def _common_step(values: Array, parts: int, error: float) -> float:
    """Run Euclid's algorithm on the differences of the values, each known within ``error``."""
    step, doubt, widest, first, seen = 0.0, 0.0, 0.0, 0.0, 0
    for i in range(parts, len(values)):
        gap = abs(values[i] - values[i - parts])
        if not gap > error:
            continue
        if seen > _ENOUGH and widest >= _LEAST_STEPS * step:
            break
        first, seen = first if step else values[i], seen + 1
        rest, rest_doubt, widest = gap, error, max(widest, abs(values[i] - first))
        while step:
            multiple = np.rint(rest / step)
            rest, rest_doubt = abs(rest - multiple * step), rest_doubt + multiple * doubt
            if rest_doubt > _SURE * step:
                return 0.0
            if rest <= rest_doubt:
                break
            step, doubt, rest, rest_doubt = rest, rest_doubt, step, doubt
        # The more steps a difference has, the better it gives their size.
        multiple = np.rint(gap / step) if step else 1.0
        if not step or error < doubt * multiple:
            step, doubt = gap / multiple, error / multiple
    return step if widest >= _LEAST_STEPS * step else 0.0


@leaf
def quantum_of(values: Array, parts: int, largest: float) -> float:
    """Return the step between flat ``values``, or 0. Most show at once that they have none."""
    whole, single = True, True
    for value in values[:_ENOUGH]:
        single &= not abs(value - np.float32(value)) > 0.0
        if not single:
            break
    for value in values:
        if abs(value - np.rint(value)) > 0.0:
            whole = False
            break
    step = _common_step(values, parts, math.ldexp(largest, -23)) if single else 0.0
    step = step if step else _common_step(values, parts, math.ldexp(largest, -50))
    return max(step, 1.0 * whole)
