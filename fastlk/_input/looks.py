"""Checks on a radar's frequencies and angles."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.doubts import BASEBAND, WRONG_UNIT
from ..kernels.records import Array
from .checks import as_region, real_array

LIGHT = 299_792_458.0
# Frequencies count as even within this share of a step, or within the rounding of float32.
_EVEN, _SINGLE = 1e-3, 2.0**-23
# Elevations resolve height if, beyond what follows from the azimuth, they spread by this share of
# its spread: a little if they are a few repeated values, and more if they may be a pass's jitter.
_OF_ROWS, _OF_SCATTER = 0.01, 0.2
# Radio frequencies below this were given in another unit; a narrower fan needs a carrier.
_LEAST_RADIO, _NARROW = 1e5, 0.5


def _vector(name: str, value: ArrayLike) -> Array:
    array = real_array(name, value)
    if array.size != max(array.shape, default=1) or not array.size:
        raise ValueError(f"{name} must be one-dimensional and not empty, not shape {array.shape}")
    return array.reshape(-1)


def even_frequencies(frequencies: ArrayLike) -> Array:
    """Return the evenly spaced frequencies that the given ones are a rounding of."""
    given = _vector("frequencies", frequencies)
    if len(given) < 2:
        raise ValueError("frequencies must be at least two: one alone gives no range")
    places = np.arange(len(given)) - 0.5 * (len(given) - 1)
    step = places @ (given - given[0]) / (places @ places)
    even = given.mean() + step * places
    misses = np.abs(given - even)
    allowed = min(max(_EVEN * abs(step), _SINGLE * np.abs(given).max()), 0.5 * abs(step))
    if not misses.max() < allowed:
        raise ValueError(
            f"frequencies must be evenly spaced, but number {misses.argmax()} is "
            f"{misses.max():.3g} off a grid of step {step:.6g}. Resample them, or list the missing "
            "ones too and give them NaN in history"
        )
    return even


def as_angles(azimuth: ArrayLike, elevation: ArrayLike) -> tuple[Array, Array]:
    """Return the azimuth and the elevation of each look."""
    around, up = _vector("azimuth", azimuth), _vector("elevation", elevation)
    if len(around) != len(up) and 1 not in (len(around), len(up)):
        raise ValueError(
            f"azimuth and elevation disagree in length, {len(around)} and {len(up)}: give each "
            "one angle for every look, or one for all"
        )
    # An unwrapped orbit may pass 2 pi, but it does not go round more than once.
    if np.abs(around).max() > 4.0 * math.pi or np.ptp(around) > 2.1 * math.pi:
        raise ValueError(
            f"azimuth runs from {around.min():g} to {around.max():g}, which looks like degrees: "
            "give radians, with np.deg2rad"
        )
    if np.abs(up).max() > 0.5 * math.pi + 1e-6:
        raise ValueError(
            f"elevation reaches {np.abs(up).max():g}, beyond pi/2, which looks like degrees: "
            "give radians, with np.deg2rad"
        )
    around, up = np.broadcast_arrays(around, up)
    return around, up


def directions_of(azimuth: Array, elevation: Array) -> Array:
    """Return (J, 3) unit vectors towards the radar."""
    level = np.cos(elevation)
    return np.column_stack([np.cos(azimuth) * level, np.sin(azimuth) * level, np.sin(elevation)])


def has_height(azimuth: Array, elevation: Array) -> bool:
    """Say whether the looks are at several elevations, and not along one pass."""
    if np.ptp(elevation) < 1e-9:
        return False
    around = np.angle(np.exp(1j * azimuth) * np.exp(-1j * azimuth).sum())
    smooth = np.vander(around - around.mean(), min(3, len(np.unique(around))))
    spread = np.std(elevation - smooth @ np.linalg.lstsq(smooth, elevation, rcond=None)[0])
    in_rows = 2 * len(np.unique(elevation)) <= len(elevation)
    return bool(spread > (_OF_ROWS if in_rows else _OF_SCATTER) * min(np.std(around), 0.1))


def suspect_frequencies(frequencies: Array, directions: Array, speed: float) -> int:
    """Return the doubt about frequencies that look wrong, or 0."""
    if speed == LIGHT and np.abs(frequencies).max() < _LEAST_RADIO:
        return WRONG_UNIT
    round_zero = frequencies.min() < 0.0 < frequencies.max()
    return BASEBAND if round_zero and 0.0 < np.ptp(directions, axis=0).max() < _NARROW else 0


def as_looks(
    azimuth: Array, elevation: Array, region: ArrayLike | None
) -> tuple[Array, Array | None]:
    """Return the directions in as many dimensions as the search has, and its bounds if given."""
    bounds = None if region is None else as_region(region)
    q = 3 if has_height(azimuth, elevation) else 2
    q = q if bounds is None else len(bounds)
    if q not in (2, 3):
        raise ValueError(f"region must have 2 rows, for the ground plane, or 3, not {q}")
    directions = directions_of(azimuth, elevation)[:, :q]
    if np.abs(directions).max() < 1e-6:
        raise ValueError(
            "elevation is pi/2 for every look, which shows nothing of the ground plane"
        )
    return directions, bounds


def check_history(history: Array, looks: int, length: int) -> None:
    """Refuse a phase history that does not fit its looks and frequencies."""
    if history.shape != (looks, length) and (looks, *history.shape) != (1, length):
        swapped = history.shape == (length, looks)
        raise ValueError(
            f"history has shape {history.shape}, but there are {looks} looks and {length} "
            "frequencies: "
            + ("its axes are swapped, so pass history.T" if swapped else "their lengths must agree")
        )
    if history.dtype.kind != "c":
        raise TypeError(
            "history must be complex: real samples cannot tell a position from its opposite. "
            "Pass real echoes through deconvolve first"
        )
