"""Checks on a radar's frequencies and angles."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.records import Array
from .checks import real_array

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


def suspect_frequencies(frequencies: Array, directions: Array, speed: float) -> str | None:
    """Return why the frequencies look wrong, if they do."""
    if speed == LIGHT and np.abs(frequencies).max() < _LEAST_RADIO:
        return f"frequencies reach only {np.abs(frequencies).max():g}: they must be in Hz."
    if (
        frequencies.min() < 0.0 < frequencies.max()
        and 0.0 < np.ptp(directions, axis=0).max() < _NARROW
    ):
        return (
            "frequencies lie round zero, as at baseband, and then these looks show almost nothing "
            "across the range. Add the carrier, or give deconvolve carrier=."
        )
    return None
