"""How strong a component must be for noise alone to be an unlikely cause.

A component's strength is the fall in cost that it brings, over the noise variance. Noise makes
strengths that are exponential with mean 1 at any one position. Over all positions the expected
number of peaks above s is ``cells * s^(q/2) * exp(-s)`` (Rice's formula), and when the variance is
estimated with v degrees of freedom, ``exp(-s)`` becomes a power of ``1 + s / v``.
"""

import math

from ..compiler.jit import leaf
from ..layout import amplitude
from ..numerics.phasors import norm
from ..records import Array, Job, Layout, Options, State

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
def least_amplitude(layout: Layout, options: Options, parameters: Array, cost: float) -> float:
    """Return the amplitude that rounding the samples to their type could have made."""
    parts = 1.0 if layout.real else 2.0
    if cost < parts * layout.size * (UNDITHERED * options.quantum) ** 2:
        for k in range(len(parameters)):
            if norm(amplitude(parameters, k)) > parts * options.quantum**2:
                return max(options.rounding, math.sqrt(parts) * QUANTUM_TONE * options.quantum)
    return options.rounding


@leaf
def can_show_structure(job: Job, state: State) -> bool:
    """Say whether the residual is more than rounding error, whose patterns mean nothing."""
    least = least_amplitude(job.layout, job.options, state.fit.model.parameters, state.fit.cost)
    return least <= job.options.rounding and not state.floor.exhausted
