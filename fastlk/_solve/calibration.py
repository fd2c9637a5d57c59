"""Unknown gains: the engine fits them, and the plain model answers where they earn no place."""

import math
from collections.abc import Callable

import numpy as np

from ..kernels.amplitudes.joint import Joint
from ..kernels.doubts import FAINT_GAINS, STALLED, TIMED_OUT, UNFINISHED, UNSTEADY
from ..kernels.records import POSITION, Array, Solution
from .search import Problem, solve

# Gains can stand in for components that share a place along the lines with one that has this share
# of the power. They are taken to have done so for at most so many.
_DOMINANT, _MOST_CONCEALED = 0.3, 2
# The plain model must then explain this share of what the gains do, and leave the same noise to
# within so many standard errors. Below the last number, in amplitudes, noise is rounding error.
_EXPLAINED, _SAME_NOISE, _ROUNDING = 0.9, 4.0, 1e-6


def solve_with_gains(
    problem: Problem,
    workers: int | None,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """Return the solution of a problem whose amplitudes may be calibrated."""
    solution, layout = solve(problem, workers, progress), problem.geometry.layout
    if not len(solution.gains) or solution.doubts & TIMED_OUT:
        return solution
    is_faint, sizes = solution.doubts & FAINT_GAINS, np.abs(solution.amplitudes[:, 0])
    channels, live = len(solution.gains), solution.gains[solution.gains != 0]
    # Noise alone gives each gain 1 of this, on average.
    evidence = np.sum(np.abs(live - 1.0) ** 2) / max(solution.gain_error, _ROUNDING) ** 2 - channels
    slack = _SAME_NOISE * math.sqrt(channels)
    has_dominant = len(sizes) > 0 and _DOMINANT * np.sum((sizes / sizes[0]) ** 2) < 1.0
    if not is_faint and (evidence < slack or not has_dominant):
        return solution
    form, request = problem.form._replace(amplitudes=Joint()), problem.request
    if not is_faint:
        # Ghosts of real gains would keep the plain fit busy for long.
        request = request._replace(most=len(sizes) + _MOST_CONCEALED + 1)
    plain = solve(problem._replace(form=form, request=request), workers, progress)
    if plain.doubts & TIMED_OUT:
        return solution._replace(doubts=solution.doubts | TIMED_OUT)
    plain = plain._replace(gains=_has_samples(problem) + 0j)
    if is_faint:
        return plain._replace(doubts=plain.doubts | FAINT_GAINS)
    added = len(plain.snr) - len(solution.snr)
    is_simple = added <= min(_MOST_CONCEALED, channels / (POSITION + layout.steps.shape[1]))
    noise = max(solution.misfit / math.sqrt(layout.size), _ROUNDING * sizes.max())
    lost = (plain.misfit / noise) ** 2 - (solution.misfit / noise) ** 2 - channels
    fits = lost < min(slack, (1.0 - _EXPLAINED) * evidence)
    return (
        plain
        if is_simple and fits and not plain.doubts & (UNSTEADY | UNFINISHED | STALLED)
        else solution
    )


def _has_samples(problem: Problem) -> Array:
    """Return for each channel whether it has any samples."""
    layout, present = problem.geometry.layout, problem.loaded.present
    gains, stride = problem.form.amplitudes
    if not len(present):
        return np.ones(len(gains), np.bool_)
    channels = np.arange(len(layout.anchors)) // stride % len(gains)
    return np.bincount(channels, np.add.reduceat(present, layout.bounds[:-1])) > 0.0
