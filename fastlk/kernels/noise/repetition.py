"""Whether a residual repeats itself, as no noise does.

The edges of a few cycles of a wave have the spectrum of a random walk, so the score cannot tell the
two apart. But in red noise nothing predicts a value as well as its neighbour does, and in a wave
the last period does better. The test reads the difference function, as the pitch detector YIN does.
"""

import math
from typing import Any

import numpy as np

from ..compiler.jit import leaf, shared
from ..form import lies_on_lines, line_of, overlaps_by_nature
from ..layout import line_start
from ..numerics.phasors import norm
from ..numerics.vectors import dot
from ..records import NOISE_AUTO, Array, Job, State
from .baseline import RED_BINS

# The benchmarks of slow waves and of red noise fix these. Means over so many stretches of time
# lose the white noise, but keep the edges.
_STRETCHES = 128
# A lag is judged on so many pairs of them, and is a period only if their differences vary by less
# than this share of the most that a shorter lag gives.
_LEAST_PAIRS, _DIP = 32, 0.25
# The means must hold this share of the energy. A fast wave that they alias to a slow one keeps at
# most its square.
_HELD = RED_BINS / _STRETCHES


@leaf
def _write_means(sampling: Any, job: Job, line: int, means: Array, weights: Array) -> None:
    """Write a line's mean residual in each stretch, and its weight, which is 0 in a gap."""
    layout, parts = job.layout, len(job.residual)
    first, last = line_start(layout, line), line_start(layout, line + 1)
    start, end = line_of(sampling, layout, first)[1], line_of(sampling, layout, last - 1)[1]
    rate = len(means) / (end - start + 1.0)
    for s in range(len(means)):
        means[s], weights[s] = 0.0, 0.0
    for i in range(first, last):
        s = int((line_of(sampling, layout, i)[1] - start + 0.5) * rate)
        scale = layout.scales[i] if len(layout.scales) else 1.0
        means[s] += scale * complex(job.residual[0, i], job.residual[parts - 1, i] * (parts - 1))
        weights[s] += scale * scale
    for s in range(len(means)):
        means[s] /= max(weights[s], 1e-300)


@leaf
def _variance_at(lag: int, means: Array, weights: Array) -> float:
    """Return the variance of the differences at a lag, which no drift changes; or NaN."""
    pairs, total, squares = 0, 0j, 0.0
    for s in range(lag, len(means)):
        if weights[s] and weights[s - lag]:
            change = means[s] - means[s - lag]
            pairs, total, squares = pairs + 1, total + change, squares + norm(change)
    return squares / pairs - norm(total / pairs) if pairs >= _LEAST_PAIRS else math.nan


@shared
def repeats_itself(sampling: Any, atom: Any, job: Job, state: State) -> bool:
    """Say whether what was taken for coloured noise is two or more cycles of a slow wave."""
    layout = job.layout
    is_in_time = lies_on_lines(sampling) and len(layout.anchors) == layout.channel_count
    is_coloured = job.options.noise == NOISE_AUTO and state.floor.coloured
    if overlaps_by_nature(atom) or not (is_in_time and is_coloured):
        return False
    count = min(_STRETCHES, line_start(layout, 1))
    means, weights = np.empty(count, np.complex128), np.empty(count)
    variances, held, energy = np.zeros(count // 2 + 2), 0.0, 0.0
    for line in range(layout.channel_count):
        _write_means(sampling, job, line, means, weights)
        for s in range(count):
            held += weights[s] * norm(means[s])
        for lag in range(1, len(variances)):
            variances[lag] += _variance_at(lag, means, weights)
    for part in range(len(job.residual)):
        energy += dot(job.residual[part], job.residual[part])
    if held < _HELD * energy:
        return False
    most = variances[1]
    for lag in range(2, len(variances)):
        if variances[lag] < variances[1] and variances[lag] < _DIP * most:
            # Faster than this, it is a hump of the floor, beside which tones are judged well.
            return bool(lag * RED_BINS >= count)
        most = variances[lag] if variances[lag] > most else most
    return False
