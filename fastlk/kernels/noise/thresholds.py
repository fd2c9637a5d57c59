"""How strong a component must be for noise alone to be an unlikely cause.

A component's likelihood ratio is the fall in cost that it brings, over the noise variance. Noise
makes likelihood ratios that are exponential with mean 1 at any one position. Over all positions the
expected number of peaks above s is ``cells * s^(q/2) * exp(-s)`` (Rice's formula), and when the
variance is estimated with v degrees of freedom, ``exp(-s)`` becomes a power of ``1 + s / v``. With
an amplitude in each of C channels, the likelihood ratio is their mean, and its share of the energy
has a beta
law.
"""

import math
from typing import Any

from ..compiler.jit import dispatched, leaf
from ..form import height_of
from ..layout import cells_apart, effective_snapshots, project
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Job, Layout, Options, State

# A peak is tried from this share of the threshold up; the joint fit has the last word.
PROMISING = 0.85
# At a height where noise leaves the first number of peaks, the second shows a crowd of points.
PEAKS_OF_NOISE, PEAKS_OF_A_CROWD = 10.0, 22
# Another registration fits about as well if its chi-square is within this: odds of 50 to 1.
AS_WELL = 4.0
# Rounding alone may save this share of the energy of a tone at its level: a tenth of the amplitude.
ROUNDING_REDUCTION = 0.01
# The largest tone that a square wave of rounding errors, each half a step, can hold.
_QUANTUM_TONE = 2.0 / math.pi
# Rounding to integers alone leaves 0.29 steps; this much means that no real noise dithers it.
_UNDITHERED = 0.33
# A local floor is not known well enough to be tested with more channels than this.
MOST_SNAPSHOTS_IF_COLOURED = 24.0
# Within so many bins of a trend or a tone, it is read on one side only, and is known far less well.
_BESIDE_A_HOLE, _MOST_SNAPSHOTS_BESIDE = 3.0, 1.5


@leaf
def detection_threshold(log_cells: float, q: int, freedom: float, expected_false: float) -> float:
    """Return the likelihood ratio that ``expected_false`` peaks of noise exceed on average."""
    exponent = max(log_cells - math.log(expected_false), 1.0)
    likelihood_ratio, decay = exponent + 0.5 * q * math.log(exponent), freedom + 0.5 * (q - 1)
    # The iteration settles faster where the freedom far exceeds the likelihood ratio. exp(80) is
    # never met.
    for _ in range(3 if freedom > 10.0 * likelihood_ratio * q else 6):
        likelihood_ratio = freedom * math.expm1(
            min((exponent + 0.5 * q * math.log(likelihood_ratio)) / decay, 80.0)
        )
    return likelihood_ratio


@leaf
def mean_detection_threshold(
    log_cells: float, q: int, freedom: float, expected_false: float, channels: float
) -> float:
    """Return the same for the mean over independent ``channels``."""
    own, rest = channels - 0.5 * q, max(freedom, 0.5 * q + 0.5)
    excess = log_cells - math.log(expected_false)
    excess += math.lgamma(channels + rest) - math.lgamma(channels) - math.lgamma(rest + 0.5 * q)
    # Newton's method on the log of Rice's formula, which is concave in the log of the likelihood
    # ratio.
    root = math.sqrt(max(log_cells - math.log(expected_false), 1.0) / channels)
    least = math.log1p(math.sqrt(q / channels))
    level = max(math.log1p(root * (1.5 + root)), least)
    for _ in range(12):
        odds = math.exp(level) * channels / rest
        share, surplus = odds / (1.0 + odds), odds * rest - channels + 0.5
        power = own + rest + 0.5 * q - 1.0
        value = excess + own * math.log(odds) - power * math.log1p(odds)
        value += (q - 1) * math.log(surplus)
        slope = own - power * share + (q - 1) * odds * rest / surplus
        before, level = level, min(max(level - value / min(slope, -0.1), least), 80.0)
        if abs(level - before) < 1e-2 * root:
            break
    return math.exp(level)


@dispatched
@leaf
def threshold_of(
    amplitudes: Any, job: Job, freedom: float, expected_false: float, channels: float
) -> float:
    """Return the threshold in a job's samples, if they count as so many ``channels``."""
    return detection_threshold(
        job.options.log_cells, job.layout.steps.shape[1], freedom, expected_false
    )


@leaf
def mean_threshold(job: Job, freedom: float, expected_false: float, channels: float) -> float:
    """Return `mean_detection_threshold` in a job's samples."""
    log_cells, q = job.options.log_cells, job.layout.steps.shape[1]
    return mean_detection_threshold(log_cells, q, freedom, expected_false, channels)


@leaf
def channels_tested(job: Job, state: State, parameters: Array, k: int) -> float:
    """Return as how many channels the samples count in the test of a component, fitted or new."""
    layout, model, channels = job.layout, state.fit.model, effective_snapshots(job.layout)
    if channels == 1.0 or not state.floor.coloured:
        return channels
    bins = abs(wrap(project(layout.steps, 0, parameters, k))) * layout.bounds[1]
    is_hemmed_in = bins < 0.5 * model.terms + _BESIDE_A_HOLE
    for other in model.parameters:
        cells = cells_apart(layout.spread, parameters[k, POSITION:], other[POSITION:])
        is_hemmed_in |= 0.0 < cells < _BESIDE_A_HOLE
    return min(channels, _MOST_SNAPSHOTS_BESIDE if is_hemmed_in else MOST_SNAPSHOTS_IF_COLOURED)


@leaf
def least_amplitude(
    atom: Any, layout: Layout, options: Options, parameters: Array, cost: float
) -> float:
    """Return the amplitude that rounding the samples to their type could have made."""
    parts = 1.0 if layout.real else 2.0
    if cost < parts * layout.size * (_UNDITHERED * options.quantum) ** 2:
        for k in range(len(parameters)):
            if height_of(atom, layout, parameters, k) ** 2 > parts * options.quantum**2:
                return max(options.rounding, math.sqrt(parts) * _QUANTUM_TONE * options.quantum)
    return options.rounding


@leaf
def can_show_structure(job: Job, state: State) -> bool:
    """Say whether the residual is more than rounding error, whose patterns mean nothing."""
    return state.floor.least_amplitude <= job.options.rounding and not state.floor.exhausted
