"""Settle a crowd's choices as an assignment problem: no tone has two owners.

Arrays over tones have one more column than there are tones, which `FREE` indexes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf
from ..noise.thresholds import AS_WELL
from ..numerics.phasors import norm, phasor, wrap
from ..numerics.vectors import ascending_below
from ..records import Array
from .choices import FREE, Choices, ToneTable, add_lines, mean_size

_SWEEPS = 40
# Choices within this many standard errors of a line's phase describe the same place.
_SAME_PLACE = 3.0
# A point's own choice counts at least this much for its place.
_LEAST_CHANCE = 0.05
# Only a pairing that leads by these log odds has the errors of its tones alone.
_BEYOND_DOUBT = 2.0 * AS_WELL
# The variance of a frequency that could be anywhere on its circle.
_UNKNOWN = 1.0 / 12.0


class Crowd(NamedTuple):
    """The points of an assignment, at the user's origin."""

    frequencies: Array  # (K, q) along the directions
    variances: Array  # (K, q)
    amplitudes: Array  # (K,)
    size_variances: Array
    phase_variances: Array
    ambiguous: Array


@kernel
def chances_of(tones: ToneTable, choices: Choices) -> Array:
    """Return each choice's probability, by belief propagation between the choices and the tones."""
    rows, q = choices.tones.shape
    bids, totals = np.zeros((rows, q)), np.zeros((q, tones.turns.shape[1] + 1))
    chances, competing, odds = np.zeros(rows), np.empty(q), np.empty(rows)
    for c in range(rows):
        odds[c] = math.exp(choices.odds[c])
    for _ in range(_SWEEPS):
        for c in range(rows):
            own, choice = odds[c], choices.tones[c]
            if odds[c]:
                for f in range(q):
                    competing[f] = (
                        max(totals[f, choice[f]] - bids[c, f], 0.0) if choice[f] != FREE else 0.0
                    )
                    own /= 1.0 + competing[f]
            if odds[c]:
                for f in range(q):
                    # Half of each bid is the last one, or competing choices would oscillate.
                    bids[c, f] = 0.5 * (bids[c, f] + own * (1.0 + competing[f]))
                    totals[f, choice[f]] = competing[f] + bids[c, f]
            chances[c] = own / (1.0 + own)
    return chances


@kernel
def _claim(
    tones: ToneTable, choices: Choices, chances: Array, most: int, rough: float
) -> tuple[Array, Array]:
    """Take the likeliest choices whose tones have no owner yet; return them, and each owner."""
    rows, q = choices.tones.shape
    ranks, owners = np.empty(rows), np.full((q, tones.turns.shape[1] + 1), -1)
    # A choice that owns one more tone has split its chance among those within a phase's error.
    split = math.log1p(tones.turns.shape[1] * math.sqrt(0.5 * rough))
    for c in range(rows):
        ranks[c] = -math.log(chances[c]) if chances[c] else math.inf
        for f in range(q):
            if choices.tones[c, f] == FREE:
                ranks[c] += split
    taken, count = ascending_below(ranks, math.inf), 0
    for c in taken:
        available = count < most
        for f in range(q):
            available &= owners[f, choices.tones[c, f]] < 0
        if available:
            for f in range(q):
                owners[f, choices.tones[c, f]] = count
                owners[f, FREE] = -1
            taken[count] = c
            count += 1
    return taken[:count], owners


@leaf
def _locate(tones: ToneTable, choice: Array, sums: Array, place: Array) -> tuple[float, float]:
    """Write a choice's frequencies and their variances to ``place``, (2, q).

    Return the phase of its amplitude, in cycles, and the variance of that in radians.
    """
    add_lines(tones, choice, sums)
    weight, phase = sums[-1, 0], math.atan2(sums[-1, 2], sums[-1, 1]) / (2.0 * math.pi)
    cycle = 4.0 * math.pi**2
    unknown = 0.0 if tones.positive else cycle * _UNKNOWN
    variance = 1.0 / weight if weight else unknown
    of_origin = 0.0 if tones.positive else variance
    for f in range(len(choice)):
        if choice[f] != FREE:
            place[0, f] = tones.frequencies[f, choice[f]]
            place[1, f] = tones.frequency_variances[f, choice[f]]
            continue
        # A free frequency shows only in the phase of the lines that are a step away along it.
        seen = math.atan2(sums[f, 2], sums[f, 1]) / (2.0 * math.pi)
        place[0, f] = seen if tones.positive or not sums[f, 0] else seen - phase
        own = 1.0 / sums[f, 0] + of_origin if sums[f, 0] else math.inf
        place[1, f] = min(own / cycle, _UNKNOWN)
    return phase, variance


@kernel
def _margins(choices: Choices, taken: Array, owners: Array) -> Array:
    """Return each point's lead in log odds: over other pairings, and over its own with less."""
    margins, q = np.full((2, len(taken)), math.inf), choices.tones.shape[1]
    for c in range(len(choices.odds)):
        if choices.odds[c] > -math.inf:
            for f in range(q):
                k = owners[f, choices.tones[c, f]]
                if k >= 0 and taken[k] != c:
                    agrees = 1
                    for g in range(q):
                        own = choices.tones[c, g]
                        agrees &= (own == FREE) | (own == choices.tones[taken[k], g])
                    lead = choices.odds[taken[k]] - choices.odds[c]
                    margins[agrees, k] = min(margins[agrees, k], lead)
    return margins


@kernel
def _middles(tones: ToneTable) -> Array:
    """Return the mean and the variance of each direction's frequencies round their circle."""
    middles = np.empty((len(tones.counts), 2))
    for f, count in enumerate(tones.counts):
        mean = 0j
        for p in range(count):
            mean += tones.turns[f, p] / count
        middles[f, 0] = -math.atan2(mean.imag, mean.real) / (2.0 * math.pi)
        middles[f, 1] = -math.log(min(norm(mean), 1.0) + 1e-300) / (4.0 * math.pi**2) + 1e-300
    return middles


@kernel
def assign_crowd(
    tones: ToneTable, choices: Choices, chances: Array, most: int, rough: float
) -> Crowd:
    """Return at most ``most`` points. A typical line's phase has the variance ``rough``, in cycles.

    Every choice lends its chance to the nearest point that owns one of its tones. A point that is
    not sure moves to the mean of those at its place, and a little towards the crowd's middle, as
    its posterior mean would. Its errors cover them all.
    """
    taken, owners = _claim(tones, choices, chances, most, rough)
    count, q = len(taken), len(tones.counts)
    places, columns = np.empty((count, 2, q)), np.empty((2, count))
    amplitudes, sums, place = np.empty(count, np.complex128), np.empty((q + 1, 3)), np.empty((2, q))
    for k, c in enumerate(taken):
        phase, columns[1, k] = _locate(tones, choices.tones[c], sums, places[k])
        size, weight, _ = mean_size(tones, choices.tones[c])
        amplitudes[k], columns[0, k] = size * phasor(phase), 1.0 / weight
    # The last column of each holds the sum of the chances.
    shifts, squares = np.zeros((count, q + 1)), np.zeros((count, q + 1))
    for c in range(len(chances)):
        if not chances[c]:
            continue
        _locate(tones, choices.tones[c], sums, place)
        nearest, least = -1, math.inf
        for f in range(q):
            k, distance = owners[f, choices.tones[c, f]], 0.0
            if k >= 0:
                for g in range(q):
                    distance += wrap(place[0, g] - places[k, 0, g]) ** 2
            if k >= 0 and distance < least:
                nearest, least = k, distance
        if nearest >= 0:
            near = chances[c] if least < _SAME_PLACE**2 * rough else 0.0
            shifts[nearest, q] += near
            squares[nearest, q] += chances[c]
            for f in range(q):
                gap = wrap(place[0, f] - places[nearest, 0, f])
                shifts[nearest, f] += near * gap
                squares[nearest, f] += chances[c] * (gap * gap + place[1, f])
    margins, ambiguous = _margins(choices, taken, owners), np.empty(count, np.bool_)
    frequencies, variances, middles = np.empty((count, q)), np.empty((count, q)), _middles(tones)
    for k, c in enumerate(taken):
        ambiguous[k] = margins[0, k] < AS_WELL
        for f in range(q):
            ambiguous[k] |= choices.tones[c, f] == FREE
        for f in range(q):
            shift = shifts[k, f] / (shifts[k, q] + _LEAST_CHANCE)
            shift += wrap(middles[f, 0] - places[k, 0, f]) * rough / (rough + middles[f, 1])
            frequencies[k, f] = places[k, 0, f] + shift if ambiguous[k] else places[k, 0, f]
            variances[k, f] = places[k, 1, f]
            if ambiguous[k] or min(margins[0, k], margins[1, k]) < _BEYOND_DOUBT:
                # Belief propagation is too sure of itself among choices that share two tones.
                spread = squares[k, f] / squares[k, q] if squares[k, q] else 0.0
                variances[k, f] = min(max(spread, variances[k, f]) + rough, _UNKNOWN)
    return Crowd(frequencies, variances, amplitudes, columns[0], columns[1], ambiguous)
