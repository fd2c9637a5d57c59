"""Points from samples on lines."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Search, as_region, as_search, as_workers, samples_on_lines
from ._crossing import describe_crossing
from ._doubts import (
    AliasingWarning,
    AmbiguityWarning,
    CrowdingWarning,
    MissingResultWarning,
    UnsteadyWarning,
)
from ._geometry import Geometry
from ._lattice import aliases_within
from ._parallel import describe_parallel, parallel_lines
from ._resolving import capacity
from .kernels.engine import UNFINISHED, UNSTEADY, estimate
from .kernels.layout import room
from .kernels.loading import load_samples, make_job
from .kernels.pool import Pool
from .kernels.records import POSITION, Array, Layout, Options, State
from .kernels.register_crossing import CrossingRegistration
from .kernels.register_parallel import ParallelRegistration
from .kernels.selection import spaced_out
from .lines import Lines
from .results import Points

__all__ = ["find_points"]

# Fewer samples than this are not worth threads.
_WORTH_THREADS = 1 << 14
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
    if not (progress is None or callable(progress)):
        raise TypeError(
            f"progress must be a function of one integer, not {type(progress).__name__}"
        )
    q = lines.steps.shape[1]
    geometry = Geometry(lines, lines.region if region is None else as_region(region, q))

    values, present, unit, _, peak = load_samples(geometry.arrange(checked.values), 2)
    layout = geometry.layout(present)
    if search.wanted > room(layout):
        raise ValueError(
            f"count is {count}, but {layout.size} samples can hold at most {room(layout)} points"
        )
    registration, volume = _registration(geometry, layout, positive)
    # Rounding in the coordinates turns each phase by a little.
    reach = np.abs(geometry.origin).sum() * volume ** (1 / q)
    asked = Options(
        search.expected_false,
        search.noise,
        search.wanted,
        -math.inf,
        math.inf,
        _log_cells(layout, volume),
        0.0,
        checked.precision + 2.0**-49 * (reach + lines.lengths.max()),
        checked.quantum,
        0.0,
    )
    job = make_job(layout, values, asked, unit, 0.0, peak)
    pool = Pool(threads if layout.size > _WORTH_THREADS else 1, progress)
    state, doubts = estimate(job, registration, pool)
    points = _collect(geometry, state, registration.ambiguous(job, state), unit, search)
    crowded = (
        len(state.noise) > _OVER_CAPACITY * max(capacity(lines.lengths, geometry.steps), 8)
        or state.expected_false > asked.expected_false
        or registration.leaves_structure(job, state)
    )
    _warn(geometry, doubts | UNFINISHED * crowded, points, search)
    return points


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


def _log_cells(layout: Layout, volume: float) -> float:
    """Return the log of the factor in Rice's formula for the peaks of noise in a volume."""
    return max(math.log(volume) + 0.5 * np.linalg.slogdet(4.0 * math.pi * layout.spread)[1], 0.0)


def _collect(
    geometry: Geometry, state: State, ambiguous: Array, unit: float, search: Search
) -> Points:
    """Return the points that were asked for, in the user's units."""
    parameters, covariance = state.fit.model.parameters, state.fit.covariance
    positions, amplitudes = geometry.points(parameters)
    sizes = np.maximum(np.abs(amplitudes), 1e-150)
    order = np.argsort(-sizes, kind="stable")
    order = order[sizes[order] * unit >= search.threshold]
    if search.separation:
        order = order[spaced_out(positions[order], search.separation)]
    order = order[: search.wanted] if search.wanted >= 0 else order

    def error(lever: Array) -> Array:
        variance = np.einsum("kp,kpr,kr->k", lever, covariance, lever) * 0.5 * state.noise
        return np.sqrt(np.maximum(variance, 0.0))[order]

    radial, turning = np.zeros_like(parameters), np.empty_like(parameters)
    radial[:, :POSITION] = parameters[:, :POSITION] / sizes[:, None]
    turning[:, 0], turning[:, 1] = -radial[:, 1] / sizes, radial[:, 0] / sizes
    turning[:, POSITION:] = 2.0 * math.pi * geometry.origin
    variances = np.diagonal(covariance, axis1=1, axis2=2)[:, POSITION:] * 0.5 * state.noise[:, None]
    return Points(
        positions[order],
        amplitudes[order] * unit,
        2.0 * math.pi * np.sqrt(variances[order]),
        error(radial) * unit,
        error(turning),
        (20.0 * np.log10(sizes) - 10.0 * np.log10(state.noise))[order],
        math.sqrt(state.floor.level) * unit if state.fit.cost else 0.0,
        ambiguous[order],
        geometry.lattice,
    )


def _warn(geometry: Geometry, doubts: int, points: Points, search: Search) -> None:
    """Warn the caller of `find_points` of each reason for doubt."""
    region = geometry.region
    found: list[Warning] = []
    if region is not None and aliases_within(geometry.lattice, region):
        found.append(
            AliasingWarning(
                "These lines cannot tell several positions in the region apart: each point is "
                "known only up to the shifts in Points.lattice. Use a smaller region or shorter "
                "steps."
            )
        )
    if doubts & UNFINISHED:
        found.append(
            CrowdingWarning(
                "The scene is too crowded or too faint for its lines: the search stopped before "
                "only noise was left, so points are missing and some may be false. "
                "Use more samples."
            )
        )
    if doubts & UNSTEADY:
        found.append(
            UnsteadyWarning(
                "Part of the scene is not a sum of points that these lines can hold apart. "
                "The points there only describe it, and their errors do not hold."
            )
        )
    if points.ambiguous.any():
        found.append(
            AmbiguityWarning(
                f"Another registration fits {points.ambiguous.sum()} of the {len(points)} points "
                "about as well: see Points.ambiguous. More lines would settle them."
            )
        )
    if len(points) < search.wanted:
        found.append(MissingResultWarning(f"Only {len(points)} points were found, even weak ones."))
    for warning in found:
        warnings.warn(warning, stacklevel=3)
