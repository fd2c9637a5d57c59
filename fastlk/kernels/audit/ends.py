"""Samples at either end of a record that do not ring freely: a lead, a blow, a glitch."""

import math

import numpy as np

from ..atoms.envelopes import rate_of
from ..compiler.jit import leaf, shared
from ..records import POSITION, Array, Fit, Form, Job, Layout, State
from .pieces import with_pieces_alone

# Modes that lose more than the first number of nepers a sample only copy a few samples, if they are
# this many times the size of their sum. Those that lose more than the second then help them.
_FAST, _CANCELLING, _FASTER = 0.1, 3.0, 0.5
# A sample shows a mode from this many deviations of the noise on. They copy at most so many.
_SHOWN, _MOST_COPIED = 2.0, 32
# A jump in power is judged on so many samples before it, and on twice as many after it, twice over.
_SPAN = 4
# A sample leaves a level at this many deviations, and those that follow have this many times the
# noise's power about it. Modes imitate a level only if one loses so many nepers meanwhile.
_LEAVES, _AWAY, _OUTLASTED = 4.5, 10.0, 0.3
# Less than this share of the highest power counts as silence.
_SILENCE = 1e-3


@leaf
def is_fleeting(layout: Layout, fit: Fit, k: int) -> bool:
    """Say whether mode k falls so fast that only one sample on an axis shows it."""
    position, rate = fit.model.parameters[k, POSITION:], 0.0
    for damping in position[len(position) // 2 :]:
        rate = max(rate, 2.0 * math.pi * abs(damping))
    energy = fit.model.parameters[k, 0] ** 2 * layout.size * math.exp(-2.0 * min(rate, 100.0))
    return bool(rate > 1.0 and energy < _SHOWN**2 * fit.statistics[k].noise * layout.channel_count)


@shared
def copied_samples(form: Form, job: Job, state: State, sign: float) -> int:
    """Return how many samples the fit only copies: at the start, or with ``sign`` -1 at the end."""
    layout, fit, length = job.layout, state.fit, job.layout.bounds[1]
    copying, is_copied = np.empty(len(fit.statistics), np.bool_), False
    for k, statistic in enumerate(fit.statistics):
        rate = sign * rate_of(fit.model.parameters, k)
        cancels = fit.model.parameters[k, 0] > _CANCELLING * statistic.cluster
        own = rate > _FAST and (cancels or is_fleeting(layout, fit, k))
        copying[k], is_copied = own or rate > _FASTER, is_copied or own
    if not is_copied:
        return 0
    copies = with_pieces_alone(form, job, fit.model.parameters, fit.linear, copying).samples
    count = 0
    for step in range(min(length // 4, _MOST_COPIED)):
        power = 0.0
        for i in range(step if sign > 0.0 else length - 1 - step, copies.shape[1], length):
            for part in range(len(copies)):
                power += (copies[part, i] - job.residual[part, i]) ** 2
        count = step + 1 if power > _SHOWN**2 * state.floor.level * layout.channel_count else count
    return count


@shared
def level_samples(job: Job, state: State) -> int:
    """Return how many samples at the start are silent or held, if it takes modes to copy that."""
    layout, fit, length = job.layout, state.fit, job.layout.bounds[1]
    fastest, rows = 0.0, job.samples.reshape((-1, length))
    if len(fit.statistics) > 1:
        for k in range(len(fit.statistics)):
            fastest = max(fastest, abs(rate_of(fit.model.parameters, k)))
    noise = max(min(state.floor.level, state.floor.typical), job.options.rounding**2)
    noise, shares = noise / len(job.samples), math.sqrt(len(rows))
    means, counts, spreads, lead = np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(length), 0
    if fastest:
        for i in range(length):
            power = 0.0
            for r in range(len(rows)):
                if not len(layout.present) or layout.present[r % layout.channel_count * length + i]:
                    step, counts[r] = rows[r, i] - means[r], counts[r] + 1.0
                    power += step * step * (1.0 - 1.0 / counts[r]) / (noise * len(rows))
                    if not lead:
                        means[r] += step / counts[r]
            if not lead and power > (1.0 + (_LEAVES - 1.0) / shares) ** 2:
                lead = i
            spreads[i] = spreads[i - 1] + power if i else 0.0
            if lead and (i == 2 * lead + _SPAN or i == length - 1):
                # A slow departure is noticed late, so only the first half need be level.
                half = max(lead // 2, 1)
                is_level = spreads[half] < half + _LEAVES * math.sqrt(2.0 * half) / shares
                is_left = spreads[i] - spreads[lead - 1] > _AWAY * (i + 1 - lead)
                return (
                    lead if lead > 1 and is_level and is_left and fastest * lead > _OUTLASTED else 0
                )
    return 0


@shared
def find_onset(values: Array, parts: int, length: int) -> tuple[int, float]:
    """Return where flat channels leave their first level most abruptly, and the factor in power.

    They must stay away from it for a while, and be quieter at their end, unlike a steep growth.
    """
    rows, sums, top = values.reshape((-1, length * parts)), np.zeros(length + 1), 1e-300
    for value in values:
        top = abs(value) if abs(value) > top else top
    for c in range(len(rows)):
        for part in range(parts):
            for i in range(length):
                step = rows[c, i * parts + part] * (1.0 / top) - rows[c, part] * (1.0 / top)
                sums[i + 1] += step * step if step == step else 0.0
    onset, highest, least = 0, 0.0, 1e-300
    for i in range(length):
        sums[i + 1], least = sums[i + 1] + sums[i], max(least, _SILENCE * sums[i + 1])
    for i in range(_SPAN, min(length - 4 * _SPAN, 15 * length // 16)):
        ending = (sums[length] - sums[length - (length - i) // 4]) / ((length - i) // 4)
        first, second = sums[i + 2 * _SPAN] - sums[i], sums[i + 4 * _SPAN] - sums[i + 2 * _SPAN]
        after = min(first, _SPAN * second) / (2 * _SPAN)
        before = max(sums[i] / (i - 1), (sums[i] - sums[i - _SPAN]) / _SPAN) + least
        # Of two places that are as good, the later leaves no silent sample.
        if after > 0.9 * highest * before and after > 0.5 * ending:
            onset, highest = i, max(after / before, highest)
    return onset, highest
