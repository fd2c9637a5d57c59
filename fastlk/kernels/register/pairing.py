"""Kernels that turn peaks on crossing lines into points.

A *choice* is one peak from each family of lines. The first q families, the basis, fix a position;
the choice is right if every line's peak then has the same amplitude.
"""

import math

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..layout import amplitude, family_length, project
from ..numerics.phasors import norm, phasor, wrap
from ..numerics.vectors import ascending_below, copy_to, equal_to
from ..records import POSITION, Array
from .peak_table import Peaks

# On a family beyond the basis, a peak may be another point's: it cannot object more than this.
_MOST_OBJECTION = 6.0
# Choices judged at a time. Below this a search is exhaustive; above it, it tries the likeliest.
CHOICES = 8000
# A peak whose chi-square is this many times the limit for a misfit is beyond doubt.
CLEAR = 4.0


@kernel
def _meeting_values(peaks: Peaks, family: int, line: int, time: float) -> Array:
    """Return each peak's value where two lines meet; only its size if they do not."""
    values = np.empty(peaks.counts[family], np.complex128)
    for p in range(len(values)):
        value = peaks.values[line, p]
        if time == time:
            values[p] = value * phasor(peaks.frequencies[family, p] * time)
        else:
            values[p] = math.sqrt(norm(value))
    return values


@kernel
def nearest_by_sweep(queries: Array, targets: Array, live: Array, width: int) -> Array:
    """Return the ``width`` live targets nearest to each query in the plane, padded with -1.

    The targets are sorted by phase. Each query sweeps the circle both ways from its own phase, and
    stops where the difference in phase alone puts a target too far away.
    """
    phases = np.empty(len(targets))
    for p in range(len(targets)):
        phases[p] = math.atan2(targets[p].imag, targets[p].real) if live[p] else math.inf
    order = ascending_below(phases, math.inf)
    count = len(order)
    nearest, distances = np.empty((len(queries), width), np.int64), np.empty(width)
    for i in range(len(queries)):
        query = queries[i]
        phase, low, high = math.atan2(query.imag, query.real), 0, count
        while low < high:
            if phases[order[(low + high) // 2]] < phase:
                low = (low + high) // 2 + 1
            else:
                high = (low + high) // 2
        for w in range(width):
            nearest[i, w], distances[w] = -1, math.inf
        behind, ahead = low - 1, low
        for _ in range(count):
            back = (phase - phases[order[behind % count]]) % (2.0 * math.pi)
            forth = (phases[order[ahead % count]] - phase) % (2.0 * math.pi)
            if norm(query) * math.sin(min(back, forth, 0.5 * math.pi)) ** 2 > distances[width - 1]:
                break
            p = order[(behind if back < forth else ahead) % count]
            behind, ahead = (behind - 1, ahead) if back < forth else (behind, ahead + 1)
            distance, w = norm(targets[p] - query), width - 1
            if distance < distances[w]:
                while w and distances[w - 1] > distance:
                    nearest[i, w], distances[w] = nearest[i, w - 1], distances[w - 1]
                    w -= 1
                nearest[i, w], distances[w] = p, distance
    return nearest


@kernel
def extend_choices(peaks: Peaks, choices: Array, family: int, live: Array, width: int) -> Array:
    """Return each choice ``width`` times, with the likeliest live peaks of ``family`` added."""
    crossing = peaks.crossing
    parent, (parent_line, own_line) = crossing.parents[family], crossing.meeting_lines[family]
    partners = equal_to(live, True).reshape((1, -1))
    if width < partners.shape[1]:
        queries = _meeting_values(peaks, parent, parent_line, crossing.meeting_times[family, 0])
        targets = _meeting_values(peaks, family, own_line, crossing.meeting_times[family, 1])
        partners = nearest_by_sweep(queries, targets, live, width)
    extended, count = np.empty((len(choices) * width, choices.shape[1]), np.int64), 0
    for c in range(len(choices)):
        for partner in partners[min(choices[c, parent], len(partners) - 1)]:
            if partner >= 0:
                for f in range(choices.shape[1]):
                    extended[count, f] = partner if f == family else choices[c, f]
                count += 1
    return extended[:count]


@leaf
def _misfit(peaks: Peaks, choice: Array, free: int, row: Array) -> float:
    """Put the best amplitude in ``row``, (1, 2 + q), and return the choice's chi-square.

    The ``free`` family fixes its share of the position, but its values are left out.
    """
    layout = peaks.layout
    q = len(choice)
    total, weight, squares, lines = 0j, 0.0, 0.0, 0
    for j in range(len(layout.anchors)):
        f = layout.family[j]
        if f < q and f != free:
            value = peaks.values[j, choice[f]] * phasor(-project(layout.anchors, j, row, 0))
            share = 1.0 / peaks.variances[j]
            total, weight = total + share * value, weight + share
            squares = squares + share * norm(value)
            lines += 1
    mean = total * (1.0 / weight)
    row[0, 0], row[0, 1] = mean.real, mean.imag
    slack = peaks.tolerance**2 * norm(mean)
    misfit = max(squares - weight * norm(mean), 0.0) / (1.0 + slack * weight / lines)
    for j in range(len(layout.anchors)):
        f = layout.family[j]
        if f >= q:
            frequency, value = project(layout.steps, j, row, 0), 0j
            nearest = 1.0 / family_length(layout, f)
            for p in range(peaks.counts[f]):
                if abs(wrap(peaks.frequencies[f, p] - frequency)) < nearest:
                    nearest = abs(wrap(peaks.frequencies[f, p] - frequency))
                    value = peaks.values[j, p]
            error = norm(value - mean * phasor(project(layout.anchors, j, row, 0)))
            misfit += min(error / (peaks.variances[j] + slack), _MOST_OBJECTION)
    return misfit


@leaf
def _judge(peaks: Peaks, choice: Array, free: int, best: Array, row: Array) -> tuple[float, float]:
    """Put the best alias's parameters in ``best``; ``row`` is scratch of the same shape.

    Return its chi-square, and what demanding a positive amplitude would add to that.
    """
    crossing = peaks.crossing
    q, least = len(choice), math.inf
    for alias in range(len(crossing.aliases)):
        inside = True
        for d in range(q):
            position = 0.0
            for f in range(q):
                frequency = wrap(peaks.frequencies[f, choice[f]] - crossing.centre[f])
                frequency += crossing.centre[f] + crossing.aliases[alias, f]
                position += crossing.inverse[d, f] * frequency
            row[0, POSITION + d] = position
            inside &= crossing.region[d, 0] <= position <= crossing.region[d, 1]
        misfit = _misfit(peaks, choice, free, row) if inside else math.inf
        if misfit < least or alias == 0:
            least = misfit
            copy_to(row[0], best[0])
    if least == math.inf:
        return least, 0.0
    value = amplitude(best, 0) * phasor(project(crossing.origin, 0, best, 0))
    variance = (peaks.variances[0] + peaks.tolerance**2 * norm(value)) / len(peaks.layout.anchors)
    return least, (value.imag**2 if value.real > 0.0 else norm(value)) / variance


@shared
def judge_choices(peaks: Peaks, choices: Array, free: int) -> tuple[Array, Array, Array]:
    """Return each choice's parameters, its chi-square, and the surcharge for being positive."""
    count, q = choices.shape
    parameters, row = np.zeros((count, POSITION + q)), np.zeros((1, POSITION + q))
    misfits, surcharges = np.empty(count), np.empty(count)
    for c in range(count):
        misfits[c], surcharges[c] = _judge(peaks, choices[c], free, parameters[c : c + 1], row)
    return parameters, misfits, surcharges


@kernel
def claim(choices: Array, order: Array, frees: Array, live: Array) -> Array:
    """Accept choices in ``order`` while their peaks are live, and mark those peaks taken.

    A choice may share its peak in the family that ``frees`` names for it, unless that is empty.
    """
    accepted, count = np.empty(len(order), np.int64), 0
    for c in order:
        available = True
        for f in range(choices.shape[1]):
            available &= live[f, choices[c, f]] or (len(frees) > 0 and f == frees[c])
        if available:
            for f in range(choices.shape[1]):
                live[f, choices[c, f]] = False
            accepted[count] = c
            count += 1
    return accepted[:count]


@kernel
def exchange_peaks(peaks: Peaks, choices: Array, most_surcharge: float, apply: bool) -> Array:
    """Try every exchange of one peak between two choices, and ``apply`` those that fit better.

    Return for each choice the least rise in chi-square that an exchange would bring.
    """
    count, q = choices.shape
    best, row = np.zeros((1, POSITION + q)), np.zeros((1, POSITION + q))
    costs, margins, swapped = np.empty(count), np.empty(count), np.empty(2)
    for c in range(count):
        misfit, surcharge = _judge(peaks, choices[c], -1, best, row)
        costs[c], margins[c] = misfit + min(surcharge, most_surcharge), math.inf
    for c in range(count):
        for other in range(c):
            distinct = 0
            for f in range(q):
                gap = peaks.frequencies[f, choices[c, f]] - peaks.frequencies[f, choices[other, f]]
                distinct += abs(wrap(gap)) * family_length(peaks.layout, f) > 1.0
            if distinct > 1:
                for f in range(q):
                    gap = (
                        peaks.frequencies[f, choices[c, f]]
                        - peaks.frequencies[f, choices[other, f]]
                    )
                    if abs(wrap(gap)) * family_length(peaks.layout, f) <= 1.0:
                        continue  # The same two points would come out.
                    choices[c, f], choices[other, f] = choices[other, f], choices[c, f]
                    for side in range(2):
                        choice = choices[other if side else c]
                        misfit, surcharge = _judge(peaks, choice, -1, best, row)
                        swapped[side] = misfit + min(surcharge, most_surcharge)
                    rise = swapped[0] + swapped[1] - costs[c] - costs[other]
                    margins[c], margins[other] = min(margins[c], rise), min(margins[other], rise)
                    if apply and rise < 0.0:
                        costs[c], costs[other] = swapped[0], swapped[1]
                    else:
                        choices[c, f], choices[other, f] = choices[other, f], choices[c, f]
    return margins
