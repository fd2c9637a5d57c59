"""Noise that is louder while a mode lasts: shot noise, jitter, or a record that was tapered."""

import math

import numpy as np

from ..compiler.jit import kernel
from ..layout import channel_length, images
from ..numerics.vectors import dot
from ..records import Fit, Floor, Job
from .envelopes import rate_of

_STRETCH = 16
# The noise is averaged over at least this many samples: fast modes would else hide each other.
_LEAST_SPAN = 128.0
# Steady noise is hardly ever this many standard errors above its mean.
_LOUDER = 3.5


@kernel
def note_loud_noise(job: Job, floor: Floor, fit: Fit) -> None:
    """Raise the noise in each mode's statistics to that of the residual under its envelope."""
    layout, length = job.layout, channel_length(job.layout)
    sums = np.zeros((2, (length + _STRETCH - 1) // _STRETCH))
    energies, counts = sums[0], sums[1]
    for c in range(layout.channel_count):
        for b in range(len(energies)):
            first, last = c * length + b * _STRETCH, c * length + min((b + 1) * _STRETCH, length)
            present = layout.present[first:last]
            counts[b] += dot(present, present) if len(present) else last - first
            for part in range(len(job.residual)):
                energies[b] += dot(job.residual[part, first:last], job.residual[part, first:last])
    # What is left of narrow lines is loud too, but it is not noise at other frequencies.
    broad = floor.typical * min(floor.typical / floor.level, 1.0) if floor.coloured else floor.level
    for k, own in enumerate(fit.statistics):
        rate, weight, heard, total, squares = rate_of(fit.model.parameters, k), 1.0, 0.0, 0.0, 0.0
        each = abs(rate) * layout.bounds[1] / length
        fall = math.exp(-2.0 * _STRETCH * min(each, 1.0 / _LEAST_SPAN))
        for step in range(len(energies)):
            b = step if rate >= 0.0 else len(energies) - 1 - step
            heard, total = heard + weight * energies[b], total + weight * counts[b]
            squares = squares + weight * weight * counts[b]
            weight = weight * fall if weight > 1e-20 else 0.0
        ratio = heard * layout.size / (total * fit.cost + 1e-300)
        freedom = total * total * layout.weight / (images(layout) * squares + 1e-300)
        if (ratio - 1.0) * math.sqrt(freedom) > _LOUDER and broad * ratio > own.noise:
            own.noise, own.freedom = broad * ratio, min(own.freedom, freedom)
