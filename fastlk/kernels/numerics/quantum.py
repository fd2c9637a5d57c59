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
# A double that is printed with more digits has lost nothing that matters.
_MOST_DIGITS = 13
# From so many digits on, the errors in Euclid's algorithm can outgrow the step.
_MANY_DIGITS = 5


@leaf
def _is_last_decimal(step: float, error: float) -> bool:
    """Say whether a step is that of a decimal place, as printing leaves it even on a few levels."""
    return 0.0 < step < 1.0 and abs(step - 10.0 ** np.rint(math.log10(step))) <= 2.0 * error


@leaf
def _step_of_digits(values: Array, largest: float) -> float:
    """Return the step of the largest values, if all were printed with a few significant digits."""
    digits, finest = 1, math.inf
    for value in values[:_ENOUGH]:
        if not 1e-290 < abs(value) < 1e290:
            continue
        decade = np.floor(math.log10(abs(value)))
        mantissa = abs(value) * 10.0**-decade
        scaled = mantissa * 10.0 ** (digits - 1)
        while abs(scaled - np.rint(scaled)) > 2.0**-49 * scaled:
            if digits == _MOST_DIGITS:
                return 0.0
            digits, scaled = digits + 1, 10.0 * scaled
        if abs(scaled - 10.0 * np.rint(0.1 * scaled)) > 0.5:
            finest = min(finest, decade + 1 - digits)
    coarsest = np.floor(math.log10(largest + 1e-300)) + 1 - digits
    # A few short values with the same decimals, such as 2.5 and -2.5, may as well be exact.
    step, is_printed = 10.0**coarsest, finest < coarsest or digits >= _MANY_DIGITS
    return step if is_printed and largest >= _LEAST_STEPS * step else 0.0


@leaf
def _least_difference(values: Array, parts: int, error: float) -> float:
    least = math.inf
    for i in range(parts, min(len(values), _ENOUGH)):
        gap = abs(values[i] - values[i - parts])
        least = gap if error < gap < least else least
    return least if least < math.inf else 0.0


@leaf
def _common_step(values: Array, parts: int, error: float, step: float) -> float:
    """Run Euclid's algorithm on the differences of the values, each known within ``error``.

    It starts from one of them, ``step``, or from 0. The smaller that is, the less the errors grow.
    """
    doubt, widest, first, seen = error, 0.0, 0.0, 0
    for i in range(parts, len(values)):
        gap = abs(values[i] - values[i - parts])
        if not gap > error:
            continue
        if seen > _ENOUGH and widest >= _LEAST_STEPS * step:
            break
        first, seen = first if seen else values[i], seen + 1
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
    return step if widest >= _LEAST_STEPS * step or _is_last_decimal(step, doubt) else 0.0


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
    step, error = 0.0, math.ldexp(largest, -23)
    if single:
        step = _common_step(values, parts, error, _least_difference(values, parts, error))
    step = step if step else _common_step(values, parts, math.ldexp(largest, -50), 0.0)
    return max(step, 1.0 if whole else _step_of_digits(values, largest))
