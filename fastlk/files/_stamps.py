"""Fit an even grid to time stamps that are rounded, jitter a little, or skip rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._grids import find_grid, fit_line

# Fewer odd steps than this show no rhythm, and count as dropped or repeated rows.
_LEAST_BEATS = 3
# However loose the fit, a rounder rate is not worth a larger shift of every frequency.
_MOST_ROUNDING = 1e-3
_STRAY = "stray from an even grid"


class Grid(NamedTuple):
    step: float
    error: float  # the standard error of the step
    places: np.ndarray | None  # as in `Clock`
    remarks: list[str]

    @property
    def strays(self) -> bool:
        return any(remark.startswith(_STRAY) for remark in self.remarks)


def _is_coarse(rows: np.ndarray, stamps: np.ndarray, resolution: float) -> bool:
    """Whether the stamps are those of unbroken rows, rounded to about a step or more."""
    steps = np.diff(stamps)
    tick = float(steps[steps > 0].min())
    if np.count_nonzero(steps == 0) >= _LEAST_BEATS:
        # Stamps that repeat though their digits could differ are of interleaved channels.
        spread = np.ptp(fit_line(rows, stamps)[2])
        return bool(tick <= 1.01 * resolution and spread <= 1.2 * resolution)
    # Steps of one and two ticks are also what dropped rows leave, but those keep no rhythm.
    beats = np.flatnonzero(steps > 1.5 * tick)
    if tick > 1.01 * resolution or beats.size < _LEAST_BEATS or np.ptp(np.diff(beats)) > 2:
        return False
    return bool(np.ptp(fit_line(rows, stamps)[2]) <= 1.3 * tick)


def _number(
    rows: np.ndarray, stamps: np.ndarray, resolution: float, where: Callable[[int], str]
) -> tuple[np.ndarray, list[str]]:
    """Return the sample number of each stamp, and what to tell the user."""
    steps = np.diff(stamps)
    if steps.min() < 0 or not steps.any():
        fault = "go backwards" if steps.any() else "stand still"
        raise ValueError(f"{fault} at {where(int(rows[np.argmax(steps < 0) + 1]))}")
    if _is_coarse(rows, stamps, resolution):
        return rows, ["are rounded to about a step or more, so the rows were taken as unbroken"]
    if steps.min() == 0:
        raise ValueError(f"repeat at {where(int(rows[np.argmin(steps) + 1]))}")
    if (grid := find_grid(stamps, resolution, rows=rows)) is not None:
        if grid.stray <= max(resolution, 0.01 * grid.step):
            return grid.places, []
        return grid.places, [f"{_STRAY} by up to {grid.stray / grid.step:.0%} of a step"]
    usual = float(np.median(steps))
    worst = int(np.argmax(np.abs(steps / usual - np.maximum(1, np.rint(steps / usual)))))
    raise ValueError(
        f"are uneven: the step to {where(int(rows[worst + 1]))} is {steps[worst]:.6g}, "
        f"and the usual one {usual:.6g}"
    )


def _all_places(rows: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """Number the rows without a stamp too, where their neighbours leave no doubt."""
    shifts, every = (places - rows).astype(np.int64), np.arange(count)
    before = shifts[np.maximum(np.searchsorted(rows, every, "right") - 1, 0)]
    after = shifts[np.minimum(np.searchsorted(rows, every), rows.size - 1)]
    return np.where(before == after, every + before - shifts[0], -1)


def fit_grid(stamps: np.ndarray, resolution: float, where: Callable[[int], str]) -> Grid:
    """Fit stamps that were rounded to ``resolution``. NaN is a missing stamp.

    ``where`` names a row. A ValueError continues the sentence "the time stamps ...".
    """
    count, known = stamps.size, stamps[np.isfinite(stamps)]
    if known.size < 2 or not np.abs(known).max() < 1e100:
        raise ValueError("are too few or too large to give a rate")
    if known[-1] < known[0] and np.all(np.diff(known) <= 0):
        grid = fit_grid(stamps[::-1], resolution, lambda row: where(count - 1 - row))
        places = np.arange(count) if grid.places is None else grid.places
        remarks = [*grid.remarks, "run backwards, so the rows were reversed"]
        return grid._replace(places=places[::-1], remarks=remarks)
    resolution = max(resolution, float(np.spacing(np.abs(known).max())))
    rows = np.flatnonzero(np.isfinite(stamps)).astype(float)
    known -= known[0]
    places, remarks = _number(rows, known, resolution, where)
    # Where stamps repeat, only their changes mark a moment, and the partial ends bias the slope.
    changes = np.flatnonzero(np.diff(known)) + 1
    marks = changes if 2 <= changes.size < known.size / 2 else slice(None)
    step, error, _ = fit_line(places[marks], known[marks])
    if not step > 1e-100:
        raise ValueError("are too close together to give a rate")
    if places is rows and known.size == count:
        return Grid(step, error, None, remarks)
    places = _all_places(rows, places, count)
    if known.size < count:
        remarks.append(
            f"are missing in {count - known.size:,} of the rows, of which "
            f"{np.count_nonzero(places < 0):,} had no sure place and were left out"
        )
    return Grid(step, error, places, remarks)


def rate_of(grid: Grid, unit: float) -> float:
    """Return the roundest rate in Hz, or that of the roundest step, within the fit's error."""
    step = grid.step * unit
    slack = min(2 * grid.error / grid.step, _MOST_ROUNDING) + 1e-13
    for digits in range(13):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= slack:
                short = float(f"{rate:.9e}")  # 1 / 8e-9 falls just below 125 MHz
                return short if abs(short / rate - 1) < 1e-15 else rate
    return 1 / step
