"""The shape of a damped component.

A mode's position is its frequency, then its damping over 2 pi, which is the frequency's imaginary
part. Its unit column has an rms of 1, like a tone's, so a size means the same for both. The
envelope is counted from the end at which it is highest, so nothing overflows.
"""

import math
from typing import NamedTuple

from ..compiler.jit import inline, leaf
from ..form import is_own_image
from ..numerics.geometric import envelope_moments
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Layout

DAMPING = POSITION + 1
# A mode that is gone after one sample has no slope to come back by, so its steps stay this short.
_LEAST_VARIANCE = 0.5


class Envelope(NamedTuple):
    """The magnitude of a unit column: ``height * exp(-rate * (sample - top))``."""

    rate: float
    top: int
    height: float
    centre: float  # of its energy, in samples
    variance: float


@inline
def rate_of(parameters: Array, k: int) -> float:
    """Return mode k's damping in nepers per sample."""
    return float(2.0 * math.pi * parameters[k, DAMPING])


@leaf
def envelope(rate: float, length: int) -> Envelope:
    """Return the envelope of a mode on a line of this length."""
    energy, mean, variance = envelope_moments(2.0 * rate, length)
    top = 0 if rate >= 0.0 else length - 1
    return Envelope(rate, top, math.sqrt(length / energy), abs(top - mean), variance)


@leaf
def mode_sharpness(length: int, damping: float) -> float:
    """Return how many times narrower than a tone's a mode's resolution cell is, squared."""
    variance = envelope_moments(4.0 * math.pi * damping, length)[2]
    return float(max(variance, _LEAST_VARIANCE) * 12.0 / (length * length))


@leaf
def kinship(first: Envelope, second: Envelope, length: int) -> tuple[float, float]:
    """Return the squared overlap of two envelopes, and how it falls with a gap in frequency.

    At a gap g it is about ``overlap / (1 + fall * g * g)``, exactly so if both die in time.
    """
    rate = first.rate + second.rate
    total, _, variance = envelope_moments(rate, length)
    top = 0 if rate >= 0.0 else length - 1
    lost = first.rate * (top - first.top) + second.rate * (top - second.top)
    overlap = first.height * second.height * total * math.exp(-min(lost, 100.0)) / length
    return overlap * overlap, 4.0 * math.pi**2 * variance


@leaf
def likeness(layout: Layout, parameters: Array, k: int, other: int) -> float:
    """Return about the squared overlap of two modes, or of one with the other's mirror image."""
    length, ours, theirs = layout.bounds[1], parameters[k, POSITION], parameters[other, POSITION]
    first, second = rate_of(parameters, k), rate_of(parameters, other)
    overlap, fall = kinship(envelope(first, length), envelope(second, length), length)
    gap = abs(wrap(ours)) - abs(wrap(theirs)) if layout.real else wrap(ours - theirs)
    return float(overlap / (1.0 + fall * gap * gap))


@inline
def is_pure(layout: Layout, parameters: Array, k: int) -> bool:
    """Say whether real mode k is a pure decay, or one that alternates in sign."""
    return is_own_image(layout, parameters, k, 1)
