"""The noise floor: flat unless the residual's spectrum shows otherwise."""

import math

import numpy as np

from .jit import inline, kernel, leaf
from .layout import family_length, fill, project
from .phasors import wrap
from .records import NOISE_AUTO, Array, Floor, Job, Layout, Model, Spectrum
from .spectrum import BLOCK

_KNOWN = 1e12  # degrees of freedom of a variance that the user gave
# Bins on either side of a frequency that its local floor is averaged over.
_WIDEST, _NARROWEST = 32.0, 6.0
# Bins on either side that hold a component's own peak, and that fitting it empties of noise.
_GUARD, _HOLE = 1.5, 0.75
# Two sides that differ by this factor are a slope or an edge, and the higher one counts.
_EDGE = 3.0
# White noise is called coloured about once in exp(this) times at each scale.
_FLAT_EVIDENCE = 5.0


@inline
def _unlog(mean_bits: float, lines: int) -> float:
    """Return the mean of noise powers whose float32 bits, a logarithm, have the given mean."""
    return math.exp(
        (mean_bits / 2.0**23 - 126.9427) * math.log(2.0) + 0.5 / lines + 0.0772 / (lines * lines)
    )


@inline
def _cap(lines: int) -> float:
    """Return the multiple of its mean that noise hardly exceeds, but a peak does."""
    return 1.0 + 5.0 / math.sqrt(lines)


@leaf
def _summarise(bits: Array, tops: Array, logs: Array) -> float:
    """Write each block's highest power and its mean bits; return the mean of those."""
    total = 0.0
    for b in range(len(tops)):
        # Positive floats order like their bits, and integers vectorise without a care for NaN.
        top, log = np.int32(0), np.int32(0)
        for i in range(BLOCK):
            top = max(top, bits[b * BLOCK + i])
            log = np.int32(log + (bits[b * BLOCK + i] >> 4))
        tops[b], logs[b] = np.int32(top).view(np.float32), log
        total += float(log)
    return total / len(tops)


@leaf
def typical_power(line: Array) -> float:
    """Return the mean power of the noise in one line's mesh, from a geometric mean."""
    logs = np.int64(0)
    for m in range(len(line)):
        power = np.float32(line[m].real * line[m].real + line[m].imag * line[m].imag)
        logs += power.view(np.int32)
    return _unlog(float(logs) / len(line), 1) if logs else 0.0


@inline
def _surprise(found: float, expected: float) -> float:
    """Return about minus the log of the chance that a sum of unit exponentials is this far off."""
    return found - expected - expected * math.log(found / expected + 1e-30)


@kernel
def _is_coloured(power: Array, holes: Array, cap: float, bins: float, real: bool) -> bool:
    """Test stretches of 1, 2, 4, ... blocks against the rest. Each block holds ``bins`` noises."""
    count = len(holes)
    sums, sizes = np.empty(count), np.empty(count)
    total, noises, limit = 0.0, 0.0, np.float32(cap)
    for b in range(count):
        block = np.float32(0.0)
        for i in range(BLOCK):
            value = power[b * BLOCK + i]
            block += value if value < limit else limit
        sums[b], sizes[b] = block, bins
        total, noises = total + float(block), noises + max(bins - holes[b], 0.0)
    unit = noises / (total + 1e-30)
    while count > 1:
        evidence = _FLAT_EVIDENCE + math.log(count)
        for b in range(count):
            found = sums[b] * unit
            # Noise so often rises towards zero frequency that less evidence will do there.
            needed = _FLAT_EVIDENCE if b == 0 or (b == count - 1 and not real) else evidence
            expected = sizes[b] if found > sizes[b] else sizes[b] - 1.5 * holes[b]
            gap = found - expected
            if gap * gap < needed * min(found, expected) or (gap > 0.0) != (found > sizes[b]):
                continue
            if expected > 1.0 and _surprise(found, expected) > needed:
                return True
        for b in range(count):
            into = min(b // 2, count // 2 - 1)
            keep = 1.0 if b % 2 or b == count - 1 else 0.0
            sums[into] = keep * sums[into] + sums[b]
            sizes[into] = keep * sizes[into] + sizes[b]
            holes[into] = keep * holes[into] + holes[b]
        count //= 2
    return False


@kernel
def _intact_noise(layout: Layout, model: Model, size: int) -> Array:
    """Return the share of the noise that fitting the model has left at each mesh point."""
    intact = np.ones((len(layout.leaders), size), np.float32)
    for f in range(len(intact)):
        length, j = family_length(layout, f), layout.leaders[f]
        taken = length / layout.bounds[len(layout.anchors)]
        for k in range(len(model.parameters) + min(model.terms, 1)):
            place, width = 0.0, 0.5 * model.terms * size / length
            if k < len(model.parameters):
                place = wrap(project(layout.steps, j, model.parameters, k)) * size
                width = _HOLE * size / length
            for m in range(math.ceil(place - width), math.floor(place + width) + 1):
                intact[f, m % size] = max(intact[f, m % size] - taken, 0.0)
                if layout.real:
                    intact[f, -m % size] = intact[f, m % size]
    return intact


@kernel
def measure_floor(job: Job, spectrum: Spectrum, model: Model, cost: float) -> Floor:
    """Return the floor under a residual of squared norm ``cost``, left by ``model``."""
    layout, options, power = job.layout, job.options, spectrum.power
    families, size = power.shape
    count, width = model.parameters.shape
    blocks = size // BLOCK // (2 if layout.real else 1)
    tops, lows = np.empty((families, blocks), np.float32), np.empty((families, blocks))
    numbers = len(job.samples) * (layout.size - model.terms) - count * width
    # The position of the component under test is what the threshold's formula searches over.
    freedom = 0.5 * max(numbers + (width - 2 if count else 0), 1)
    level = 0.5 * len(job.samples) * cost / freedom
    exhausted = cost <= layout.size * options.rounding**2

    typical, coloured = 0.0, False
    for f in range(families):
        lines, length = layout.family_lines[f], family_length(layout, f)
        share = lines * length / layout.bounds[len(layout.anchors)]
        usual = _unlog(_summarise(power[f].view(np.int32), tops[f], lows[f]), lines)
        typical += share * usual * spectrum.scale**2
        if options.noise != NOISE_AUTO or exhausted or coloured:
            continue
        holes = np.zeros(blocks)
        holes[0] = 0.5 * model.terms
        for k in range(count):
            frequency = wrap(project(layout.steps, layout.leaders[f], model.parameters, k))
            block = int((abs(frequency) if layout.real else frequency + 1.0) * size) % size // BLOCK
            holes[min(block, blocks - 1)] += 0.5 * width * share
        bins = BLOCK * lines * length * fill(layout) / size * (0.75 if spectrum.filtered else 1.0)
        coloured = _is_coloured(power[f], holes, _cap(lines) * usual, bins, layout.real)

    if options.noise >= 0.0:
        level, typical, freedom = options.noise**2, options.noise**2, _KNOWN
    intact = _intact_noise(layout, model, size) if coloured else power[:0]
    for f in range(len(intact)):
        for b in range(blocks):
            lows[f, b] = _unlog(lows[f, b], layout.family_lines[f])
    return Floor(max(level, 1e-300), freedom, typical, coloured, exhausted, tops, lows, intact)


@leaf
def _stretch(power: Array, intact: Array, first: int, last: int, lines: int) -> tuple[float, float]:
    """Return the sum of the power over some mesh points, peaks cut off, and its weight."""
    size, logs, counted = len(power), 0.0, 0
    start = first % size
    for i in range(last - first):
        m = start + i - (size if start + i >= size else 0)
        if intact[m] > 0.25:
            logs += np.float32(power[m]).view(np.int32)
            counted += 1
    if counted == 0:
        return 0.0, 0.0
    cap, total, weight = _cap(lines) * _unlog(logs / counted, lines), 0.0, 0.0
    for i in range(last - first):
        m = start + i - (size if start + i >= size else 0)
        total += min(power[m], cap)
        weight += intact[m]
    return total, weight


@leaf
def local_noise(
    layout: Layout, spectrum: Spectrum, floor: Floor, family: int, frequency: float, narrow: bool
) -> tuple[float, float]:
    """Return the noise variance at a frequency of one family's lines, and its freedom."""
    if not floor.coloured:
        return floor.level, floor.freedom
    power, intact = spectrum.power[family], floor.intact[family]
    size, length, lines = len(power), family_length(layout, family), layout.family_lines[family]
    per_bin, place = size / length, wrap(frequency) * size
    reach = min(_NARROWEST if narrow else _WIDEST, max(length / 8.0, 0.5 * _NARROWEST))
    if len(layout.anchors) == 1:
        # Noise that peaks at an end of the band falls on the scale of the distance from there.
        reach = min(reach, max(min(abs(place), 0.5 * size - abs(place)) / per_bin, _NARROWEST))
    reach /= fill(layout)
    lowest, highest = math.ceil(place - 0.5 * size), math.ceil(place + 0.5 * size)
    if layout.real:
        place, lowest, highest = abs(place), 0, size // 2 + 1
    while True:
        near, far = _GUARD * per_bin, (_GUARD + reach) * per_bin
        first, last = max(math.ceil(place - far), lowest), min(math.ceil(place + far), highest)
        left, left_weight = _stretch(power, intact, first, math.ceil(place - near), lines)
        right, right_weight = _stretch(power, intact, math.ceil(place + near), last, lines)
        if left_weight + right_weight > 0.5 * _NARROWEST * per_bin:
            break
        if reach > length:
            return floor.level, floor.freedom
        reach *= 2.0
    total, weight = left + right, left_weight + right_weight
    if min(left_weight, right_weight) > 0.5 * _NARROWEST * per_bin:
        if left * right_weight > _EDGE * right * left_weight:
            total, weight = left, left_weight
        elif right * left_weight > _EDGE * left * right_weight:
            total, weight = right, right_weight
    variance = max(total / weight * spectrum.scale**2, 1e-300)
    return variance, weight / per_bin * lines * fill(layout)


@kernel
def noise_at(
    layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, rival: Array
) -> tuple[Array, Array]:
    """Return the noise variance that each component faces over all lines, and its freedom.

    A wandering tone's skirt is highest right beside it, so one with a ``rival`` is judged by that.
    """
    noise, freedom = np.zeros(len(parameters)), np.zeros(len(parameters))
    for k in range(len(parameters)):
        if not floor.coloured:
            noise[k], freedom[k] = floor.level, floor.freedom
            continue
        for f in range(len(layout.leaders)):
            frequency = project(layout.steps, layout.leaders[f], parameters, k)
            variance, own_freedom = local_noise(
                layout, spectrum, floor, f, frequency, rival[k] >= 0
            )
            samples = layout.family_lines[f] * family_length(layout, f)
            noise[k] += variance * samples / layout.bounds[len(layout.anchors)]
            freedom[k] += own_freedom
    return noise, freedom


@leaf
def least_power(spectrum: Spectrum, floor: Floor, family: int, block: int) -> float:
    """Return a low estimate of the floor in one block, in the units of the spectrum's power."""
    if not floor.coloured:
        return min(floor.level, floor.typical) / spectrum.scale**2
    lows = floor.lows[family]
    least = lows[block]
    for other in range(block - 2, block + 3):
        least = min(least, lows[other % len(lows)])
    return least
