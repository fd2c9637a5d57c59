"""Points from samples on lines."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._doubts import (
    AliasingWarning,
)
from ._geometry.arrangement import Geometry
from ._geometry.crossing import describe_crossing
from ._geometry.lattice import aliases_within
from ._geometry.parallel import describe_parallel, parallel_lines
from ._geometry.resolving import capacity
from ._input.checks import as_progress, as_region, as_search, as_workers, samples_on_lines
from ._solve.search import Problem, solve
from .kernels.engine import UNFINISHED
from .kernels.loading import load_samples
from .kernels.records import Layout
from .kernels.register.crossing import CrossingRegistration
from .kernels.register.parallel import ParallelRegistration
from .lines import Lines
from .results import Points

__all__ = ["find_points"]

# The capacity of lines is a rough figure. Beyond this multiple of it, a result is in doubt.
_OVER_CAPACITY = 1.5


def find_points(
    samples: ArrayLike,
    lines: Lines,
    region: ArrayLike | None = None,
    positive: bool | None = None,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    workers: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Points:
    """Find the points w and amplitudes a of ``f(x) = sum(a * exp(-1j * dot(x, w)))``.

    Args:
        samples: f at ``lines.coordinates``: (S,), or (J, length) if the lines are equally long.
            NaN or a masked entry is a missing sample.
        lines: where the samples were taken.
        region: (q, 2) bounds on the positions. The default is the region of the lines, or else
            the cell round the origin in which they have no aliases.
        positive: whether the amplitudes are real and positive, which helps to pair the peaks of
            crossing lines. None tests that on the data.
        count: return this many, the strongest, significant or not. None lets the data decide.
        false_alarm: the chance that noise alone adds anything to the result.
        threshold: the least amplitude to report.
        separation: the least distance between reported points; the stronger one stays.
        noise: "auto" follows a floor that changes along the lines' spectra, "white" assumes a
            flat one, and a number is the known standard deviation per sample.
        workers: the most threads to use. None allows all that Numba has.
        progress: called after each fit with the number of points in the model so far.

    >>> lines = Lines.star(np.eye(2), 16)
    >>> find_points(2 * np.exp(-1j * lines.coordinates @ [0.5, -1.0]), lines).positions.round(9)
    array([[ 0.5, -1. ]])
    """
    if not isinstance(lines, Lines):
        raise TypeError(f"lines must be a fastlk.Lines, not {type(lines).__name__}")
    checked = samples_on_lines(samples, lines.lengths)
    search, threads = (
        as_search(count, false_alarm, threshold, separation, noise),
        as_workers(workers),
    )
    if not (positive is None or isinstance(positive, bool | np.bool_)):
        raise TypeError(f"positive must be True, False or None, not {positive!r}")
    report = as_progress(progress)
    q = lines.steps.shape[1]
    geometry = Geometry(lines, lines.region if region is None else as_region(region, q))

    loaded = load_samples(geometry.arrange(checked.values), 2)
    layout = geometry.layout(loaded[1])
    problem = Problem(layout, *_registration(geometry, layout, positive), geometry.origin)
    solution = solve(problem, loaded, checked, search, threads, report)
    if len(solution.sizes) > _OVER_CAPACITY * max(capacity(lines.lengths, geometry.steps), 8):
        solution = solution._replace(doubts=solution.doubts | UNFINISHED)

    positions, amplitudes = geometry.points(solution.state.fit.model.parameters)
    covariances, size_errors, phase_errors, snr = solution.errors()
    order = solution.reported(positions, search)
    doubts = solution.warnings(order, search, "points")
    if geometry.region is not None and aliases_within(geometry.lattice, geometry.region):
        message = (
            "These lines cannot tell several positions in the region apart: each point is known "
            "only up to the shifts in Points.lattice. Use a smaller region or shorter steps."
        )
        doubts.insert(0, AliasingWarning(message))
    for warning in doubts:
        warnings.warn(warning, stacklevel=2)
    return Points(
        positions[order],
        amplitudes[order] * solution.unit,
        2.0 * math.pi * np.sqrt(np.diagonal(covariances[order], axis1=1, axis2=2)),
        size_errors[order],
        phase_errors[order],
        snr[order],
        solution.deviation,
        solution.ambiguous[order],
        geometry.lattice,
    )


def _registration(
    geometry: Geometry, layout: Layout, positive: bool | None
) -> tuple[CrossingRegistration | ParallelRegistration, float]:
    """Return the registration that suits the lines, and the volume that it searches."""
    if (lines := parallel_lines(geometry)) is not None:
        parallel, volume = describe_parallel(geometry, layout, lines)
        return ParallelRegistration(parallel), volume
    if geometry.directions < layout.steps.shape[1]:
        raise ValueError(
            "lines must run in q independent directions, or those of the commonest direction must "
            "have offsets along every other axis: add lines of either kind"
        )
    crossing, volume = describe_crossing(geometry, layout)
    return CrossingRegistration(layout, crossing, positive), volume
