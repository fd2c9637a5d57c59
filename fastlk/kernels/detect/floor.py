"""The noise floor: flat unless the residual's spectrum shows otherwise."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..compiler.simd import SINGLES, block_bit_sums, block_sums, block_tops, store
from ..layout import amplitudes_each, family_length, fill, looks, project
from ..numerics.phasors import wrap
from ..numerics.vectors import dot
from ..records import NOISE_AUTO, POSITION, Array, Floor, Job, Layout, Model, Spectrum
from ..spectrum.mesh import BLOCK
from .across import diffuse_power, gain_at, measure_gains
from .logs import unlog
from .period import aperiodic_power
from .thresholds import MOST_LOOKS_IF_COLOURED

_KNOWN = 1e12  # degrees of freedom of a variance that the user gave
# Bins on either side of a frequency that its local floor is averaged over.
_WIDEST, _NARROWEST = 32.0, 6.0
# With so many lines that this many bins will do, the floor is read closer to a component.
FINE = 2.0
# Bins on either side that hold a component's own peak, and that fitting it empties of noise.
_GUARD, _HOLE = 1.5, 0.75
# Two sides that differ by this factor are a slope or an edge, and the higher one counts.
_EDGE = 3.0
# The geometric mean round a block is seldom above its local floor by more than 1 / this.
_LOW_SHARE = 0.8
# White noise is called coloured about once in exp(this) times at each scale.
_FLAT_EVIDENCE = 5.0
# Noise hardly exceeds its mean by this many standard deviations, but a peak does.
_PEAK_DEVIATIONS = 5.0
# A fit may take this many times the noise that its parameters hold on average from their block.
_DEEPEST_HOLE = 1.5
# The share of the bins that the filter leaves independent, and of its noise that a point needs.
_FILTERED_BINS, _LEAST_INTACT = 0.75, 0.25
# Many channels put the cap so near the geometric mean that two of its faults show: the error of a
# log from bits, and what each hole takes from the sum of the bins' logs.
_ROUGH_LOG, _LOG_OF_A_HOLE = 0.05, 3.0
# A floor is local within this share of the band.
_WIDEST_SHARE = 1 / 8
# Of a fan's many families, about so many are read closely. The rough floor of all scales their sum,
# if they hold at least this share of it.
_FAMILIES_READ, _LEAST_READ = 12, 1e-6


@inline
def _cap(lines: float) -> float:
    """Return the multiple of its mean that noise hardly exceeds, but a peak does."""
    return 1.0 + _PEAK_DEVIATIONS / math.sqrt(lines)


@inline
def _lines_read(layout: Layout, family: int) -> float:
    """Return how many independent lines a family's local floor counts as averaged over."""
    return (
        layout.family_lines[family]
        * layout.weight
        * min(MOST_LOOKS_IF_COLOURED / looks(layout), 1.0)
    )


@leaf
def _summarise(power: Array, tops: Array, logs: Array, blocks: int) -> float:
    """Write each block's highest power and the sum of its bits; return the mean bits."""
    for b in range(0, blocks, SINGLES):
        store(tops, b, block_tops(power, b, math.inf))
        store(logs, b, block_bit_sums(power, b, math.inf))
    total = 0.0
    for b in range(blocks):
        total += logs[b]
    return total / (blocks * BLOCK)


@kernel
def _smooth_floor(logs: Array, lines: float, real: bool, lows: Array) -> None:
    """Write the geometric mean of five blocks round each, from the ``logs`` of `_summarise`."""
    # Read back as a float, the bits undo the 4 % by which they lay below the logarithm.
    blocks, bias = len(lows), unlog(127.0 * 2.0**23, lines) * 0.96
    bits = lows.view(np.int32)
    for b in range(blocks - 4):
        total = logs[b] + logs[b + 1] + logs[b + 2] + logs[b + 3] + logs[b + 4]
        bits[b + 2] = np.int32(total * np.float32(1 / (5 * BLOCK)))
    for b in (0, 1 % blocks, (blocks - 2) % blocks, blocks - 1):
        total = np.float32(0.0)
        for near in range(b - 2, b + 3):
            total += logs[min(max(near, 0), blocks - 1) if real else near % blocks]
        bits[b] = np.int32(total / (5 * BLOCK))
    for b in range(blocks):
        lows[b] *= np.float32(bias)


@leaf
def typical_power(line: Array) -> float:
    """Return the mean power of the noise in one line's mesh, from a geometric mean."""
    logs = np.int64(0)
    for m in range(len(line)):
        power = np.float32(line[m].real * line[m].real + line[m].imag * line[m].imag)
        logs += power.view(np.int32)
    return unlog(float(logs) / len(line), 1.0) if logs else 0.0


@inline
def _surprise(found: float, expected: float) -> float:
    """Return about minus the log of the chance that a sum of unit exponentials is this far off."""
    return found - expected - expected * math.log(found / expected + 1e-30)


@inline
def _expected(found: float, size: float, hole: float, needed: float) -> float:
    """Return the noise expected of a stretch, or 0 if what was ``found`` is plainly near that."""
    expected = size if found > size else size - _DEEPEST_HOLE * hole
    gap = found - expected
    is_far = (gap * gap >= needed * min(found, expected)) & ((gap > 0.0) == (found > size))
    return expected if is_far & (expected > 1.0) else 0.0


@leaf
def _stands_out(sums: Array, sizes: Array, holes: Array, real: bool) -> bool:
    """Say whether any stretch holds too much or too little for flat noise."""
    count = len(sums)
    evidence = _FLAT_EVIDENCE + math.log(count)
    # Noise so often rises towards zero frequency that less evidence will do there.
    for b in (0, 0 if real else count - 1):
        expected = _expected(sums[b], sizes[b], holes[b], _FLAT_EVIDENCE)
        if expected and _surprise(sums[b], expected) > _FLAT_EVIDENCE:
            return True
    for first in range(0, count, 32):
        found, size, hole, far = sums[first : first + 32], sizes[first:], holes[first:], 0.0
        for b in range(len(found)):
            far += _expected(found[b], size[b], hole[b], evidence)
        for b in range(len(found) if far else 0):
            expected = _expected(found[b], size[b], hole[b], evidence)
            if expected and _surprise(found[b], expected) > evidence:
                return True
    return False


@kernel
def _is_coloured(power: Array, holes: Array, cap: float, bins: float, real: bool) -> bool:
    """Test stretches of 1, 2, 4, ... blocks against the rest. Each block holds ``bins`` noises."""
    count = len(holes)
    blocks = np.empty(count + SINGLES, np.float32)
    for b in range(0, count, SINGLES):
        store(blocks, b, block_sums(power, b, cap))
    total, noises = 0.0, 0.0
    for b in range(count):
        total, noises = total + blocks[b], noises + max(bins - holes[b], 0.0)
    # Each scale writes the next to the other half.
    table, unit = np.empty((2, 3, count)), noises / (total + 1e-30)
    for b in range(count):
        table[0, 0, b], table[0, 1, b], table[0, 2, b] = blocks[b] * unit, bins, holes[b]
    side = 0
    while count > 1:
        if _stands_out(table[side, 0, :count], table[side, 1], table[side, 2], real):
            return True
        for row in range(3):
            fine, coarse = table[side, row], table[1 - side, row]
            for b in range(count // 2):
                coarse[b] = fine[2 * b] + fine[2 * b + 1]
            coarse[count // 2 - 1] += fine[count - 1] if count % 2 else 0.0
        count, side = count // 2, 1 - side
    return False


@kernel
def _intact_noise(layout: Layout, model: Model, size: int) -> Array:
    """Return the share of the noise that fitting the model has left at each mesh point."""
    intact = np.ones((len(layout.leaders), size), np.float32)
    for f in range(len(intact)):
        length, j = family_length(layout, f), layout.leaders[f]
        taken = length * amplitudes_each(layout) / layout.bounds[len(layout.anchors)]
        # What changes from period to period has lost nothing to the harmonics.
        for k in range(0 if model.period else len(model.parameters) + min(model.terms, 1)):
            place, width = 0.0, 0.5 * model.terms * size / length
            if k < len(model.parameters):
                place = wrap(project(layout.steps, j, model.parameters, k)) * size
                width = _HOLE * size / length
            for m in range(math.ceil(place - width), math.floor(place + width) + 1):
                intact[f, m % size] = max(intact[f, m % size] - taken, 0.0)
                if layout.real:
                    intact[f, -m % size] = intact[f, m % size]
    return intact


@inline
def _beyond(bins: float) -> float:
    """Return about the share of a peak's energy that lies further than this on one side."""
    return 0.5 / (1.0 + bins * (2.0 + 7.0 * bins)) if bins < 1.0 else 0.05 / bins


@kernel
def _holes(layout: Layout, model: Model, family: int, size: int, share: float) -> Array:
    """Return how many noises the fit has taken from each block of a family's mesh."""
    blocks, each = size // BLOCK // (2 if layout.real else 1), looks(layout)
    holes, bins = np.zeros(blocks), BLOCK * family_length(layout, family) / size
    taken = (each + 0.5 * layout.steps.shape[1]) * share
    holes[0] = 0.5 * model.terms * each
    holes[blocks - 1] += holes[0] * (layout.channels > 0 and not layout.real)
    for k in range(len(model.parameters)):
        frequency = wrap(project(layout.steps, layout.leaders[family], model.parameters, k))
        place = (abs(frequency) if layout.real else frequency + 1.0) * size / BLOCK
        block = min(int(place) % (size // BLOCK), blocks - 1)
        holes[block] += taken
        # Many channels show even the skirt of a hole.
        for side in range(-1, 2 if layout.channels else -1, 2):
            near, skirt = (
                block + side,
                taken * _beyond(side * (0.5 + 0.5 * side - place % 1.0) * bins),
            )
            holes[block] -= skirt
            holes[min(max(near, 0), blocks - 1) if layout.real else near % blocks] += skirt
    return holes


@leaf
def _matched_cost(job: Job) -> float:
    """Return the cost as the lines count in a coherent sum, in which a dead one has no noise."""
    return dot(job.matched[0], job.matched[0]) + dot(job.matched[1], job.matched[1])


@kernel
def measure_floor(job: Job, spectrum: Spectrum, model: Model, cost: float) -> Floor:
    """Return the floor under a residual of squared norm ``cost``, left by ``model``."""
    layout, options, power = job.layout, job.options, spectrum.power
    families, size = power.shape
    count, width = model.parameters.shape
    blocks = size // BLOCK // (2 if layout.real else 1)
    tops = np.empty((families, blocks), np.float32)
    logs = np.empty((families + 1, blocks + SINGLES), np.float32)
    each, position = amplitudes_each(layout), (width - POSITION) / layout.weight
    numbers = len(job.samples) * (layout.size - each * model.terms)
    numbers -= count * (POSITION * each + position)
    heard = cost
    if len(layout.gains) and count:
        numbers, heard = numbers - 2 * len(layout.gains), _matched_cost(job)
    # The position of the component under test is what the threshold's formula searches over.
    freedom = 0.5 * max(numbers + (position if count else 0.0), 1.0)
    level, freedom = 0.5 * len(job.samples) * heard / freedom, freedom * layout.weight
    exhausted = cost <= layout.size * options.rounding**2

    typical, coloured = 0.0, model.period > 0
    for f in range(families):
        lines, length = layout.family_lines[f] * layout.weight, family_length(layout, f)
        share = layout.family_lines[f] * length / layout.bounds[len(layout.anchors)]
        usual = unlog(_summarise(power[f], logs[families], logs[f], blocks), lines)
        for b in range(blocks):
            tops[f, b] = logs[families, b]
        if model.period:
            power = aperiodic_power(job, spectrum, model.period)
            usual = unlog(_summarise(power[f], logs[families], logs[f], blocks), lines)
        typical += share * usual * spectrum.scale**2
        if options.noise != NOISE_AUTO or exhausted or coloured:
            continue
        holes = _holes(layout, model, f, size, share)
        bins = (
            BLOCK
            * lines
            * length
            * fill(layout)
            / size
            * (_FILTERED_BINS if spectrum.filtered else 1.0)
        )
        cap = _cap(lines) * usual
        if layout.channels:
            cap *= math.exp(
                _ROUGH_LOG
                + _LOG_OF_A_HOLE
                * (count + model.terms)
                * len(job.mesh)
                / layout.size
                / layout.stride
                * (1 + layout.real)
            )
        coloured = _is_coloured(power[f], holes, cap, bins, layout.real)

    if options.noise >= 0.0:
        level, typical, freedom = options.noise**2, options.noise**2, _KNOWN
    intact = _intact_noise(layout, model, size) if coloured else power[:0]
    lows = np.empty((families, blocks), np.float32) if coloured else intact
    for f in range(len(intact)):
        _smooth_floor(logs[f], _lines_read(layout, f), layout.real, lows[f])
    gains, gains_freedom = power[:0], _KNOWN
    if len(layout.shape) and options.noise == NOISE_AUTO and not (exhausted or spectrum.filtered):
        gains, gains_freedom = measure_gains(job, cost)
        power = diffuse_power(job, spectrum, gains) if coloured else power
    # Each channel, or line of a whole array, adds freedom, so the floor can follow finer detail.
    reach = max(_WIDEST / len(job.mesh), 1.0) if len(layout.shape) else _WIDEST
    level, reach = max(level, 1e-300), max(reach / looks(layout), min(reach, FINE))
    return Floor(
        level,
        freedom,
        typical,
        coloured,
        exhausted,
        tops,
        lows,
        intact,
        power,
        reach,
        gains,
        gains_freedom,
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
    cap = np.float32(_cap(lines) * unlog(logs / counted, lines))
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
    size, length, lines = len(power), family_length(layout, family), _lines_read(layout, family)
    per_bin, place = size / length, wrap(frequency) * size
    reach = min(_NARROWEST if narrow else _WIDEST, max(length * _WIDEST_SHARE, 0.5 * _NARROWEST))
    reach, enough = min(reach, floor.reach), min(0.5 * _NARROWEST, 0.7 * floor.reach) * per_bin
    guard = _GUARD if floor.reach > FINE else 1.0
    if len(layout.anchors) == amplitudes_each(layout):
        # Noise that peaks at an end of the band falls on the scale of the distance from there.
        reach = min(reach, max(min(abs(place), 0.5 * size - abs(place)) / per_bin, _NARROWEST))
    reach /= fill(layout)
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
    variance = max(total / weight * spectrum.scale**2, 1e-300)
    return variance, weight / per_bin * lines * fill(layout)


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
    """
    for k in range(len(parameters)):
        own = verdicts[k]
        own.noise, own.freedom = noise_at(layout, spectrum, floor, parameters, k, own.rival >= 0)
        if floor.coloured and floor.reach <= FINE and not layout.channels:
            # So many lines show the floor at the very frequency, where a thin ridge may lie.
            power, lines = floor.power[0], len(layout.anchors)
            m = round(wrap(project(layout.steps, 0, parameters, k)) * len(power))
            ridge = power[m] * spectrum.scale**2 * gain_at(floor.gains, parameters[k, POSITION:])
            own.noise = ridge if ridge > _cap(float(lines)) * own.noise else own.noise


@inline
def least_power(spectrum: Spectrum, floor: Floor, family: int, block: int) -> float:
    """Return a low estimate of the floor in one block, in the units of the spectrum's power."""
    if not floor.coloured:
        return min(floor.level, floor.typical) / spectrum.scale**2
    return _LOW_SHARE * floor.lows[family, block]
