"""Load the user's samples: scaled to about 1, split in parts, gaps blanked."""

import math

import numpy as np

from .compiler.jit import conductor, inline, kernel, leaf, shared
from .compiler.pool import Pool
from .compiler.remaking import replaced
from .layout import stretch_count, stretch_ends
from .numerics.quantum import quantum_of
from .numerics.vectors import copy_to, dot, equal_to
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


@kernel
def _gaps_and_unit(values: Array, parts: int, top: float) -> tuple[Array, float, float]:
    """Return `Loaded.present`, ``unit`` and ``quantum``, from the `largest` of the values."""
    present = np.empty(len(values) // parts if top != top else 0)
    top = 0.0 if len(present) else top
    for i in range(len(present)):
        real, imag = values[parts * i], values[parts * i + parts - 1]
        present[i] = 0.0 if is_gap(values, parts, i) else 1.0
        top = max(top, abs(real), abs(imag)) if present[i] else top
    unit = math.ldexp(1.0, max(math.frexp(top)[1] - 1, -1000))
    return present, unit, quantum_of(values, parts, top) / unit


@leaf
def _split(
    values: Array, present: Array, unit: float, samples: Array, low: int, high: int
) -> float:
    """Write some of the samples, and return the largest if they are complex."""
    parts, shrink = len(samples), 1.0 / unit
    given, kept = values[parts * low : parts * high], present[low:high]
    real, imag = samples[0, low:high], samples[parts - 1, low:high]
    if parts == 1:
        for i in range(len(real)):
            real[i] = given[i] * shrink
    else:
        for i in range(len(real)):
            real[i], imag[i] = given[2 * i] * shrink, given[2 * i + 1] * shrink
    for i in range(len(kept)):
        if not kept[i]:
            real[i], imag[i] = 0.0, 0.0
    peak = np.int64(0)
    for i in range(len(real) if parts == 2 else 0):
        peak = max(peak, np.float64(real[i] * real[i] + imag[i] * imag[i]).view(np.int64))
    return math.sqrt(np.int64(peak).view(np.float64))


@shared
def load_samples(values: Array, parts: int) -> Loaded:
    """Split flat float64 ``values``, ``parts`` to a sample, and scale them."""
    present, unit, quantum = _gaps_and_unit(values, parts, largest(values.view(np.int64)))
    samples = np.empty((parts, len(values) // parts))
    peak = _split(values, present, unit, samples, 0, samples.shape[1])
    return _centred(Loaded(values, samples, present, unit, 0.0, peak, quantum))


@shared
def find_largest(stretch: int, values: Array, out: Array) -> None:
    """Write the `largest` of a stretch of the values."""
    low, high = stretch_ends(stretch, len(out), len(values))
    out[stretch] = largest(values[low:high].view(np.int64))


@shared
def split_stretch(
    stretch: int, values: Array, present: Array, unit: float, samples: Array, peaks: Array
) -> None:
    """Write a stretch of the samples, and its peak."""
    low, high = stretch_ends(stretch, len(peaks), samples.shape[1])
    peaks[stretch] = _split(values, present, unit, samples, low, high)


def _load_on_threads(values: Array, parts: int, pool: Pool) -> Loaded:
    samples, peaks = np.empty((parts, len(values) // parts)), np.empty(stretch_count(len(values)))
    pool.run(find_largest, len(peaks), values, peaks)
    present, unit, quantum = _gaps_and_unit(values, parts, float(peaks.max()))
    pool.run(split_stretch, len(peaks), values, present, unit, samples, peaks)
    return _centred(Loaded(values, samples, present, unit, 0.0, float(peaks.max()), quantum))


@conductor
def load_on(values: Array, parts: int, pool: Pool | None) -> Loaded:
    """Do what `load_samples` does, on threads if there are any."""
    if pool is not None:
        return _load_on_threads(values, parts, pool)
    return load_samples(values, parts)


@kernel
def _centred(loaded: Loaded) -> Loaded:
    if len(loaded.samples) == 2:
        return loaded
    # A large mean would cost the fit its precision.
    line, present, mean = loaded.samples[0], loaded.present, 0.0
    for i in range(len(line)):
        mean += line[i]
    mean /= max(dot(present, present), 1.0) if len(present) else len(line)
    for i in range(len(line)):
        line[i] -= mean
    for i in range(len(present)):
        line[i] *= present[i]
    return replaced(loaded, mean=mean, peak=largest(line.view(np.int64)))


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
