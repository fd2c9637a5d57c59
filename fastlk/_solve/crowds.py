"""A crowd on crossing lines: the engine fits each direction, and an assignment pairs their tones.

One fit of all lines would gain nothing. A point that owns a tone in every direction has its whole
position from their frequencies, and a wrong pairing would spoil the tones that it took.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels import doubts as bits
from ..kernels.compiler.pool import Pool
from ..kernels.records import NOISE_AUTO, NOISE_WHITE, POSITION, Array, Solution
from ..kernels.register.assignment import Crowd, assign_crowd, chances_of
from ..kernels.register.choices import (
    FREE,
    KEPT,
    MOST_LEVELS,
    PHASE_SPAN,
    SEEDS_AT_A_TIME,
    SIZE_SPAN,
    Choices,
    ToneTable,
    list_choices,
)
from ..kernels.report.placing import place
from ..kernels.report.selecting import Described, blank_solution, select
from .search import Problem, solve

# A false tone finds no partners, so each direction may bring this many.
_FALSE_TONES = 0.7
# For each tone in a bin, a point has this chance of having no sound tone in one direction, within
# these bounds. This many times as many tones are merged or spoilt, and so have no owner.
_WITHOUT_TONE, _LOSSES, _MERGED = 2.5, (0.02, 0.3), 1.5
# There are at most this many points for each tone of the fullest direction.
_MOST_PER_TONE = 1.04
# Phases and sizes count as no more precise than this, as a chi-square is a difference.
_FINEST = 1e-6
# The prior follows the tones' sizes in this many steps, of which the median is at the second.
_SIZE_STEPS, _MEDIAN_STEP = 64, 24
# Seeds that test the sign of the amplitudes, and by how many standard errors it must be positive.
_SIGN_SEEDS, _SIGN_ERRORS = 256, 2.0
_PASSED_ON = bits.GAP_ALIASES | bits.OUTLIERS | bits.UNFINISHED | bits.STALLED | bits.TIMED_OUT


class Direction(NamedTuple):
    """The m lines of one direction."""

    family: int
    problem: Problem  # in m dimensions
    offsets: Array  # (m, m - 1) each line's other coordinates there
    across: Array  # (m,) as in `ToneTable`
    samples: Array  # the number of each among those of all lines


def solve_crowd(
    problem: Problem,
    directions: list[Direction],
    workers: int | None,
    progress: Callable[[int], None] | None,
) -> Solution:
    """Return the points of a crowd, with the problem's own doubts."""
    crossing, pool, unit = problem.registration, Pool(workers), problem.loaded.unit
    request = problem.request
    fits = [_fit(direction.problem, workers, progress) for direction in directions]
    # Tones that were only taken to meet a count say nothing of how many points there are.
    is_forced = all(len(fit.snr) <= request.wanted for fit in fits)
    tones = _gather(directions, fits, len(crossing.inverse), unit, is_forced)
    seeds = np.argwhere(np.arange(tones.turns.shape[1]) < tones.counts[:, None]).copy()
    positive = crossing.must_be_positive or (
        crossing.may_be_positive and _look_positive(tones, seeds, pool)
    )
    tones = tones._replace(positive=bool(positive))
    choices = _choices(tones, seeds, pool)
    chances = chances_of(tones, choices)
    owned = np.arange(tones.turns.shape[1]) < tones.counts[tones.family, None]
    rough = 1.0 / (4.0 * math.pi**2 * np.median(tones.weights[owned])) if owned.any() else 0.0
    count = round(min(chances.sum(), _MOST_PER_TONE * tones.counts.max()))
    count = request.wanted if is_forced else max(count, request.wanted)
    crowd = assign_crowd(tones, choices, chances, int(count), float(rough))
    described = _describe(problem, directions, fits, crowd)
    return select(described, problem.geometry.frame, request)[0]


def _fit(problem: Problem, workers: int | None, progress: Callable[[int], None] | None) -> Solution:
    """Return all tones of one direction, and at least as many as there are points to be."""
    # A floor that followed the spectrum would take the crowd itself for coloured noise.
    request = problem.request
    own = request._replace(
        expected_false=max(request.expected_false, _FALSE_TONES),
        noise=NOISE_WHITE if request.noise == NOISE_AUTO else request.noise,
        threshold=0.0,
        separation=0.0,
        wanted=-1,
        least=request.wanted,
    )
    return solve(problem._replace(request=own), workers, progress)


def _log_levels(spans: Array | float, weights: Array) -> Array:
    """Return the log of `choices.levels` for whole arrays."""
    return np.log(np.minimum(1.0 + spans * np.sqrt(weights / (2.0 * math.pi)), MOST_LEVELS))


def _gather(
    directions: list[Direction], fits: list[Solution], q: int, unit: float, is_forced: bool
) -> ToneTable:
    """Return the tones of all directions in one table."""
    counts, most = np.zeros(q, np.int64), max(1, *(len(fit.snr) for fit in fits))
    family = np.concatenate([np.full(len(own.across), own.family) for own in directions])
    frequencies, variances, evidence = np.zeros((3, q, most))
    sizes, size_weights = np.ones((2, q, most))
    phasors, weights = np.ones((len(family), most), np.complex128), np.ones((len(family), most))
    for direction, fit in zip(directions, fits, strict=True):
        f, count, size = direction.family, len(fit.snr), np.abs(fit.amplitudes[:, 0])
        counts[f], frequencies[f, :count] = count, fit.positions[:, 0] / (-2.0 * math.pi)
        variances[f, :count] = (fit.position_errors[:, 0] / (2.0 * math.pi)) ** 2
        sizes[f, :count] = size / unit
        size_weights[f, :count] = (
            unit / np.maximum(fit.amplitude_errors[:, 0], _FINEST * size)
        ) ** 2
        phases = np.angle(fit.amplitudes[:, 0]) - direction.offsets @ fit.positions[:, 1:].T
        spread = fit.phase_errors**2 + direction.offsets**2 @ fit.position_errors[:, 1:].T ** 2
        phasors[family == f, :count] = np.exp(1j * phases)
        weights[family == f, :count] = 1.0 / np.maximum(spread, _FINEST**2)
        evidence[f] = _log_levels(PHASE_SPAN, weights[family == f]).sum(axis=0)
    evidence += _log_levels(SIZE_SPAN * sizes, size_weights)
    # A size that few tones have is more likely that of a sum than that of a point.
    known = sizes[np.arange(most) < counts[:, None]]
    step = max(float(np.median(known)) if len(known) else 0.0, 1e-300) / _MEDIAN_STEP
    steps = np.minimum(known / step, _SIZE_STEPS - 1).astype(int)
    usual = np.convolve(np.bincount(steps, minlength=_SIZE_STEPS), [0.25, 0.5, 0.25], "same") + 1.0
    bins = min(own.problem.geometry.layout.bounds[1] for own in directions)
    lost = _LOSSES[0] if is_forced else float(np.clip(_WITHOUT_TONE * most / bins, *_LOSSES))
    return ToneTable(
        counts=counts,
        frequencies=frequencies,
        frequency_variances=variances,
        turns=np.exp(-2j * math.pi * frequencies),
        sizes=sizes,
        size_weights=size_weights,
        evidence=evidence - math.log(most * _MERGED * lost * lost),
        family=family,
        across=np.concatenate([direction.across for direction in directions]),
        phasors=phasors,
        weights=weights,
        priors=np.log(most * lost**q * usual / usual.mean()),
        size_step=step,
        positive=False,
    )


def _choices(tones: ToneTable, seeds: Array, pool: Pool) -> Choices:
    rows = KEPT * len(seeds)
    choices = Choices(seeds, np.full((rows, len(tones.counts)), FREE), np.full(rows, -math.inf))
    pool.run(list_choices, -(-len(seeds) // SEEDS_AT_A_TIME), tones, choices)
    return choices


def _look_positive(tones: ToneTable, seeds: Array, pool: Pool) -> bool:
    """Say whether some tones pair at better odds with positive amplitudes than with any."""
    first = seeds[seeds[:, 0] == seeds[:1, 0]]
    some = first[:: 1 + len(first) // _SIGN_SEEDS].copy()
    odds = [_choices(tones._replace(positive=sign), some, pool).odds for sign in (False, True)]
    leads = np.diff(np.logaddexp.reduce(np.reshape(odds, (2, -1, KEPT)), 2, initial=0.0), axis=0)
    return bool(leads.sum() > _SIGN_ERRORS * np.linalg.norm(leads))


def _describe(
    problem: Problem, directions: list[Direction], fits: list[Solution], crowd: Crowd
) -> Described:
    """Return all points, in the user's units."""
    geometry, inverse, unit = problem.geometry, problem.registration.inverse, problem.loaded.unit
    positions, frame = crowd.frequencies @ inverse.T, geometry.frame
    amplitudes = crowd.amplitudes * np.exp(-2j * math.pi * positions @ frame.origin)
    placed = place(
        geometry.layout, frame, np.column_stack([amplitudes.real, amplitudes.imag, positions])
    )
    noise = math.hypot(*(fit.noise for fit in fits)) / math.sqrt(len(fits))
    doubts = problem.doubts
    if len(placed) > geometry.capacity:
        doubts |= bits.UNFINISHED
    for fit in fits:
        doubts |= fit.doubts & _PASSED_ON
    amplitudes = (placed[:, :1] + 1j * placed[:, 1:2]) * unit
    sizes = np.abs(amplitudes[:, 0])
    outliers = [own.samples[fit.outliers] for own, fit in zip(directions, fits, strict=True)]
    with np.errstate(over="ignore", under="ignore", divide="ignore"):
        powers, snr = sizes**2, 20.0 * (np.log10(sizes) - math.log10(max(noise, 1e-300)))
    solution = blank_solution(len(placed), len(inverse), 1)._replace(
        positions=placed[:, POSITION:] @ frame.axes.T,
        position_errors=np.sqrt(crowd.variances @ (frame.axes @ inverse).T ** 2),
        amplitudes=amplitudes,
        amplitude_errors=np.sqrt(crowd.size_variances)[:, None] * unit,
        phase_errors=np.sqrt(crowd.phase_variances),
        powers=powers,
        snr=snr,
        marks=np.where(crowd.ambiguous, bits.AMBIGUOUS, 0),
        noise=noise,
        outliers=np.sort(np.concatenate(outliers)),
        doubts=doubts,
    )
    return Described(solution, placed, sizes, np.empty(0, np.bool_))
