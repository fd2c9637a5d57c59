"""The engine on modes, again without the ends of the record if those do not ring freely."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels import channels as engine
from ..kernels.audit.ends import find_onset
from ..kernels.compiler.pool import Pool
from ..kernels.doubts import NOT_MODES, OUTGROWN, STALLED, TIMED_OUT, TRIMMED
from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import POSITION, Array, Request, Solution
from .pencil import pencil_start
from .search import LEAST_SHARED

# From this many samples on, a spectrum of many lines is worth threads.
_LONG = 1 << 14
# A lead may be followed by a blow, and that by a filter's ringing.
_MOST_CUTS = 3
# A cut must spare some modes, or leave this many times less noise than a doubtful fit.
_QUIETER = 1.5
# A jump in power by the first factor is worth a trial. One by the second, after so many samples,
# needs none: the modes that would imitate that silence take long to fit.
_JUMP, _PLAIN_JUMP, _PLAIN_LEAD = 8.0, 30.0, 12
# Modes that lose a neper a sample are over after so many.
_GLITCH = 8
# A longer lead may hold weak modes of its own, so that fewer are no proof.
_LONGEST_TRIED = 32
# Filling is below this share of nearly all of so many samples before it, even in single precision.
_ZERO, _MEASURED = 1e-3, 16
_NO_START = np.empty((0, POSITION + 2))
# A fit may have stalled among overlapping modes if it leaves less than this share of the largest
# sample, but so many times its rounding.
_NEXT_TO_NOTHING, _ROUNDED, _SEVERAL = 1e-6, 1e3, 3
# More modes are worth their price if they leave this share of the misfit.
_FAR_LESS = 0.1


class Ringing(NamedTuple):
    """The modes of live channels. Their outliers count the samples of the whole channels."""

    solution: Solution
    first: Any  # the first and the last sample that were fitted; on several axes, for each
    last: Any
    onset: int  # at which the modes seem to start, if they were fitted from before that; else 0
    end: int  # the last sample that seems to ring freely


def _present(values: Array, first: int, last: int) -> tuple[int, int]:
    """Return the ends of a stretch without the gaps that all channels have there."""
    if np.isnan(values[0, first]) or np.isnan(values[0, last]):
        present = np.flatnonzero(~np.isnan(values[:, first : last + 1]).all(axis=0))
        return first + int(present[0]), first + int(present[-1])
    return first, last


def _before_zeros(values: Array, first: int, last: int) -> int:
    """Return the last sample before the zeros that a record has been filled with, or ``last``."""
    if not abs(values[0, last]) <= _ZERO * abs(values[0, first : first + _MEASURED]).max():
        return last
    sizes = np.fmax.reduce(np.abs(values[:, first : last + 1]), axis=0, initial=0.0)
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    # A decay, or its rounding to counts, does not stop at once.
    for end in np.flatnonzero(_ZERO * sizes[:-1] > later[1:]):
        if (
            end >= _MEASURED
            and (_ZERO * sizes[end - _MEASURED : end] > later[end + 1]).mean() > 0.9
        ):
            return first + int(end)
    return last


def _has_glitch(solution: Solution, rate: float) -> bool:
    """Say whether several modes lose more than a neper a sample, and so only copy the first."""
    return bool(np.count_nonzero(solution.positions[:, 1] > rate) > 1)


def _is_hopeless(solution: Solution, values: Array) -> bool:
    """Say whether time is up, or a search has stalled with more left than bad ends could leave."""
    if solution.doubts & STALLED:
        return bool(2.0 * solution.noise**2 > np.nanvar(values))
    return bool(solution.doubts & TIMED_OUT)


def _run(
    values: Array, first: int, rate: float, start: Array, request: Request, workers: int | None
) -> Solution:
    flat, shape = values.reshape(-1).view(np.float64), np.array([values.shape[1]])
    arguments = flat, values.itemsize // 8, shape, first, rate, start
    if values.size < _LONG:
        solution = engine.solve_modes_compiled(*arguments, request._replace(may_outgrow=True), None)
        if not solution.doubts & OUTGROWN:
            return solution
    return engine.solve_modes(*arguments, request, Pool(workers))


def _may_be_exact(solution: Solution, values: Array, request: Request) -> bool:
    """Say whether several modes leave next to nothing, and yet more than rounding would."""
    if solution.fitted < _SEVERAL or solution.doubts & TIMED_OUT or request.noise > 0.0:
        return False
    peak = np.abs(values).max()
    return bool(_ROUNDED * request.precision * peak < solution.noise < _NEXT_TO_NOTHING * peak)


def _solve(
    values: Array, first: int, last: int, rate: float, request: Request, workers: int | None
) -> Ringing:
    """Return the modes from ``first`` to ``last``, less any gaps at those ends."""
    length, (first, last) = values.shape[1], _present(values, first, last)
    part = np.ascontiguousarray(values[:, first : last + 1])
    solution, size = _run(part, first, rate, _NO_START, request, workers), part.shape[1]
    if _may_be_exact(solution, part, request) and len(start := pencil_start(part)):
        rival = _run(part, first, rate, start, request, workers)
        is_cheaper = rival.fitted <= solution.fitted or rival.misfit < _FAR_LESS * solution.misfit
        if rival.misfit < solution.misfit and is_cheaper:
            solution = rival
    if len(solution.outliers):
        rows, places = np.divmod(solution.outliers, size)
        solution = solution._replace(outliers=rows * length + places + first)
    lead = solution.lead or (_GLITCH if _has_glitch(solution, rate) else 0)
    onset = first + lead if lead else 0
    return Ringing(solution, first, last, onset, last - solution.tail)


def _onset(values: Array) -> tuple[int, float, bool]:
    """Return what `find_onset` does, and whether that jump is plain."""
    part = np.ascontiguousarray(values)
    lead, jump = find_onset(part.reshape(-1).view(np.float64), part.itemsize // 8, part.shape[1])
    return lead, jump, jump > _PLAIN_JUMP and lead >= _PLAIN_LEAD


def silent_lead(values: Array) -> int:
    """Return how many samples of (channels, samples) ``values`` plainly come before the modes."""
    lead, _, is_plain = _onset(values)
    return lead if is_plain else 0


def solve_modes(values: Array, rate: float, request: Request, workers: int | None) -> Ringing:
    """Return the modes of (channels, samples) ``values``."""

    def has_room(first: int, last: int) -> bool:
        present = np.count_nonzero(~np.isnan(values[:, first : last + 1]))
        return bool(present >= LEAST_SAMPLES * max(len(values), request.wanted))

    first, last = given = _present(values, 0, values.shape[1] - 1)
    if not request.keep_outliers:
        last = _before_zeros(values, first, last)
    lead, jump, is_plain = _onset(values[:, first : last + 1])
    is_plain = is_plain and has_room(first + lead, last)
    start = first + lead if is_plain and not request.keep_outliers else first
    ringing = _solve(values, start, last, rate, request, workers)
    if (
        start == first
        and jump > _JUMP
        and (is_plain or (ringing.solution.fitted > 1 and lead <= _LONGEST_TRIED))
    ):
        ringing = ringing._replace(onset=max(first + lead, ringing.onset))
    if not (is_plain and request.keep_outliers):
        for _ in range(_MOST_CUTS):
            ends = max(ringing.onset, ringing.first), ringing.end
            if ends == (ringing.first, ringing.last) or not has_room(*ends):
                break
            if _is_hopeless(ringing.solution, values):
                break
            was_stalled = ringing.solution.doubts & STALLED
            cut = _solve(values, *ends, rate, request, workers)
            if cut.solution.doubts & TIMED_OUT:
                doubts = ringing.solution.doubts | TIMED_OUT
                ringing = ringing._replace(solution=ringing.solution._replace(doubts=doubts))
                break
            is_quieter = _QUIETER * cut.solution.noise < ringing.solution.noise
            is_calmer = _has_glitch(ringing.solution, rate) and not _has_glitch(cut.solution, rate)
            is_better = is_calmer or (is_quieter and ringing.solution.doubts)
            if cut.solution.fitted >= ringing.solution.fitted and not is_better:
                ringing = ringing._replace(onset=0)
                break
            if request.keep_outliers:
                break
            ringing = cut
            if was_stalled and cut.solution.doubts & STALLED:
                break
    outliers, doubts = (
        ringing.solution.outliers,
        (NOT_MODES if ringing.onset > ringing.first + 1 else 0),
    )
    if (ringing.first, ringing.last) != given:
        aside = ~np.isnan(values)
        aside[:, ringing.first : ringing.last + 1] = False
        outliers, doubts = np.union1d(outliers, np.flatnonzero(aside)), doubts | TRIMMED
    if not doubts:
        return ringing
    doubts |= ringing.solution.doubts
    return ringing._replace(solution=ringing.solution._replace(outliers=outliers, doubts=doubts))


def solve_array_modes(
    values: Array, shape: Array, rates: Array, request: Request, workers: int | None
) -> Ringing:
    """Return the modes of channels that are arrays of one ``shape``. No end is cut off."""
    flat, parts = values.reshape(-1).view(np.float64), values.itemsize // 8
    pool = Pool(workers, None, LEAST_SHARED)
    solution = engine.solve_array_modes(flat, parts, shape, rates, request, pool)
    return Ringing(solution, (0,) * len(shape), tuple((shape - 1).tolist()), 0, 0)
