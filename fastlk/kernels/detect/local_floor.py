"""Read the noise floor at a frequency, or as a component faces it."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..damping import rate_of
from ..layout import amplitudes_each, family_length, looks, project
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Floor, Layout, Spectrum
from .across import gain_at
from .logs import unlog
from .thresholds import MOST_LOOKS_IF_COLOURED

# Bins on either side of a frequency that its local floor is averaged over.
WIDEST, _NARROWEST = 32.0, 6.0
# With so many lines that this many bins will do, the floor is read closer to a component.
FINE = 2.0
# Bins on either side that hold a component's own peak.
_GUARD = 1.5
# Two sides that differ by this factor are a slope or an edge, and the higher one counts.
_EDGE = 3.0
# The geometric mean round a block is seldom above its local floor by more than 1 / this.
_LOW_SHARE = 0.8
# Noise hardly exceeds its mean by this many standard deviations, but a peak does.
_PEAK_DEVIATIONS = 5.0
# The share of its noise that a mesh point must have kept to be read.
_LEAST_INTACT = 0.25
# A floor is local within this share of the band.
_WIDEST_SHARE = 1 / 8
# Of a fan's many families, about so many are read closely. The rough floor of all scales their sum,
# if they hold at least this share of it.
_FAMILIES_READ, _LEAST_READ = 12, 1e-6


@inline
def peak_cap(lines: float) -> float:
    """Return the multiple of its mean that noise hardly exceeds, but a peak does."""
    return 1.0 + _PEAK_DEVIATIONS / math.sqrt(lines)


@inline
def lines_read(layout: Layout, family: int) -> float:
    """Return how many independent lines a family's local floor counts as averaged over."""
    return (
        layout.family_lines[family]
        * layout.weight
        * min(MOST_LOOKS_IF_COLOURED / looks(layout), 1.0)
    )


@leaf
def _stretch(
    power: Array, intact: Array, first: int, last: int, lines: float
) -> tuple[float, float]:
    """Return the sum of the power over some mesh points, peaks cut off, and its weight."""
    size, start = len(power), first % len(power)
    count = max(last - first, 0)
    pieces = (start, min(start + count, size)), (0, max(start + count - size, 0))
    logs, counted = np.int64(0), 0
    for low, high in pieces:
        values, shares = power[low:high], intact[low:high]
        for m in range(len(values)):
            logs += np.float32(values[m]).view(np.int32) if shares[m] > _LEAST_INTACT else 0
            counted += shares[m] > _LEAST_INTACT
    if counted == 0:
        return 0.0, 0.0
    cap = np.float32(peak_cap(lines) * unlog(logs / counted, lines))
    total, weight = np.float32(0.0), np.float32(0.0)
    for low, high in pieces:
        values, shares = power[low:high], intact[low:high]
        for m in range(len(values)):
            total, weight = total + min(values[m], cap), weight + shares[m]
    return float(total), float(weight)


@leaf
def local_noise(
    layout: Layout, spectrum: Spectrum, floor: Floor, family: int, frequency: float, narrow: bool
) -> tuple[float, float]:
    """Return the noise variance at a frequency of one family's lines, and its freedom."""
    if not floor.coloured:
        return floor.level, floor.freedom
    power, intact = floor.power[family], floor.intact[family]
    size, length, lines = len(power), family_length(layout, family), lines_read(layout, family)
    per_bin, place = size / length, wrap(frequency) * size
    reach = min(_NARROWEST if narrow else WIDEST, max(length * _WIDEST_SHARE, 0.5 * _NARROWEST))
    reach, enough = min(reach, floor.reach), min(0.5 * _NARROWEST, 0.7 * floor.reach) * per_bin
    guard = _GUARD if floor.reach > FINE else 1.0
    if len(layout.anchors) == amplitudes_each(layout):
        # Noise that peaks at an end of the band falls on the scale of the distance from there.
        reach = min(reach, max(min(abs(place), 0.5 * size - abs(place)) / per_bin, _NARROWEST))
    reach /= layout.fill
    lowest, highest = math.ceil(place - 0.5 * size), math.ceil(place + 0.5 * size)
    if layout.real:
        place, lowest, highest = abs(place), 0, size // 2 + 1
    while True:
        near, far = guard * per_bin, (guard + reach) * per_bin
        first, last = max(math.ceil(place - far), lowest), min(math.ceil(place + far), highest)
        left, left_weight = _stretch(power, intact, first, math.ceil(place - near), lines)
        right, right_weight = _stretch(power, intact, math.ceil(place + near), last, lines)
        if left_weight + right_weight > enough:
            break
        if reach > length:
            return floor.level, floor.freedom
        reach *= 2.0
    total, weight = left + right, left_weight + right_weight
    if min(left_weight, right_weight) > enough:
        if left * right_weight > _EDGE * right * left_weight:
            total, weight = left, left_weight
        elif right * left_weight > _EDGE * left * right_weight:
            total, weight = right, right_weight
    freedom = weight / per_bin * lines * layout.fill
    if len(layout.times):
        # All bins come from the same few samples, and the fit has taken a little from each.
        return max(total / weight * floor.level, 1e-300), min(freedom, floor.freedom)
    return max(total / weight * spectrum.scale**2, 1e-300), freedom


@leaf
def _with_tails(
    layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, k: int, near: float
) -> float:
    """Return the noise that a mode hears: the floor ``near`` it, and the rest through its tails."""
    power, rate = floor.power[0], abs(rate_of(parameters, k))
    size, length = len(power), layout.bounds[1]
    width = np.float32(math.tanh(0.5 * rate) / math.pi)
    # The tails of a mode that outlasts the record are mostly leakage, which the floor has too.
    share = math.tanh(0.5 * rate * length) ** 2
    centre, guard = np.float32(wrap(parameters[k, POSITION])), np.float32(_NARROWEST / length)
    heard, weight = np.float32(0.0), np.float32(0.0)
    for m in range(size):
        gap = np.float32(m) * np.float32(1.0 / size) - centre
        gap = abs(gap - np.rint(gap))
        own = np.float32(gap > guard) * width / (width * width + gap * gap + np.float32(1e-30))
        heard, weight = heard + own * power[m], weight + own
    unit = share / (math.pi * size)
    return float(near * (1.0 - weight * unit) + heard * unit * spectrum.scale**2)


@leaf
def least_noise(layout: Layout, spectrum: Spectrum, floor: Floor, modes: Array, k: int) -> float:
    """Return about the part of a mode's `noise_at` that lies near it. It needs no whole mesh."""
    near = local_noise(layout, spectrum, floor, 0, modes[k, POSITION], False)[0]
    width = abs(rate_of(modes, k)) * layout.bounds[1] / (2.0 * math.pi)
    return near * math.atan2(_NARROWEST, width) * 2.0 / math.pi


@leaf
def noise_at(
    layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, k: int, narrow: bool
) -> tuple[float, float]:
    """Return the noise variance that component k faces over all lines, and its freedom."""
    noise, freedom = (0.0, 0.0) if floor.coloured else (floor.level, floor.freedom)
    families, everywhere, sampled = len(layout.leaders) if floor.coloured else 0, 1e-300, 1e-300
    every = max(families // _FAMILIES_READ, 1)
    for f in range(families):
        frequency = project(layout.steps, layout.leaders[f], parameters, k)
        samples = layout.family_lines[f] * family_length(layout, f)
        block = int((frequency - math.floor(frequency)) * floor.lows.shape[1])
        rough = samples * floor.lows[f, min(block, floor.lows.shape[1] - 1)] if every > 1 else 1.0
        everywhere += rough
        if f % every == every // 2:
            variance, own_freedom = local_noise(layout, spectrum, floor, f, frequency, narrow)
            noise += variance * samples / layout.bounds[len(layout.anchors)]
            freedom, sampled = freedom + own_freedom, sampled + rough
    if floor.coloured:
        # Those that were read may all be empty.
        is_read = sampled > _LEAST_READ * everywhere
        noise, freedom = (
            (noise * everywhere / sampled, freedom) if is_read else (floor.level, floor.freedom)
        )
    if floor.coloured and layout.damped:
        noise = _with_tails(layout, spectrum, floor, parameters, k, noise)
    if len(floor.gains):
        noise *= gain_at(floor.gains, parameters[k, POSITION:])
        freedom = 1.0 / (1.0 / freedom + 1.0 / floor.gains_freedom)
    return noise, freedom


@kernel
def noises_at(layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array) -> Array:
    """Return the variance of `noise_at` for each component, or nothing if the floor is flat."""
    if not (floor.coloured or len(floor.gains)):
        return layout.present[:0]
    noises = np.empty(len(parameters))
    for k in range(len(noises)):
        noises[k] = noise_at(layout, spectrum, floor, parameters, k, False)[0]
    return noises


@leaf
def face_noise(
    layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, verdicts: Array
) -> None:
    """Add `noise_at` to the verdicts.

    A wandering tone's skirt is highest right beside it, so one with a rival is judged by that.
    Modes overlap by nature, and what lies beside one is the rest of its multiplet.
    """
    for k in range(len(parameters)):
        own = verdicts[k]
        narrow = own.rival >= 0 and not layout.damped
        own.noise, own.freedom = noise_at(layout, spectrum, floor, parameters, k, narrow)
        if floor.coloured and floor.reach <= FINE and not layout.channels:
            # So many lines show the floor at the very frequency, where a thin ridge may lie.
            power, lines = floor.power[0], len(layout.anchors)
            m = round(wrap(project(layout.steps, 0, parameters, k)) * len(power))
            ridge = power[m] * spectrum.scale**2 * gain_at(floor.gains, parameters[k, POSITION:])
            own.noise = ridge if ridge > peak_cap(float(lines)) * own.noise else own.noise


@inline
def least_power(spectrum: Spectrum, floor: Floor, family: int, block: int) -> float:
    """Return a low estimate of the floor in one block, in the units of the spectrum's power."""
    if not floor.coloured:
        return min(floor.level, floor.typical) / spectrum.scale**2
    return _LOW_SHARE * floor.lows[family, block]


@inline
def may_be_lobes(layout: Layout, floor: Floor, noise: float) -> bool:
    """Say whether a local floor is so little above the band's that fainter tones could be why.

    Uneven times spread all but ``fill`` of a tone's power over its lobes.
    """
    is_near = floor.typical < noise < (2.0 - layout.fill) * floor.typical
    return bool(len(layout.times) > 0 and floor.coloured and is_near)
