"""Turn channels that have amplitudes of their own into a `Job`: levelled, and compressed."""

import math

import numpy as np

from .compiler.jit import kernel, leaf, shared
from .compiler.remaking import replaced
from .laying_out import make_layout, with_amplitudes_apart, with_damping
from .loading import Loaded, circular_frame, largest, make_job, plain_geometry
from .numerics.compression import compress
from .numerics.vectors import dot, equal_to
from .records import Array, Balance, Frame, Job, Request
from .refine.balance import MANY, are_snapshots

# Compressing costs the square of a channel's length, which from here on is more than it saves.
_LONGEST_COMPRESSED = 256
# Channels are taken as independent until their residual has been seen only if they are this short,
# or as snapshots the second number. If they were not, a longer one would fill up with false tones.
_SHORT, _SHORT_SNAPSHOT = 16, 64
# A Gaussian source seldom gives one of C channels this plus 2 ln C times their usual energy.
_LOUD = 6.0
# The amplitudes are solved for in one step, which loses this much more to rounding than a descent.
_SLIP = 32 * 2.0**-52
# Modes overlap more than tones do, and lose more.
_SLIP_OF_MODES = 2.0**-40


@shared
def live_channels(values: Array, parts: int, channels: int) -> Array:
    """Return, for each channel, 1 if it has a signal, 0 if it is silent, and -1 if it is all gaps.

    A real channel is silent if it is constant. If all have a signal, the result is empty.
    """
    rows, states = values.reshape((channels, -1, parts)), np.empty(channels, np.int64)
    for c in range(channels):
        states[c], level = -1, 0.0
        for sample in rows[c]:
            if not math.isnan(sample[0] + sample[parts - 1]):
                level = sample[0] if states[c] < 0 and parts == 1 else level
                states[c] = int(sample[0] != level or sample[parts - 1] != level)
                if states[c]:
                    break
    return states[: channels * (len(equal_to(states, 1)) < channels)]


@leaf
def _volume(shape: Array) -> int:
    volume = 1
    for size in shape:
        volume *= size
    return volume


@shared
def first_balance(shape: Array, loaded: Loaded, is_known: bool) -> Balance:
    """Return the balance to start from. Noise that ``is_known`` is level and independent.

    A channel that is far louder than the others starts at their level: the fit would else copy it,
    and its residual would show nothing.
    """
    length, parts = _volume(shape), len(loaded.samples)
    channels, logs = loaded.samples.shape[1] // length, 0.0
    scales = np.full(channels, 1e-300)
    for c in range(channels):
        for part in range(parts):
            own = loaded.samples[part, c * length : (c + 1) * length]
            scales[c] += dot(own, own)
        logs += np.float64(scales[c]).view(np.int64) / channels
    usual = np.int64(logs).view(np.float64)
    loud = math.inf if is_known else usual * (_LOUD + 2.0 * math.log(channels))
    for c in range(channels):
        scales[c] = math.sqrt(usual / scales[c]) if scales[c] > loud else 1.0
    is_short = length <= (_SHORT_SNAPSHOT if channels >= MANY * length else _SHORT)
    return Balance(scales, float(channels) if is_short or is_known else 1.0, float(channels))


@shared
def centred(loaded: Loaded, shape: Array) -> tuple[Loaded, Array]:
    """Return real channels less their own means, and those. One mean would swamp a small one."""
    length = _volume(shape)
    means = np.zeros(loaded.samples.shape[1] // length)
    if len(loaded.samples) == 2:
        return loaded, means
    samples, shrink = np.empty(loaded.samples.shape), 1.0 / loaded.unit
    for c in range(len(means)):
        own, values = samples[0, c * length : (c + 1) * length], loaded.values[c * length :]
        present, total = loaded.present[c * length : (c + 1) * length], 0.0
        for i in range(length):
            own[i] = values[i] * shrink if values[i] == values[i] else 0.0
            total += own[i]
        means[c] = mean = total / (max(dot(present, present), 1.0) if len(present) else length)
        for i in range(length):
            own[i] -= mean * (present[i] if len(present) else 1.0)
    offset, peak = largest(means.view(np.int64)), largest(samples[0].view(np.int64))
    return Loaded(
        loaded.values, samples, loaded.present, loaded.unit, offset, peak, loaded.quantum
    ), means


@shared
def levelled(loaded: Loaded, means: Array, scales: Array) -> Loaded:
    """Return the `centred` channels times their scales."""
    if dot(scales, scales) == len(scales):
        return loaded
    samples, length, offset = (
        np.empty(loaded.samples.shape),
        loaded.samples.shape[1] // len(scales),
        0.0,
    )
    for c, scale in enumerate(scales):
        offset = max(offset, abs(means[c]) * scale)
        for part in range(len(samples)):
            source, target = loaded.samples[part, c * length :], samples[part, c * length :]
            for i in range(length):
                target[i] = source[i] * scale
    peak = largest(samples.reshape(-1).view(np.int64)) * math.sqrt(len(samples))
    return Loaded(loaded.values, samples, loaded.present, loaded.unit, offset, peak, 0.0)


@shared
def channel_frame(shape: Array, rates: Array) -> Frame:
    """Return the frame of channels of one ``shape``, whose phases count from their first sample."""
    q, numbers = len(shape), np.zeros((len(shape) + 1, len(shape)))
    for d in range(q):
        numbers[d, d], numbers[q, d] = rates[d], -(shape[d] // 2)
    return circular_frame(numbers[:q], numbers[q])


@shared
def mode_frame(length: int, skipped: int, rate: float) -> Frame:
    """Return the frame of modes on channels from whose start some gaps were ``skipped``."""
    numbers = np.zeros((3, 2))
    numbers[0, 0], numbers[1, 1] = rate, 2.0 * math.pi * rate
    numbers[2, 0] = -(length // 2) - skipped
    return circular_frame(numbers[:2], numbers[2])


@kernel
def _have_same_gaps(present: Array, length: int) -> bool:
    later, differences = present[length:], 0
    for i in range(len(later)):
        differences += later[i] != present[i]
    return not differences


@shared
def channel_job(shape: Array, loaded: Loaded, request: Request, tested: float, damped: bool) -> Job:
    """Return the job of channels that are arrays of one ``shape``, and count as ``tested`` ones."""
    q, length, each = len(shape), shape[len(shape) - 1], _volume(shape)
    lines, channels = loaded.samples.shape[1] // length, loaded.samples.shape[1] // each
    places, numbers = np.zeros((2, lines, q + damped)), np.zeros((2, lines + 1), np.int64)
    for j in range(lines):
        places[1, j, q - 1], numbers[0, j + 1], row = 1.0, (j + 1) * length, j
        for d in range(q - 2, -1, -1):
            places[0, j, d], row = row % shape[d] - shape[d] // 2, row // shape[d]
    layout = make_layout(
        places[0],
        places[1],
        numbers[0],
        numbers[1, :lines],
        loaded.present[:0],
        len(loaded.samples) == 1,
    )
    patterns = 1 if _have_same_gaps(loaded.present, each) else channels
    layout = with_amplitudes_apart(layout, channels, patterns, tested / channels)
    layout, slip = with_damping(layout, damped), _SLIP_OF_MODES if damped else _SLIP
    return make_job(plain_geometry(layout, places[0, :0], places[0, 0], slip), loaded, request)


@shared
def searched_job(shape: Array, whole: Job, loaded: Loaded, request: Request) -> Job:
    """Return the job to search: ``whole``, or as many channels as one has samples, if that pays."""
    layout, length = whole.layout, whole.layout.bounds[whole.layout.stride]
    if layout.patterns > 1 or length > _LONGEST_COMPRESSED or not are_snapshots(layout):
        return whole
    present = loaded.present[: length * length]
    few = replaced(loaded, samples=compress(loaded.samples, length), present=present)
    return channel_job(shape, few, request, layout.weight * layout.channels, layout.damped)
