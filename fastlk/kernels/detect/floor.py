"""The noise floor: flat unless the residual's spectrum shows otherwise."""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..compiler.simd import SINGLES, block_bit_sums, block_sums, block_tops, store
from ..layout import amplitudes_each, count_pinned, family_length, looks, project
from ..numerics.phasors import wrap
from ..numerics.vectors import dot
from ..records import NOISE_AUTO, POSITION, Array, Floor, Job, Layout, Model, Spectrum
from ..spectrum.mesh import BLOCK
from .across import diffuse_power, measure_gains
from .lasting import lasting_power
from .local_floor import FINE, WIDEST, lines_read, peak_cap
from .logs import unlog
from .period import aperiodic_power

_KNOWN = 1e12  # degrees of freedom of a variance that the user gave
# Bins on either side of a component that fitting it empties of noise.
_HOLE = 0.75
# White noise is called coloured about once in exp(this) times at each scale.
_FLAT_EVIDENCE = 5.0
# A fit may take this many times the noise that its parameters hold on average from their block.
_DEEPEST_HOLE = 1.5
# The share of the bins that the filter leaves independent.
_FILTERED_BINS = 0.75
# Many channels put the cap so near the geometric mean that two of its faults show: the error of a
# log from bits, and what each hole takes from the sum of the bins' logs.
_ROUGH_LOG, _LOG_OF_A_HOLE = 0.05, 3.0
# The mesh's level differs from the samples' beyond this many deviations of a mean.
_LEVELS_APART = 3.5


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


@kernel
def _smooth_widely(lows: Array, fill: float) -> None:
    """Average the ``lows`` again, over as many independent bins as they hold without gaps."""
    bits, reach = lows.view(np.int32), int(2.0 / fill) - 2
    sums = np.zeros(len(bits) + 1, np.int64)
    for b in range(len(bits)):
        sums[b + 1] = sums[b] + bits[b]
    for b in range(len(bits)):
        first, last = max(b - reach, 0), min(b + reach + 1, len(bits))
        bits[b] = (sums[last] - sums[first]) // (last - first)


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


@leaf
def _differs_from_samples(power: Array, usual: float, holes: Array, bins: float) -> bool:
    """Say whether a flat mesh is above the samples' mean power, which is 1, or below it.

    The mesh of uneven times need not show all their frequencies, nor weigh the samples alike.
    """
    mean, noises, taken = 0.0, bins * len(holes), 0.0
    for m in range(len(power)):
        mean += power[m]
    for hole in holes:
        taken += hole
    factor = math.exp(_ROUGH_LOG + _LEVELS_APART / math.sqrt(noises))
    return usual > factor or mean * factor * noises < len(power) * (noises - taken)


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
    numbers -= count * (POSITION * each + position) - each * count_pinned(layout, model.parameters)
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
            * layout.fill
            / size
            * (_FILTERED_BINS if spectrum.filtered else 1.0)
        )
        cap = peak_cap(lines) * usual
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
        if len(layout.times) and not coloured:
            coloured = _differs_from_samples(power[f, : blocks * BLOCK], usual, holes, bins)

    if coloured and layout.damped:
        power = lasting_power(job, spectrum, model)
        _summarise(power[0], logs[1], logs[0], blocks)
    if options.noise >= 0.0:
        level, typical, freedom = options.noise**2, options.noise**2, _KNOWN
    intact = _intact_noise(layout, model, size) if coloured else power[:0]
    lows = np.empty((families, blocks), np.float32) if coloured else intact
    for f in range(len(intact)):
        _smooth_floor(logs[f], lines_read(layout, f), layout.real, lows[f])
        if layout.fill < 0.5:
            _smooth_widely(lows[f], layout.fill)
    gains, gains_freedom = power[:0], _KNOWN
    if len(layout.shape) and options.noise == NOISE_AUTO and not (exhausted or spectrum.filtered):
        gains, gains_freedom = measure_gains(job, cost)
        power = diffuse_power(job, spectrum, gains) if coloured else power
    # Each channel, or line of a whole array, adds freedom, so the floor can follow finer detail.
    reach = max(WIDEST / len(job.mesh), 1.0) if len(layout.shape) else WIDEST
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
