"""Checks on a radar's frequencies and angles."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._checks import real_array
from .kernels.records import Array

LIGHT = 299_792_458.0
# Frequencies count as even within this share of a step, or within the rounding of float32.
_EVEN, _SINGLE = 1e-3, 2.0**-23
# Elevations that span less than both this angle and this share of the azimuths are one elevation.
_ONE_ELEVATION, _SHARE_OF_AZIMUTH = 0.005, 0.02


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
    """Say whether the looks are at several elevations."""
    least = min(_ONE_ELEVATION, _SHARE_OF_AZIMUTH * np.ptp(np.unwrap(azimuth)))
    return bool(np.ptp(elevation) > least)
