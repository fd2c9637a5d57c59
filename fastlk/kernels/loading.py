"""Turn the user's samples into a `Job`: scaled to about 1, split in parts, gaps blanked."""

import math

import numpy as np

from .compiler.jit import kernel, leaf
from .detect.peaks import ALIAS_LOBE
from .numerics.mesh_fft import empty_mesh, make_plan, padded_transform
from .numerics.phasors import norm
from .records import Array, Job, Layout, Options, Plan
from .spectrum.interpolation import TERMS, climb, expand, value_at
from .spectrum.mesh import mesh_size, weigh_line

_EPSILON = 2.0**-52
# A peak this close to the top of the strongest one's gap sidelobes must wait for a later look.
_GAP_MARGIN = 1.3
# A sidelobe of this height counts as an alias.
_NEARLY_ALIASED = 0.97


@leaf
def _largest(bits: Array) -> float:
    """Return the largest magnitude, or NaN if there is one. Integers vectorise; floats do not."""
    top = 0
    for i in range(len(bits)):
        top = max(top, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(top).view(np.float64)


@kernel
def load_samples(values: Array, parts: int) -> tuple[Array, Array, float, float, float]:
    """Split flat float64 ``values``, ``parts`` to a sample, and scale them by a power of two.

    Return the samples, which are present, the unit that they are in, and in that unit the mean
    that was taken off a real signal and the largest sample left.
    """
    length = len(values) // parts
    top, present = _largest(values.view(np.int64)), np.empty(0)
    if top != top:
        top, present = 0.0, np.empty(length)
        for i in range(length):
            real, imag = values[parts * i], values[parts * i + parts - 1]
            present[i] = 1.0 if real == real and imag == imag else 0.0
            top = max(top, abs(real), abs(imag)) if present[i] else top
    unit = math.ldexp(1.0, max(math.frexp(top)[1] - 1, -1000))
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
        return samples, present, unit, 0.0, math.sqrt(np.int64(peak).view(np.float64))
    # A large mean would cost the fit its precision.
    line, mean = samples[0], 0.0
    for i in range(length):
        mean += line[i]
    mean /= max(count, 1)
    for i in range(length):
        line[i] -= mean
    for i in range(len(present)):
        line[i] *= present[i]
    return samples, present, unit, mean, _largest(line.view(np.int64))


@kernel
def gap_sidelobe(layout: Layout, plan: Plan, line: Array) -> float:
    """Return the highest sidelobe that the gaps of any line cast. ``line`` is scratch space."""
    highest, present = 0.0, layout.present
    if not len(present):
        return 0.0
    pattern, series = np.empty((1, len(present))), np.empty((2, TERMS))
    staged = np.empty(len(line) // 2, np.complex64)
    for j in range(len(layout.anchors)):
        first, last, count = layout.bounds[j], layout.bounds[j + 1], 0.0
        for i in range(first, last):
            count += present[i]
        for i in range(first, last):
            pattern[0, i] = present[i] - count / (last - first)
        weigh_line(pattern, first, last, present[:0], False, 1.0 / max(count, 1.0), staged)
        padded_transform(plan, staged, line)
        top = 0
        for m in range(len(line)):
            top = m if norm(line[m]) > norm(line[top]) else top
        expand(line, top, series)
        highest += math.sqrt(norm(value_at(series, climb(series, 0.0, 1.0)))) * count / layout.size
    return highest


@kernel
def make_job(
    layout: Layout, samples: Array, asked: Options, unit: float, mean: float, peak: float
) -> Job:
    """Allocate the work arrays, and complete the options from what the samples show.

    In ``asked``, the noise and the quantum are in the user's units, and ``rounding`` is the
    relative precision of the samples' type.
    """
    longest = 0
    for j in range(len(layout.anchors)):
        longest = max(longest, layout.bounds[j + 1] - layout.bounds[j])
    size = mesh_size(longest)
    mesh, plan = empty_mesh(len(layout.anchors), size), make_plan(size)
    power = np.empty((len(layout.leaders), size), np.float32)
    # Even exact arithmetic on a rounded frequency is off by this many radians at a line's end.
    reach = 2.0 * _EPSILON * longest
    lobe = gap_sidelobe(layout, plan, mesh[0])
    options = Options(
        asked.expected_false,
        asked.noise / unit if asked.noise >= 0.0 else asked.noise,
        asked.wanted,
        asked.low,
        asked.high,
        asked.log_cells,
        max(peak, 1e-150),
        max(2.0 * asked.rounding * (abs(mean) + peak) + reach * peak, 1e-100),
        asked.quantum / unit,
        ALIAS_LOBE if lobe > _NEARLY_ALIASED else min(_GAP_MARGIN * lobe, _NEARLY_ALIASED),
        asked.leash,
    )
    return Job(layout, options, samples, np.empty(samples.shape), mesh, power, plan)
