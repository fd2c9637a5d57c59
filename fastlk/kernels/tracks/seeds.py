"""Where tracks may be: peaks of spectrograms of all resolutions, and of the engine's spectrum."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..compiler.pool import Pool
from ..layout import images
from ..noise.baseline import RED_BINS
from ..noise.local_floor import noises_at
from ..noise.logs import unlog
from ..noise.thresholds import detection_threshold
from ..numerics.fft import transform_middle
from ..numerics.phasors import norm, wrap
from ..records import POSITION, SIGNIFICANT, Array, Form, Job, State
from ..register.line import propose_tones
from .following import BLOCKS
from .paths import Record

# The columns of a seed. Its bar is the nats that its track must gain.
TIME, WINDOW, FREQUENCY, SIZE, RATIO, NOISE, BAR, COLUMNS = range(8)

# Windows double in a record of up to so many samples. In a longer one they grow fourfold.
_SHORT = 1 << 15
# Each bin gives at most one seed in so many frames, and a thread takes so many samples at a time.
_FRAMES, _SAMPLES_AT_A_TIME = 8, 1 << 15
# A local floor is read from so many bins on either side, past those of the peak, in three frames.
_REACH, _GUARD = 16, 2
# Hann windows that overlap by half, under a geometric mean, leave this share of the cells' freedom.
_INDEPENDENT = 0.25
# A flat floor counts where the local one is within this factor of it.
_CONSISTENT = 2.5
# A tone that a window holds has at least this many times the power that lies two bins off.
_NARROW = 4.0
# A real tone needs so many bins from its mirror image, which noise at zero frequency leaks into.
_LEAST_BINS = 2


@kernel
def _spectrogram(record: Record, taper: Array, starts: Array) -> tuple[Array, Array]:
    """Return the frames' powers, in units of noise variance, and the size that a power of 1 has."""
    window, is_complex = len(taper), len(record.values) - 1.0
    frames, sizes = np.empty((len(starts), window), np.complex64), np.empty(len(starts))
    for i, start in enumerate(starts):
        real, imag = record.values[0, start:], record.values[len(record.values) - 1, start:]
        present, frame, total, squares = record.present[start:], frames[i], 1e-9, 1e-9
        for t in range(window):
            total, squares = total + taper[t] * present[t], squares + taper[t] ** 2 * present[t]
        scale, sizes[i] = 1.0 / math.sqrt(squares), (2.0 - is_complex) * math.sqrt(squares) / total
        for t in range(window):
            frame[t] = complex(real[t] * taper[t] * scale, imag[t] * taper[t] * scale * is_complex)
    transform_middle(frames.reshape(-1), window, 1)
    powers = np.empty(frames.shape, np.float32)
    for i in range(len(frames)):
        own, frame = powers[i], frames[i]
        for m in range(window):
            own[m] = norm(frame[m])
    return powers, sizes


@kernel
def _running_logs(powers: Array) -> Array:
    """Return each frame's running sums of bits, over its bins and so many on either side."""
    window = powers.shape[1]
    logs = np.zeros((len(powers), window + 2 * _REACH + 1), np.int64)
    for i in range(len(powers)):
        bits, own = powers[i].view(np.int32), logs[i]
        for m in range(len(own) - 1):
            own[m + 1] = own[m] + bits[(m - _REACH) & (window - 1)]
    return logs


@leaf
def _floor_round(logs: Array, powers: Array, i: int, m: int) -> tuple[float, float]:
    """Return the noise round a cell, from a geometric mean, and its freedom."""
    reach, total, cells = min(_REACH, powers.shape[1] // 2 - 1), 0, 0
    for frame in range(max(i - 1, 0), min(i + 2, len(powers))):
        own, at = logs[frame], m + _REACH
        # A frame that is all gap, or digital silence, says nothing of its neighbours.
        if frame == i or powers[frame, m] > 0.0:
            total += own[at + reach + 1] - own[at + _GUARD + 1] + own[at - _GUARD] - own[at - reach]
            cells += 2 * (reach - _GUARD)
    return unlog(total / cells, 1.0), _INDEPENDENT * cells


@shared
def seed_frames(
    item: int,
    record: Record,
    taper: Array,
    starts: Array,
    each: int,
    level: float,
    bar: float,
    out: Array,
) -> None:
    """Write the seeds of one item's frames to ``out``, (groups of frames, bins, columns).

    ``level`` is that of a flat floor, or 0.
    """
    first, last = max(item * each - 1, 0), min((item + 1) * each + 1, len(starts))
    (powers, sizes), window = _spectrogram(record, taper, starts[first:last]), len(taper)
    logs, is_real = _running_logs(powers), len(record.values) == 1
    low, high = (_LEAST_BINS, window // 2 + 1 - _LEAST_BINS) if is_real else (0, window)
    for i in range(item * each - first, min((item + 1) * each, len(starts)) - first):
        power = powers[i]
        for m in range(low, high):
            before, own, after = power[m - 1], power[m], power[(m + 1) & (window - 1)]
            if not before < own >= after or own * _CONSISTENT < bar * level:
                continue
            if own < _NARROW * max(power[m - 2], power[(m + 2) & (window - 1)]):
                continue
            noise, freedom = _floor_round(logs, powers, i, m)
            if own < bar * noise / _CONSISTENT:
                continue
            needed = freedom * math.expm1(bar / freedom)
            if level / _CONSISTENT < noise < _CONSISTENT * level:
                noise, needed = level, bar
            seed, size = out[(first + i) // _FRAMES, m // 2], math.sqrt(own) * sizes[i]
            if own > needed * noise and size > seed[SIZE]:
                before, after = math.sqrt(before), math.sqrt(after)
                offset = 2.0 * (after - before) / (before + 2.0 * math.sqrt(own) + after)
                seed[TIME], seed[WINDOW] = starts[first + i] + window // 2, window
                seed[FREQUENCY], seed[SIZE] = wrap((m + offset) / window), size
                seed[RATIO], seed[NOISE], seed[BAR] = own / (noise + 1e-300), noise, bar


def _brief_seeds(record: Record, level: float, expected_false: float, pool: Pool) -> list[Array]:
    length, found = len(record.present), []
    powers = range(BLOCKS.bit_length() - 1, length.bit_length(), 1 if length <= _SHORT else 2)
    # Each window has a cell for each real number, and twice that for its overlap.
    bar = math.log(max(len(powers), 1) * record.values.size / expected_false)
    for window in (1 << power for power in powers):
        starts = np.minimum(np.arange(0, length - window // 2, window // 2), length - window)
        taper = np.sin(np.pi * (np.arange(window) + 0.5) / window) ** 2
        each = _FRAMES * max(_SAMPLES_AT_A_TIME // (_FRAMES * window), 1)
        out = np.zeros((-(-len(starts) // _FRAMES), window // 2, COLUMNS))
        pool.run(seed_frames, -(-len(starts) // each), record, taper, starts, each, level, bar, out)
        found.append(out[out[..., SIZE] > 0.0])
    return found


def _steady_seeds(form: Form, job: Job, state: State) -> Array:
    """Return the tones that the engine would try, which last the whole record."""
    layout, floor, length = job.layout, state.floor, job.layout.bounds[1]
    rows = propose_tones(job, state, SIGNIFICANT, job.options.room).model.parameters
    if floor.coloured:
        rows = rows[np.abs(rows[:, POSITION]) * length > RED_BINS]
    noises = noises_at(form.atom, layout, state.spectrum, floor, rows)
    seeds = np.empty((len(rows), COLUMNS))
    seeds[:, TIME], seeds[:, WINDOW] = length // 2, 1 << int(max(length, BLOCKS)).bit_length()
    seeds[:, FREQUENCY], seeds[:, SIZE] = rows[:, POSITION], np.hypot(rows[:, 0], rows[:, 1])
    seeds[:, NOISE] = noises if floor.coloured else floor.level
    seeds[:, RATIO] = layout.size * (seeds[:, SIZE] / images(layout)) ** 2 / seeds[:, NOISE]
    freedom = min(floor.freedom, 2.0 * _REACH) if floor.coloured else floor.freedom
    seeds[:, BAR] = detection_threshold(
        job.options.log_cells, 1, freedom, job.options.expected_false
    )
    return seeds


def find_seeds(form: Form, job: Job, state: State, record: Record, pool: Pool) -> Array:
    """Return rows of seeds in the record, which is the state's residual, in the order of time.

    Each of the two kinds has the job's allowance of false ones.
    """
    level = 0.0 if state.floor.coloured else state.floor.level
    brief = _brief_seeds(record, level, job.options.expected_false, pool)
    seeds = np.concatenate([_steady_seeds(form, job, state), *brief])
    return seeds[np.argsort(seeds[:, TIME], kind="stable")]
