"""Load the user's samples: scaled to about 1, split in parts, gaps blanked."""

import math

import numpy as np

from .compiler.jit import inline, leaf, shared
from .numerics.quantum import quantum_of
from .numerics.vectors import copy_to, equal_to
from .records import Array, Loaded


@leaf
def largest(bits: Array) -> float:
    """Return the largest magnitude, or NaN if there is one. Integers vectorise; floats do not."""
    top = 0
    for i in range(len(bits)):
        top = max(top, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(top).view(np.float64)


@inline
def is_gap(values: Array, parts: int, i: int) -> bool:
    """Say whether a sample holds NaN, and no infinity."""
    real, imag = abs(values[parts * i]), abs(values[parts * i + parts - 1])
    return math.isnan(real + imag) and real != math.inf and imag != math.inf


@shared
def load_samples(values: Array, parts: int) -> Loaded:
    """Split flat float64 ``values``, ``parts`` to a sample, and scale them."""
    length = len(values) // parts
    top, present = largest(values.view(np.int64)), np.empty(0)
    if top != top:
        top, present = 0.0, np.empty(length)
        for i in range(length):
            real, imag = values[parts * i], values[parts * i + parts - 1]
            present[i] = 0.0 if is_gap(values, parts, i) else 1.0
            top = max(top, abs(real), abs(imag)) if present[i] else top
    unit = math.ldexp(1.0, max(math.frexp(top)[1] - 1, -1000))
    quantum = quantum_of(values, parts, top) / unit
    shrink, samples = 1.0 / unit, np.empty((parts, length))
    if parts == 1:
        for i in range(length):
            samples[0, i] = values[i] * shrink
    else:
        for i in range(length):
            samples[0, i], samples[1, i] = values[2 * i] * shrink, values[2 * i + 1] * shrink
    count = length
    for i in range(len(present)):
        if not present[i]:
            samples[0, i], samples[parts - 1, i] = 0.0, 0.0
            count -= 1
    if parts == 2:
        peak, real_parts, imag_parts = np.int64(0), samples[0], samples[1]
        for i in range(length):
            squared = real_parts[i] * real_parts[i] + imag_parts[i] * imag_parts[i]
            peak = max(peak, np.float64(squared).view(np.int64))
        size = math.sqrt(np.int64(peak).view(np.float64))
        return Loaded(values, samples, present, unit, mean=0.0, peak=size, quantum=quantum)
    # A large mean would cost the fit its precision.
    line, mean = samples[0], 0.0
    for i in range(length):
        mean += line[i]
    mean /= max(count, 1)
    for i in range(length):
        line[i] -= mean
    for i in range(len(present)):
        line[i] *= present[i]
    return Loaded(
        values,
        samples,
        present,
        unit,
        mean=mean,
        peak=largest(line.view(np.int64)),
        quantum=quantum,
    )


@shared
def load_without(loaded: Loaded, outliers: Array) -> Loaded:
    """Load the values anew, with more gaps: a huge outlier has rounded the other samples away."""
    values, parts = np.empty(len(loaded.values)), len(loaded.samples)
    copy_to(loaded.values, values)
    for sample in outliers:
        values[parts * sample] = math.nan
    return load_samples(values, parts)


@shared
def set_aside(given: Loaded, kept: Loaded) -> Array:
    """Return the samples that are gaps in ``kept`` alone."""
    aside = np.empty(len(kept.present), np.bool_)
    for i in range(len(aside)):
        aside[i] = kept.present[i] < (given.present[i] if len(given.present) else 1.0)
    return equal_to(aside, True).copy()
