"""Prepare the registration of lines in q or more directions."""

import itertools
import math

import numpy as np

from ..kernels.records import Array, Layout
from ..kernels.register.crossing import Crossing
from .arrangement import Arrangement

_MOST_ALIASES = 4096
_WHOLE = 1e-6
# Noise can put a point on the region's face outside it, by up to this share of its width.
_MARGIN = 0.02
# With more peaks than this in a direction, too many overlap to be paired as they stand.
_CROWD = 40.0


def describe_crossing(arranged: Arrangement, layout: Layout) -> tuple[Crossing, float]:
    """Return how the basis families relate, and the volume that is searched, in cycles."""
    q = layout.steps.shape[1]
    basis = layout.steps[layout.leaders[:q]]
    inverse = np.ascontiguousarray(np.linalg.inv(basis))
    bounds = arranged.cycle_bounds()
    centre = np.zeros(q) if bounds is None else basis @ bounds.mean(axis=1)
    volume, aliases = abs(np.linalg.det(inverse)), np.zeros((1, q))
    region = np.tile([-math.inf, math.inf], (q, 1))
    periods = (
        abs(np.linalg.det(arranged.lattice / (2.0 * math.pi))) / volume
        if len(arranged.lattice)
        else math.inf
    )
    # That is a whole number of cells.
    if periods > 1.5 and bounds is not None:
        # The lines' offsets tell the cells of the basis apart, so each one in the region is tried.
        widths = bounds[:, 1] - bounds[:, 0]
        reach = np.floor(0.5 * np.abs(basis) @ widths + 0.5).astype(int)
        if math.prod(2.0 * reach + 1.0) > _MOST_ALIASES:
            raise ValueError(
                f"region is too large for these lines: it spans over {_MOST_ALIASES} periods of "
                "their steps. Use a smaller region or shorter steps"
            )
        aliases = np.array(list(itertools.product(*(range(-r, r + 1) for r in reach))), float)
        region, volume = bounds + np.outer(widths, [-_MARGIN, _MARGIN]), math.prod(widths)

    parents, lines = np.zeros(q, np.int64), np.zeros((q, 2), np.int64)
    times = np.full((q, 2), np.nan)
    for family in range(1, q):
        lines[family] = layout.leaders[[0, family]]
        for parent in range(family):
            if (meeting := _meeting(layout, inverse, parent, family)) is not None:
                parents[family], (lines[family], times[family]) = parent, meeting
                break
    lengths, freedom = np.diff(layout.bounds), len(layout.anchors) - 1
    levers = layout.anchors @ inverse / lengths[layout.leaders[:q]]
    is_papers = len(aliases) == 1 and _pass_a_step_away(layout, inverse, arranged.origin)
    crossing = Crossing(
        inverse=inverse,
        centre=centre,
        aliases=aliases,
        region=region,
        parents=parents,
        meeting_lines=lines,
        meeting_times=times,
        origin=arranged.origin[None],
        # At the bound, a frequency's error turns a value L lengths away by 6 L^2 of its variance.
        inflation=1.0 + 6.0 * np.sum(levers**2, axis=1),
        # A sum of so many unit exponentials: its mean, three deviations, and its longer tail.
        limit=freedom + 3.0 * math.sqrt(freedom) + 4.0,
        crowd=_CROWD if is_papers else math.inf,
        may_be_positive=True,
        must_be_positive=False,
    )
    return crossing, volume


def passing_places(layout: Layout, inverse: Array, origin: Array) -> Array:
    """Return each line's anchor in steps of the basis, from the user's ``origin``."""
    return (layout.anchors - origin) @ inverse


def _pass_a_step_away(layout: Layout, inverse: Array, origin: Array) -> bool:
    """Say whether each line passes the origin a step of another direction away, as in the paper."""
    q, places = len(inverse), passing_places(layout, inverse, origin)
    if not 1 < q == len(layout.leaders) or np.abs(places - np.rint(places)).max() > _WHOLE:
        return False
    away = np.rint(places) * (np.arange(q) != layout.family[:, None])
    return bool(
        np.all(away >= 0.0) and np.all(away.sum(axis=1) <= 1.0) and layout.family_lines.max() <= q
    )


def _meeting(layout: Layout, inverse: Array, first: int, second: int) -> tuple[Array, Array] | None:
    """Return a line of each family that share a sample, and its time on each."""
    ours, theirs = np.flatnonzero(layout.family == first), np.flatnonzero(layout.family == second)
    gaps = (layout.anchors[theirs] - layout.anchors[ours, None]) @ inverse
    misses = np.abs(gaps)
    misses[..., [first, second]] = np.abs(gaps - np.rint(gaps))[..., [first, second]]
    distances = np.where(misses.max(axis=2) < _WHOLE, np.abs(gaps).sum(axis=2), math.inf)
    i, j = np.unravel_index(distances.argmin(), distances.shape)
    if distances[i, j] == math.inf:
        return None
    return np.array([ours[i], theirs[j]]), np.rint([gaps[i, j, first], -gaps[i, j, second]])
