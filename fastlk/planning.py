"""Choose lines for a region and a budget of samples."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ._doubts import CrowdingWarning
from ._geometry.lattice import reduced
from ._geometry.offsets import SHORTEST_LINE, cells_across, line_count, scattered
from ._geometry.resolving import SAMPLES_PER_POINT
from ._input.checks import as_region, number, whole_number
from .kernels.layout import LEAST_SAMPLES
from .kernels.records import Array
from .lines import Lines

__all__ = ["plan_lines"]

# The lines' period exceeds the region by this factor. Points on its faces then keep their side,
# and unresolved points show against noise, which alone fills the margin.
_MARGIN = 1.15
# The offsets reach this share of an aperture, which leaves the rest to the lines' length.
_ACROSS = 0.65
# Less lean than the last would put a wall of points on too few frequencies.
_LEANS = 1.0, 0.5, 0.25, 0.125
_WIDENING = 1.2  # of the grid, each time that it holds too few lines
# A large budget gets this many lines for each root of a sample, up to the second number: fewer long
# lines have sidelobes that hide faint points.
_LINES_PER_ROOT, _MOST_LINES = 0.75, 192
# In 3-D, lines that resolve this many times better along than across get outriggers.
_LOPSIDED = 3.5
# This share of the lines then lies on a ring, between these multiples of the others' reach. That
# places points 2.7 times better. A thin or a wider ring has fringes, on which close pairs land.
_OUTRIGGERS, _RING = 0.3, (2.0, 5.2)
_GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))
# Whole lines use this share of a budget unless an aperture stops them. Advice adds a little.
_MOSTLY, _ROUNDED_DOWN = 0.8, 1.1


def plan_lines(
    region: ArrayLike, budget: int, count: int | None = None, aperture: float | None = None
) -> Lines:
    """Choose parallel lines on which `find_points` can recover many points in a region.

    The plan depends on the arguments alone. It has no aliases inside the region, and remembers it.
    Print it to see the aperture that it needs, its resolution and how many points it can hold.

    Args:
        region: (q, 2) bounds on the positions.
        budget: the most samples to use.
        count: roughly how many points there are. Fewer points get a finer resolution.
        aperture: the furthest that a sample may lie from the origin, in radians per unit of
            position. A small one may leave part of the budget unused.

    >>> lines = plan_lines([(-1, 1)] * 3, 4096, count=20)
    >>> lines.coordinates.shape
    (4096, 3)
    """
    bounds = as_region(region)
    q = len(bounds)
    samples = whole_number("budget", budget, LEAST_SAMPLES if q == 1 else SHORTEST_LINE * 4 * q)
    wanted = None if count is None else whole_number("count", count, 1)
    reach = math.inf if aperture is None else number("aperture", aperture)
    # The largest spacing of samples along each axis that leaves no aliases.
    spacings = 2.0 * math.pi / (_MARGIN * (bounds[:, 1] - bounds[:, 0]))
    if q == 1:
        length = int(min(samples, 2.0 * reach / spacings[0] + 1.0))
        step, offsets = spacings, np.zeros((1, 1))
    else:
        step, offsets, length = _parallel_plan(spacings, samples, wanted, reach)
    if length < (LEAST_SAMPLES if q == 1 else SHORTEST_LINE):
        raise ValueError(
            f"aperture {reach:g} is too small to resolve this region: try about "
            f"{4.0 * np.linalg.norm(spacings):.3g}"
        )
    starts = offsets - 0.5 * (length - 1) * step
    lines = Lines(starts, np.tile(step, (len(starts), 1)), length, region=bounds)
    if wanted is not None and wanted > lines.capacity:
        limited = len(starts) * length < _MOSTLY * min(samples, wanted * SAMPLES_PER_POINT)
        warnings.warn(
            f"These {len(starts) * length} samples can hold about {lines.capacity} "
            f"points, not {wanted}. A budget of {_budget_for(wanted)} would do"
            + (", with a larger aperture." if limited else "."),
            CrowdingWarning,
            stacklevel=2,
        )
    return lines


def _budget_for(count: int) -> int:
    """Return a budget that still holds ``count`` points once it is rounded down to whole lines."""
    return math.ceil(_ROUNDED_DOWN * count * SAMPLES_PER_POINT)


def _parallel_plan(
    spacings: Array, budget: int, count: int | None, aperture: float
) -> tuple[Array, Array, int]:
    """Return the step, the middle of each line, and their length."""
    q = len(spacings)
    lines = line_count(budget, q)
    lines = max(
        lines, min(round(_LINES_PER_ROOT * math.sqrt(budget)), _MOST_LINES) if q == 3 else 0
    )
    cells = cells_across(lines, q, budget / count if count else SAMPLES_PER_POINT)
    step, across, extents = _leaning(spacings, cells, 1.0)
    wide = _with_outriggers(step, across, cells, lines, budget // lines) if q == 3 else None
    if wide is not None and _reach(step, wide, budget // lines) < aperture:
        return step, wide, budget // lines
    shape = np.maximum(np.rint(extents), 2).astype(int)
    middles = (scattered(shape, min(lines, math.prod(shape))) - 0.5 * (shape - 1)) @ across
    length = budget // len(middles)
    if _reach(step, middles, length) < aperture:
        return step, middles, length

    # The time of a fit goes with the number of lines, so they lean less until they are long enough.
    for lean in _LEANS:
        step, across, extents = _leaning(spacings, cells, lean)
        gaps, radius = np.abs(across).max(axis=1), _ACROSS * aperture
        widest = np.where(gaps * math.sqrt(q - 1) > radius, 2.0, 1.0 + 2.0 * radius / gaps)
        while True:
            shape = np.maximum(np.rint(np.minimum(extents, widest)), 2).astype(int)
            middles, inside, longest = _within(aperture, step, across, shape)
            needed = max(lines, math.ceil(budget / max(longest, 1)))
            if inside.sum() >= 2 * needed or np.all(extents > widest):
                break
            extents = extents * _WIDENING
        if needed == lines:
            break
    chosen = scattered(shape, min(needed, inside.sum()), inside)
    middles = middles[np.ravel_multi_index(tuple(chosen.T), shape)]
    return step, middles, min(budget // len(middles), longest)


def _reach(step: Array, middles: Array, length: int) -> float:
    half = 0.5 * (length - 1) * step
    return float(np.linalg.norm([middles - half, middles + half], axis=2).max())


def _with_outriggers(
    step: Array, across: Array, cells: float, lines: int, length: int
) -> Array | None:
    """Return the middles of a core of lines, which is searched, and of a ring that sharpens it."""
    along = step / (step @ step)
    slanted = across - np.outer(across @ along, step)
    square = reduced(slanted)
    gaps = np.linalg.norm(square, axis=1)
    side = math.sqrt(cells * gaps.prod())
    shape, outer = np.rint(side / gaps).astype(int), round(_OUTRIGGERS * lines)
    if length * np.linalg.norm(step) < _LOPSIDED * side or shape.min() < 2:
        return None
    core = scattered(shape, lines - outer) - shape // 2
    radii = 0.5 * side * np.sqrt(np.linspace(_RING[0] ** 2, _RING[1] ** 2, outer))
    angles = _GOLDEN_ANGLE * np.arange(outer)
    plane = np.linalg.qr(square.T)[0].T
    ring = (radii * [np.cos(angles), np.sin(angles)]).T @ plane
    offsets = np.rint(np.concatenate([core @ square, ring]) @ np.linalg.pinv(slanted)) @ across
    # Whole steps bring each middle near the origin, and keep the samples on one lattice.
    return offsets - np.outer(np.rint(offsets @ along), step)


def _leaning(spacings: Array, cells: float, lean: float) -> tuple[Array, Array, Array]:
    """Return the step, the spacing of the offsets as q - 1 rows, and how many to span on each."""
    q, pivot = len(spacings), int(np.argmin(spacings))
    # Square roots of distinct primes have no rational relation, so no grid of points lines up.
    slopes = lean * (0.5 + 0.5 * (np.sqrt(_primes(q - 1)) % 1.0))
    # An error across the lines moves a point along the pivot too. This balances the axes.
    weights = np.hypot(1.0 / np.delete(spacings, pivot), slopes / spacings[pivot])
    extents = weights * (cells / np.prod(weights)) ** (1.0 / (q - 1))
    across = np.delete(np.diag(spacings), pivot, axis=0)
    return np.insert(slopes, pivot, 1.0) * spacings, across, extents


def _within(aperture: float, step: Array, across: Array, shape: Array) -> tuple[Array, Array, int]:
    """Return the middle of each line of a grid, which lines to use, and how long they can be."""
    offsets = (np.indices(shape.tolist()).reshape(len(shape), -1).T - 0.5 * (shape - 1)) @ across
    along = offsets @ step / (step @ step)
    distances = np.linalg.norm(offsets - np.outer(along, step), axis=1)
    # The lines nearest the origin are needed in any case, to span all axes.
    least = np.linalg.norm(0.5 * np.minimum(shape - 1, 2) @ across)
    inside = distances <= max(_ACROSS * aperture, float(least))
    chord = 2.0 * math.sqrt(max(aperture**2 - distances[inside].max() ** 2, 0.0))
    # Whole steps bring each middle near the origin, and keep the samples on one lattice.
    return offsets - np.outer(np.rint(along), step), inside, int(chord / np.linalg.norm(step))


def _primes(count: int) -> list[int]:
    primes: list[int] = []
    candidate = 2
    while len(primes) < count:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 1
    return primes
