"""Read the noise floor at a frequency, or at a component."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import dispatched, inline, leaf, shared
from ..layout import effective_snapshots, family_length, project
from ..numerics.phasors import wrap
from ..records import POSITION, Array, Fit, Floor, Job, Layout, Spectrum
from .across import colouring_at
from .logs import unlog
from .thresholds import MOST_SNAPSHOTS_IF_COLOURED

# Bins on either side of a frequency that its local floor is averaged over.
WIDEST, NARROWEST = 32.0, 6.0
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
        * min(MOST_SNAPSHOTS_IF_COLOURED / effective_snapshots(layout), 1.0)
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
    reach = min(NARROWEST if narrow else WIDEST, max(length * _WIDEST_SHARE, 0.5 * NARROWEST))
    reach, enough = min(reach, floor.reach), min(0.5 * NARROWEST, 0.7 * floor.reach) * per_bin
    guard = _GUARD if floor.reach > FINE else 1.0
    if len(layout.anchors) == layout.channel_count:
        # Noise that peaks at an end of the band falls on the scale of the distance from there.
        reach = min(reach, max(min(abs(place), 0.5 * size - abs(place)) / per_bin, NARROWEST))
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
    return max(total / weight * floor.unit, 1e-300), min(freedom, floor.most_freedom)


@leaf
def noise_at(
    layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, k: int, narrow: bool
) -> tuple[float, float]:
    """Return the noise variance at component k over all lines, and its freedom."""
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
    if len(floor.colouring):
        noise *= colouring_at(floor.colouring, parameters[k, POSITION:])
        freedom = 1.0 / (1.0 / freedom + 1.0 / floor.colouring_freedom)
    return noise, freedom


@dispatched
@leaf
def noise_heard(
    atom: Any, layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, k: int
) -> tuple[float, float]:
    """Return the noise variance that component k hears through its line shape, and its freedom."""
    return noise_at(layout, spectrum, floor, parameters, k, False)


@shared
def noises_at(
    atom: Any, layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array
) -> Array:
    """Return the variance of `noise_heard` for each component, or nothing if the floor is flat."""
    if not (floor.coloured or len(floor.colouring)):
        return layout.present[:0]
    noises = np.empty(len(parameters))
    for k in range(len(noises)):
        noises[k] = noise_heard(atom, layout, spectrum, floor, parameters, k)[0]
    return noises


@dispatched
@shared
def note_local_noise(atom: Any, job: Job, spectrum: Spectrum, floor: Floor, fit: Fit) -> None:
    """Add the noise at each component to the statistics.

    A wandering tone's skirt is highest right beside it, so one with a neighbour is judged by that.
    """
    layout, parameters, statistics = job.layout, fit.model.parameters, fit.statistics
    for k in range(len(parameters)):
        own = statistics[k]
        narrow = own.neighbour >= 0
        own.noise, own.freedom = noise_at(layout, spectrum, floor, parameters, k, narrow)
        if floor.coloured and floor.reach <= FINE and len(layout.shape):
            # So many lines show the floor at the very frequency, where a thin ridge may lie.
            power, lines = floor.power[0], len(layout.anchors)
            m = round(wrap(project(layout.steps, 0, parameters, k)) * len(power))
            ridge = (
                power[m]
                * spectrum.scale**2
                * colouring_at(floor.colouring, parameters[k, POSITION:])
            )
            own.noise = ridge if ridge > peak_cap(float(lines)) * own.noise else own.noise


@inline
def least_power(spectrum: Spectrum, floor: Floor, family: int, block: int) -> float:
    """Return a low estimate of the floor in one block, in the units of the spectrum's power."""
    if not floor.coloured:
        return min(floor.level, floor.typical) / spectrum.scale**2
    return _LOW_SHARE * floor.lows[family, block]


@inline
def may_be_lobes(floor: Floor, noise: float) -> bool:
    """Say whether a local floor is so little above the band's that fainter tones could be why."""
    return bool(floor.coloured and floor.typical < noise < floor.lobe_excess * floor.typical)
