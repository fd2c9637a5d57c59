"""What files, indexes and ``times=`` alike ask of times: above all, if they lie on an even grid."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# A time further than this many steps from the grid could as well belong to its neighbour.
MOST_JITTER = 0.3
# With fewer single steps than this, any times would fit some fine grid.
_LEAST_SINGLE_SHARE = 0.25
# A step that is measured on gaps up to one of these lengths counts the next without fail.
_GAPS = 8, 128, 1024
# So many first steps rule most uneven times out.
_GLANCE = 16


class OnGrid(NamedTuple):
    """Where times lie on their grid."""

    places: np.ndarray  # whole numbers from 0, as floats
    step: float
    stray: float  # the furthest that a time is from its place


def fit_line(places: np.ndarray, stamps: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Return the least-squares step, its standard error, and the residuals."""
    centred = places - places.mean()
    residuals = stamps - stamps.mean()
    leverage = float(np.sum(centred * centred))
    step = float(np.sum(centred * residuals)) / leverage
    residuals -= step * centred
    return step, float(residuals.std()) / leverage**0.5, residuals


def _guesses(rows: np.ndarray, steps: np.ndarray, rounding: float) -> Iterator[np.ndarray]:
    """Yield places for the times, the likeliest first."""
    yield rows
    least = float(steps.min())
    for bound in (1.45 * float(np.median(steps)), 1.45 * least, least + 1.01 * rounding):
        single = steps <= bound
        if np.count_nonzero(single) >= _LEAST_SINGLE_SHARE * steps.size:
            counts = np.rint(steps / steps[single].mean())
            # Rounding cancels along a run of short steps, which then measures the long gaps.
            for longest in _GAPS:
                short = counts <= longest
                counts = np.rint(steps * counts[short].sum() / steps[short].sum())
            if counts.min() >= 1 and counts.sum() < 2**53:
                yield np.concatenate([[0.0], np.cumsum(counts)])


def find_grid(
    times: np.ndarray, rounding: float, jitter: float = MOST_JITTER, rows: np.ndarray | None = None
) -> OnGrid | None:
    """Return the grid of ascending ``times``, or None if they have none.

    Args:
        rounding: the step to which they were rounded, which is no sign of unevenness.
        jitter: by how many steps they may miss it otherwise. That is what the caller neglects.
        rows: their likeliest places, if those are not 0, 1, 2 and so on.
    """
    steps = np.diff(times)
    first, least = steps[:_GLANCE], steps.min()
    if not least > 0.0:
        return None
    counts = np.rint(first / least)
    if np.any(np.abs(first - counts * least) > 4.0 * (counts + 1.0) * (rounding + jitter * least)):
        return None
    for places in _guesses(np.arange(float(len(times))) if rows is None else rows, steps, rounding):
        step, _, residuals = fit_line(places, times)
        stray = float(np.abs(residuals).max())
        is_rounding = np.ptp(residuals) <= 1.1 * rounding < 0.8 * step
        # Across a long gap a line fits anything, so each step must be right by itself too.
        slip = float(np.abs(np.diff(residuals)).max())
        if is_rounding or (stray <= jitter * step and slip < 0.5 * step):
            return OnGrid(places, step, stray)
    return None


def across_midnights(times_of_day: Any) -> Any:
    """Return durations from the first midnight, of a clock that never stops for half a day."""
    day = np.timedelta64(24, "h")
    return times_of_day + day * np.cumsum(
        np.diff(times_of_day, prepend=times_of_day[:1]) < -day / 2
    )
