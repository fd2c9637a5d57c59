"""Red noise across gaps and uneven steps, as an Ornstein-Uhlenbeck process."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf
from ..form import line_of
from ..numerics.phasors import GOLDEN, norm, phasor
from ..records import POSITION, Array, Layout

# Samples at one time are as far apart as this share of the mean step.
_LEAST_STEP = 0.01
# The memory of the noise is sought within this many nepers of what neighbours suggest.
_BRACKET = 2.5
# Each tone that is refitted takes two passes over the samples.
_MOST_REFITTED = 32


class Chain(NamedTuple):
    """The samples that are present, in order."""

    places: Array
    times: Array
    steps: Array  # from the one before, over the mean step; huge at the start of a line
    kept: Array  # the share of the one before that is left; this and the next are overwritten
    factors: Array  # that give each innovation the variance of the noise


@kernel
def _chain(sampling: Any, layout: Layout) -> Chain:
    places, table = np.empty(layout.size, np.int64), np.empty((4, layout.size))
    mean_step, count, line = layout.bounds[len(layout.anchors)] / layout.size, 0, -1
    for i, scale in enumerate(layout.scales):
        if scale and count < len(places):
            j, time = line_of(sampling, layout, i)
            step = (time - table[0, count - 1]) / mean_step if j == line else 1e30
            places[count], table[0, count], table[1, count] = i, time, max(step, _LEAST_STEP)
            count, line = count + 1, j
    return Chain(places[:count], table[0], table[1], table[2], table[3])


@leaf
def _set_rate(chain: Chain, rate: float) -> float:
    """Let the noise forget at this rate; return the summed logs of the innovations' variances."""
    logs, step, kept, factor, own_log = 0.0, -1.0, 0.0, 1.0, 0.0
    for n in range(len(chain.places)):
        if chain.steps[n] != step:
            step = chain.steps[n]
            kept = math.exp(-min(rate * step, 50.0))
            variance = max(1.0 - kept * kept, 1e-14)
            own_log, factor = math.log(variance), 1.0 / math.sqrt(variance)
        chain.kept[n], chain.factors[n], logs = kept, factor, logs + own_log
    return logs


@leaf
def _innovate(chain: Chain, values: Array, out: Array) -> float:
    """Write the innovations, and return their energy."""
    earlier, energy = 0j, 1e-300
    for n, i in enumerate(chain.places):
        own = values[i]
        out[i], earlier = (own - chain.kept[n] * earlier) * chain.factors[n], own
        energy += norm(out[i])
    return energy


@leaf
def _refit_tone(
    chain: Chain, layout: Layout, frequency: float, values: Array, spare: Array
) -> None:
    """Take from the innovations what a tone would, had it been fitted under this noise.

    The fit weighs all samples alike. Its errors would else count as misfit, and slow false tones
    would earn their place by lowering them.
    """
    for is_slope in range(2):
        for n, i in enumerate(chain.places):
            size = layout.scales[i] * (chain.times[n] if is_slope else 1.0)
            spare[i] = size * phasor(frequency * chain.times[n])
        energy, share = _innovate(chain, spare, spare), 0j
        for i in chain.places:
            share += values[i] * spare[i].conjugate()
        # A real tone is the column and its mirror image, which hardly overlap.
        for i in chain.places:
            change = share * spare[i] * (1.0 / energy)
            values[i] -= 2.0 * change.real if layout.real else change


@kernel
def bridge_gaps(
    sampling: Any, layout: Layout, parameters: Array, values: Array, spare: Array, price: float
) -> float:
    """Turn ``values`` into innovations if that gains the price; return the misfit that it adds."""
    chain, alike, energy = _chain(sampling, layout), 0.0, 1e-300
    count = len(chain.places)
    for n, i in enumerate(chain.places):
        energy += norm(values[i])
        if chain.steps[n] < 1e30:
            alike += (values[i] * values[chain.places[n - 1]].conjugate()).real
    if alike < 0.0 or count * (alike / energy) ** 2 < 0.5 * price:
        return 0.0
    # A golden section, to about a tenth of a nat.
    middle = math.log(max(-math.log(alike / energy), 1.0 / count))
    low, high, best, least = middle - _BRACKET, middle + _BRACKET, middle, math.inf
    trial = high - GOLDEN * (high - low)
    for _ in range(4 + int(math.log(count))):
        misfit = _set_rate(chain, math.exp(trial))
        misfit += count * math.log(_innovate(chain, values, spare))
        if misfit >= least:
            low, high = (low, trial) if trial > best else (trial, high)
        else:
            if least < math.inf:
                low, high = (best, high) if trial > best else (low, best)
            best, least = trial, misfit
        trial = low + high - best
    if least + price > count * math.log(energy):
        return 0.0
    logs = _set_rate(chain, math.exp(best))
    _innovate(chain, values, values)
    if len(layout.anchors) == 1 and parameters.shape[1] == POSITION + 1:
        for k in range(min(len(parameters), _MOST_REFITTED)):
            _refit_tone(chain, layout, parameters[k, POSITION], values, spare)
    return logs + price
