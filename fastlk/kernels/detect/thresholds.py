"""How strong a component must be for noise alone to be an unlikely cause.

A component's strength is the fall in cost that it brings, over the noise variance. Noise makes
strengths that are exponential with mean 1 at any one position. Over all positions the expected
number of peaks above s is ``cells * s^(q/2) * exp(-s)`` (Rice's formula), and when the variance is
estimated with v degrees of freedom, ``exp(-s)`` becomes a power of ``1 + s / v``. With an amplitude
in each of C channels, the strength is their mean, and its share of the energy has a beta law.
"""

import math

from ..compiler.jit import leaf
from ..damping import height_of
from ..layout import cells_apart, looks, project
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Job, Layout, Options, State

# A peak is tried from this share of the threshold up; the joint fit has the last word.
PROMISING = 0.85
# At a height where noise leaves the first number of peaks, the second shows a crowd of points.
PEAKS_OF_NOISE, PEAKS_OF_A_CROWD = 10.0, 22
# Another registration fits about as well if its chi-square is within this: odds of 50 to 1.
AS_WELL = 4.0
# Components that hide each other by raising the floor hold most of the energy between them. As many
# peaks of noise, once subtracted, leave over a quarter of it.
FEW_HIDING, SHARE_OF_FEW = 12, 0.75
# Rounding alone may gain this share of the energy of a tone at its level: a tenth of the amplitude.
ROUNDING_GAIN = 0.01
# The largest tone that a square wave of rounding errors, each half a step, can hold.
QUANTUM_TONE = 2.0 / math.pi
# Rounding to integers alone leaves 0.29 steps; this much means that no real noise dithers it.
UNDITHERED = 0.33
# A local floor is not known well enough to be tested with more channels than this.
MOST_LOOKS_IF_COLOURED = 24.0
# Within so many bins of a trend or a tone, it is read on one side only, and is known far less well.
_BESIDE_A_HOLE, _MOST_LOOKS_BESIDE = 3.0, 1.5
# A mode overlaps about ten cells. They get half as many false alarms between them as all others.
_CELLS_BESIDE = 20.0


@leaf
def least_strength(log_cells: float, q: int, freedom: float, expected_false: float) -> float:
    """Return the strength that ``expected_false`` peaks of noise exceed on average."""
    exponent = max(log_cells - math.log(expected_false), 1.0)
    strength, decay = exponent + 0.5 * q * math.log(exponent), freedom + 0.5 * (q - 1)
    # The iteration settles faster where the freedom far exceeds the strength. exp(80) is never met.
    for _ in range(3 if freedom > 10.0 * strength * q else 6):
        strength = freedom * math.expm1(
            min((exponent + 0.5 * q * math.log(strength)) / decay, 80.0)
        )
    return strength


@leaf
def least_mean_strength(
    log_cells: float, q: int, freedom: float, expected_false: float, channels: float
) -> float:
    """Return the same for the mean over independent ``channels``."""
    own, rest = channels - 0.5 * q, max(freedom, 0.5 * q + 0.5)
    excess = log_cells - math.log(expected_false)
    excess += math.lgamma(channels + rest) - math.lgamma(channels) - math.lgamma(rest + 0.5 * q)
    # Newton's method on the log of Rice's formula, which is concave in the log of the strength.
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


@leaf
def threshold_of(job: Job, freedom: float, expected_false: float, channels: float) -> float:
    """Return the least strength in a job's samples, if they count as so many ``channels``."""
    log_cells, q = job.options.log_cells, job.layout.steps.shape[1]
    if job.layout.channels:
        return least_mean_strength(log_cells, q, freedom, expected_false, channels)
    return least_strength(log_cells, q, freedom, expected_false)


@leaf
def allowance_beside(job: Job, count: int) -> float:
    """Return the factor on the false alarms in the few cells that so many modes overlap."""
    return max(math.exp(job.options.log_cells) / (_CELLS_BESIDE * count), 1.0)


@leaf
def channels_tested(job: Job, state: State, parameters: Array, k: int) -> float:
    """Return as how many channels the samples count in the test of a component, fitted or new."""
    layout, model, channels = job.layout, state.fit.model, looks(job.layout)
    if channels == 1.0 or not state.floor.coloured:
        return channels
    bins = abs(wrap(project(layout.steps, 0, parameters, k))) * layout.bounds[1]
    is_hemmed_in = bins < 0.5 * model.terms + _BESIDE_A_HOLE
    for other in model.parameters:
        cells = cells_apart(layout.spread, parameters[k, POSITION:], other[POSITION:])
        is_hemmed_in |= 0.0 < cells < _BESIDE_A_HOLE
    return min(channels, _MOST_LOOKS_BESIDE if is_hemmed_in else MOST_LOOKS_IF_COLOURED)


@leaf
def least_amplitude(layout: Layout, options: Options, parameters: Array, cost: float) -> float:
    """Return the amplitude that rounding the samples to their type could have made."""
    parts = 1.0 if layout.real else 2.0
    if cost < parts * layout.size * (UNDITHERED * options.quantum) ** 2:
        for k in range(len(parameters)):
            if height_of(layout, parameters, k) ** 2 > parts * options.quantum**2:
                return max(options.rounding, math.sqrt(parts) * QUANTUM_TONE * options.quantum)
    return options.rounding


@leaf
def can_show_structure(job: Job, state: State) -> bool:
    """Say whether the residual is more than rounding error, whose patterns mean nothing."""
    least = least_amplitude(job.layout, job.options, state.fit.model.parameters, state.fit.cost)
    return least <= job.options.rounding and not state.floor.exhausted
