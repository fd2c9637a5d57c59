"""The ways to pair a crowd's tones across directions, and the odds of each.

A *choice* is a point that owns a tone in some directions. In the others it is `FREE`: it has merged
with other points there, or was missed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, leaf, shared
from ..numerics.vectors import ascending_below, copy_to
from ..records import Array

FREE = -1
# Choices that are judged for each seed, and how many of those are kept.
_JUDGED, KEPT = 1024, 48
SEEDS_AT_A_TIME = 16
# An unresolved neighbour spoils a value, so misfits have Student's tails, of this order.
_TAILS = 8.0
# A choice is out of the question from this chi-square on.
_ABSURD = 30.0
# Points crowd into about half of the circle of phases, and their sizes spread over this many times
# a typical one.
PHASE_SPAN, SIZE_SPAN = math.pi, 1.5
# More levels than this would take the odds beyond double precision.
MOST_LEVELS = 400.0


class ToneTable(NamedTuple):
    """The tones of q directions, padded to a common count P. A weight is 1 / a variance."""

    counts: Array  # (q,)
    frequencies: Array  # (q, P)
    frequency_variances: Array
    turns: Array  # (q, P) of the phase, one step back along the direction
    sizes: Array  # (q, P) of the amplitude
    size_weights: Array
    evidence: Array  # (q, P) log of the odds that a tone gives an owner that it fits perfectly
    family: Array  # (J,) each line's direction
    across: Array  # (J,) the one in which it passes the origin a step away; its own if none
    phasors: Array  # (J, P) of unit size, where it does
    weights: Array  # (J, P) of their phases
    priors: Array  # log of the odds of a point that is free everywhere, by its size
    size_step: float  # from one prior to the next
    positive: bool


class Choices(NamedTuple):
    """The likeliest choices: `KEPT` rows for each seed, the first tone that they own."""

    seeds: Array  # (n, 2) direction and tone
    tones: Array  # (C, q)
    odds: Array  # (C,) logs, against those tones having no owner; minus infinity in an empty row


@inline
def levels(span: float, weight: float) -> float:
    """Return how many values within ``span`` a measurement of that weight tells apart."""
    return min(1.0 + span * math.sqrt(weight / (2.0 * math.pi)), MOST_LEVELS)


@leaf
def add_lines(tones: ToneTable, choice: Array, sums: Array) -> None:
    """Write the sums of the owned lines' weights, and of those times the phasor at the origin.

    Lines that lack a free direction's turn go to its row of ``sums``, and the others to the last.
    """
    for row in range(len(sums)):
        sums[row, 0] = sums[row, 1] = sums[row, 2] = 0.0
    for j in range(len(tones.family)):
        own, row = choice[tones.family[j]], tones.across[j]
        if own != FREE:
            value, weight = tones.phasors[j, own], tones.weights[j, own]
            if choice[row] != FREE:
                value *= tones.turns[row, choice[row]] if row != tones.family[j] else 1.0
                row = len(choice)
            sums[row, 0] += weight
            sums[row, 1] += weight * value.real
            sums[row, 2] += weight * value.imag


@leaf
def mean_size(tones: ToneTable, choice: Array) -> tuple[float, float, float]:
    """Return the size that the owned tones give, its weight, and their chi-square."""
    mean, total, misfit = 0.0, 0.0, 0.0
    for f in range(len(choice)):
        if choice[f] != FREE:
            gap, weight = tones.sizes[f, choice[f]] - mean, tones.size_weights[f, choice[f]]
            share = weight / (total + weight)
            mean, misfit = mean + share * gap, misfit + 0.5 * share * total * gap * gap
            total += weight
    return mean, total, misfit


@leaf
def _log_odds(tones: ToneTable, choice: Array, sums: Array) -> float:
    """Return a choice's odds. Each number that has to be fitted pays for the levels that it has."""
    add_lines(tones, choice, sums)
    misfit, fitted, odds, lines = 0.0, 1.0, 0.0, 0
    for row in range(len(sums)):
        if tones.positive and row == len(choice):
            misfit += sums[row, 0] - sums[row, 1]
        elif sums[row, 0]:
            misfit += sums[row, 0] - math.sqrt(sums[row, 1] ** 2 + sums[row, 2] ** 2)
            fitted *= levels(PHASE_SPAN, sums[row, 0])
    if misfit > _ABSURD:
        return -math.inf
    size, weight, size_misfit = mean_size(tones, choice)
    for f in range(len(choice)):
        odds += tones.evidence[f, choice[f]] if choice[f] != FREE else 0.0
    for f in tones.family:
        lines += choice[f] != FREE
    odds += tones.priors[int(min(size / tones.size_step, len(tones.priors) - 1.0))]
    odds -= math.log(fitted * levels(SIZE_SPAN * size, weight))
    return odds - (_TAILS + 0.5 * lines) * math.log1p((misfit + size_misfit) / _TAILS)


@shared
def list_choices(chunk: int, tones: ToneTable, choices: Choices) -> None:
    """Fill the rows of one chunk of the seeds, from the tones that suit each best pair by pair."""
    q, seeds = len(tones.counts), choices.seeds
    most = int(_JUDGED ** (1.0 / (q - 1)) + 0.5)
    partners, sizes = np.empty((q, most + 1), np.int64), np.empty(q, np.int64)
    choice, sums, keys = np.empty(q, np.int64), np.empty((q + 1, 3)), np.empty(tones.turns.shape[1])
    for s in range(chunk * SEEDS_AT_A_TIME, min((chunk + 1) * SEEDS_AT_A_TIME, len(seeds))):
        for f in range(q):
            choice[f] = seeds[s, 1] if f == seeds[s, 0] else FREE
        total = 1
        for f in range(seeds[s, 0] + 1, q):
            for p in range(tones.counts[f]):
                choice[f] = p
                keys[p] = -_log_odds(tones, choice, sums)
            best = ascending_below(keys[: tones.counts[f]], math.inf)[:most]
            copy_to(best, partners[f])
            choice[f] = partners[f, len(best)] = FREE
            sizes[f], total = len(best) + 1, total * (len(best) + 1)
        odds, lowest = choices.odds[s * KEPT : (s + 1) * KEPT], 0
        for c in range(total):
            digits = c
            for f in range(seeds[s, 0] + 1, q):
                choice[f], digits = partners[f, digits % sizes[f]], digits // sizes[f]
            own = _log_odds(tones, choice, sums)
            # The seed alone comes last, and is kept for when others have taken all its partners.
            if own > odds[lowest] or c == total - 1:
                odds[lowest] = own
                copy_to(choice, choices.tones[s * KEPT + lowest])
                for row in range(KEPT):
                    lowest = row if odds[row] < odds[lowest] else lowest
