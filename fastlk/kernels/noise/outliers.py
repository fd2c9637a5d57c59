"""Lone samples that no sum of components in noise would hold."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, dispatched, inline, kernel, leaf, shared
from ..effort import must_stop
from ..form import lies_on_lines, line_of, write_place
from ..layout import LEAST_SAMPLES, line_start, strongest_first
from ..numerics.phasors import GOLDEN, norm, phasor
from ..numerics.vectors import dot, median
from ..records import POSITION, Array, Form, Frame, Job, Layout, State, Whole
from .thresholds import can_show_structure

# The residual is searched if its kurtosis is this many standard errors above that of noise.
_HEAVY = 4.0
# Real noise has longer tails than a Gaussian. The worst sample must be one that even Laplace's law
# gives in one record out of this many. Its fellows then need only so many standard deviations.
_RARE, _PLAIN = 100.0, 5.5
# A deviation measured with v degrees of freedom is taken as higher by this over sqrt(v).
_CAUTION = 3.0
# Outliers bend the fit, so those with less than this share of the worst one's power must wait.
_TIER = 0.01
_LEAST_QUANTA = 4.0
# More than this share of the samples are the signal.
_MOST_OUTLYING = 0.25
# Of so many samples on either side, at most so many may have this share of an outlier's power.
_NEIGHBOURS, _LOUD_NEIGHBOURS, _LOUD = 8, 3, 0.04
# Harmonics that were too weak to fit add up at the model's edges and peaks. Those lie within so
# many samples of a step of so many times the model's mean step, and leave this multiple of it.
_BY_EDGE, _STEEP, _UNFITTED = 3, 4.5, 4.0
# A clipped sample lies within this many deviations of the highest or the lowest.
_RAIL = 8.0
# Minus the log of the chance that outliers keep time with one of so many strongest components.
_LOCKED, _CLOCKS = 12.0, 8
# So many pulses are a train if this share of their spacings agree to a sample.
_LEAST_PULSES, _REGULAR = 4, 0.75
# Positive points all add up within this many steps of the origin.
_NEAR_ORIGIN = 3.0
_MEASURED = 1024
# The kurtosis of spikes that can stall a search, over that of noise. An image's edges have less.
_STALLING = 10.0


@leaf
def kurtosis(job: Job, cost: float) -> float:
    """Return the residual's mean squared power over its squared mean power."""
    real, imag, total = job.residual[0], job.residual[len(job.residual) - 1], 0.0
    for i in range(len(real)):
        power = real[i] * real[i] + imag[i] * imag[i]
        total += power * power
    return total * job.layout.size / (cost * (3 - len(job.residual))) ** 2


@shared
def has_heavy_tails(job: Job, cost: float, state: State) -> bool:
    """Say whether the residual could hold outliers. This is all that clean samples pay."""
    usual, variance = (3.0, 24.0) if job.layout.real else (2.0, 4.0)
    bar = usual + _HEAVY * math.sqrt(variance / job.layout.size)
    # What a stalled search leaves is no noise. Only tails so heavy that they stalled it count.
    bar = max(bar, _STALLING * usual) if must_stop(job) else bar
    return kurtosis(job, cost) > bar and can_show_structure(job, state)


@leaf
def _rails(values: Array, parts: int, part: int) -> tuple[float, float]:
    """Return the lowest and the highest value of one part, gaps aside."""
    low, high = math.inf, -math.inf
    for i in range(part, len(values), parts):
        low, high = values[i] if values[i] < low else low, values[i] if values[i] > high else high
    return low, high


@kernel
def _misfits(job: Job, values: Array) -> tuple[Array, float]:
    """Return each sample's squared distance from the median residual, and the noise variance."""
    present, (parts, length) = job.layout.present, job.residual.shape
    low, high = _rails(values, parts, 0)
    places, count = np.empty(min(length, _MEASURED), np.int64), 0
    for i in range(len(places)):
        # Even strides could keep step with the outliers.
        at = places[count] = i if length <= _MEASURED else int(i * GOLDEN % 1.0 * length)
        # Clipped samples have lost their noise.
        count += low < values[parts * at] < high
    powers, some = np.zeros(length), np.empty(count)
    for residual in job.residual:
        for i in range(count):
            some[i] = residual[places[i]]
        centre = median(some)
        for i in range(length):
            powers[i] += (residual[i] - centre) ** 2
    for i in range(len(present)):
        powers[i] *= present[i]
    for i in range(count):
        some[i] = powers[places[i]]
    # The medians of chi-square with one and two degrees of freedom, over their means.
    variance = median(some) / (0.455 if job.layout.real else math.log(2.0))
    return powers, variance if count > 1 else math.inf


@leaf
def _model_steps(job: Job, first: int, last: int) -> tuple[float, float]:
    """Return the largest and the mean of the model's steps between two samples."""
    present, largest, total = job.layout.present, 0.0, 0.0
    for i in range(first + 1, last):
        step = 0.0
        if not len(present) or present[i] * present[i - 1]:
            for part in range(len(job.samples)):
                own, misfit = job.samples[part], job.residual[part]
                step += (own[i] - misfit[i] - own[i - 1] + misfit[i - 1]) ** 2
        largest, total = max(largest, math.sqrt(step)), total + math.sqrt(step)
    return largest, total / job.layout.size


@inline
def _repeats(values: Array, parts: int, i: int) -> bool:
    at = parts * i
    return bool(values[at] == values[at - parts] and values[at + parts - 1] == values[at - 1])


@leaf
def _is_lone(powers: Array, first: int, last: int, power: float) -> bool:
    before, after = 0, 0
    for i in range(max(first - _NEIGHBOURS, 0), first):
        before += powers[i] > _LOUD * power
    for i in range(last, min(last + _NEIGHBOURS, len(powers))):
        after += powers[i] > _LOUD * power
    return max(before, after) <= _LOUD_NEIGHBOURS


@kernel
def _lone_runs(
    sampling: Any, job: Job, values: Array, powers: Array, least: float, margin: float
) -> Array:
    """Return the first and last sample and the power of each run of equal values that stands out.

    One at an edge of the model does not. Nor does one that has been clipped: it lies on a rail,
    within ``margin``, and short of the model.
    """
    parts, most = len(job.samples), 0
    rails = (_rails(values, parts, 0), _rails(values, parts, parts - 1))
    usual = _model_steps(job, 0, len(powers))[1]
    for i in range(len(powers)):
        most += powers[i] > least
    runs, count, last = np.empty((most, 3)), 0, 0
    while last < len(powers):
        first, power, last = last, powers[last], last + 1
        while last < len(powers) and _repeats(values, parts, last):
            power, last = power + powers[last], last + 1
        power /= last - first
        if power <= least or not _is_lone(powers, first, last, power):
            continue
        j = line_of(sampling, job.layout, first)[0]
        start, end = line_start(job.layout, j), line_start(job.layout, j + 1)
        step = _model_steps(job, max(first - _BY_EDGE, start), min(last + _BY_EDGE, end))[0]
        excused = step > max(_STEEP * usual, math.sqrt(power) / _UNFITTED)
        for part in range(parts):
            misfit = job.residual[part, (first + last) // 2]
            on_rail = abs(values[parts * first + part] - rails[part][int(misfit < 0.0)]) <= margin
            excused |= on_rail and 2.0 * misfit * misfit > power
        if not excused:
            runs[count, 0], runs[count, 1], runs[count, 2] = first, last, power
            count += 1
    return runs[:count]


@kernel
def _is_at_origin(sampling: Any, layout: Layout, origin: Array, sample: int) -> bool:
    place, j = np.empty(len(origin)), line_of(sampling, layout, sample)[0]
    write_place(sampling, layout, sample, place)
    distance, step = 0.0, 0.0
    for d in range(len(origin)):
        distance += (place[d] - origin[d]) ** 2
        step += layout.steps[j, d] ** 2
    return distance <= _NEAR_ORIGIN**2 * step


@kernel
def _keep_time(sampling: Any, layout: Layout, parameters: Array, starts: Array) -> bool:
    """Say whether samples come at set phases of a component, as edges and pulses do."""
    place = np.empty(layout.steps.shape[1])
    for k in strongest_first(parameters)[:_CLOCKS]:
        once, twice = 0j, 0j
        for sample in starts:
            write_place(sampling, layout, sample, place)
            turn = phasor(dot(place, parameters[k, POSITION:]))
            once, twice = once + turn, twice + turn * turn
        if max(norm(once), norm(twice)) > _LOCKED * len(starts):
            return True
    return False


@kernel
def _train_period(starts: Array) -> int:
    """Return the period of a train with one or two pulses in each, or 0 if this is none."""
    for stride in range(1, min(len(starts) // _LEAST_PULSES, 2) + 1):
        spacings, regular = np.empty(len(starts) - stride), 0
        for i in range(len(spacings)):
            spacings[i] = starts[i + stride] - starts[i]
        period = median(spacings)
        for spacing in spacings:
            regular += int(abs(spacing - period) <= 1.0)
        if regular >= _REGULAR * len(spacings):
            return int(period)
    return 0


@dispatched
@conductor
def hidden_by_whitening(amplitudes: Any) -> float:
    """Return the factor by which whitening an outlier's channel may lower the median misfit."""
    return 1.0


@conductor
def find_outliers(form: Form, whole: Whole, state: State, frame: Frame) -> tuple[Array, int, bool]:
    """Return the worst outliers among the user's samples, and two things that only look so.

    These are the period of pulses that the model lacks, and whether a crowd peaks at the origin.
    """
    hidden = hidden_by_whitening(form.amplitudes)
    return _outliers(form.sampling, whole.job, state, whole.values, frame, hidden)


@shared
def _outliers(
    sampling: Any, job: Job, state: State, values: Array, frame: Frame, hidden: float
) -> tuple[Array, int, bool]:
    layout, (powers, variance) = job.layout, _misfits(job, values)
    variance = max(variance, min(state.floor.level, hidden * variance))
    variance *= (1.0 + _CAUTION / math.sqrt(2.0 * state.floor.freedom)) ** 2
    least = max(_PLAIN**2 * variance, (_LEAST_QUANTA * job.options.quantum) ** 2)
    runs = _lone_runs(
        sampling, job, values, powers, least, _RAIL * math.sqrt(variance) * job.options.unit
    )
    worst, crowd = 0.0, False
    for run in runs:
        if not frame.periodic and _is_at_origin(sampling, layout, frame.origin, int(run[0])):
            run[2], crowd = 0.0, True
        worst = max(worst, run[2])
    outliers, count = np.empty(len(powers), np.int64), 0
    starts, groups = np.empty(len(runs), np.int64), 0
    is_rare = 2.0 * worst > math.log(_RARE * layout.size) ** 2 * variance
    for run in runs:
        if is_rare and run[2] > _TIER * worst:
            starts[groups] = int(run[0])
            groups += int(not count or outliers[count - 1] + 1 < run[0])
            for sample in range(int(run[0]), int(run[1])):
                outliers[count], count = sample, count + 1
    if _keep_time(sampling, layout, state.fit.model.parameters, starts[:groups]):
        return outliers[:0], 0, crowd
    is_signal = len(layout.anchors) == 1 and lies_on_lines(sampling)
    period = _train_period(starts[:groups]) if is_signal else 0
    are_few = count <= min(_MOST_OUTLYING * layout.size, layout.size - LEAST_SAMPLES)
    if period or not are_few:
        count = 0
    return outliers[:count], period, crowd
