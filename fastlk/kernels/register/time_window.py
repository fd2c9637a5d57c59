"""The spectrum of uneven times themselves, whose shape every tone has."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, inline, leaf, shared
from ..compiler.pool import Pool
from ..compiler.remaking import reshaped
from ..noise.floor import typical_power
from ..noise.local_floor import WIDEST
from ..numerics.mesh_fft import LANES, empty_mesh
from ..numerics.phasors import norm
from ..numerics.vectors import ascending, dot
from ..records import Array, Plan
from ..spectrum.interpolation import REACH, TERMS, climb, expand, value_at
from ..spectrum.uneven import Times, half_band

# The table starts this many mesh points below zero, so that the nearest lobes can be interpolated.
_BELOW = REACH + 2
# A lower lobe hardly ever fits as well as its tone. The mesh may show only this share of one.
_LEAST_ALIAS, _ON_MESH = 0.4, 0.69
_MOST_ALIASES = 64


class Window(NamedTuple):
    """What a tone of amplitude 1 casts at other frequencies, up to a whole cycle away."""

    powers: Array  # (M,) float32, for `cast`
    aliases: Array  # (n, 2) the distance and the height of the highest lobes, highest first
    fill: float  # as in `Layout`


@inline
def cast(window: Window, distance: float) -> float:
    """Return the highest power on the mesh round this distance from a tone."""
    powers = window.powers
    m = min(int(abs(distance) * len(powers) + 0.5) + _BELOW, len(powers) - 2)
    return float(max(powers[m - 1], powers[m], powers[m + 1]))


@leaf
def _fill(powers: Array, pedestal: float, bins: float) -> float:
    """Return the share of independent bins in a local floor, from a window with ``bins`` a point.

    Bins are alike as far as the lobes reach. The even pedestal of random times ties each to all the
    others, and so only scales them together.
    """
    alike = bins
    for m in range(1, len(powers)):
        alike += 2.0 * bins * (powers[m] - pedestal)
        if m * bins > 2.0 * WIDEST * max(alike, 1.0):
            break
    return 1.0 / max(alike, 1.0)


@conductor
def measure_window(times: Times, plan: Plan, length: int, pool: Pool | None) -> Window:
    """Return the window of times on a line of this length."""
    size, values = LANES * len(plan.places), reshaped(times.scales, (1, len(times.scales)))
    line, half, share = empty_mesh(1, size)[0], size // 2, 1.0 / dot(times.scales, times.scales)
    for first in 0, half:
        half_band(times, plan, values, share, (first - _BELOW) / size, line[first:][:half], pool)
    return _window_of(line, length)


@shared
def _window_of(line: Array, length: int) -> Window:
    size, half, powers = len(line), len(line) // 2, np.empty(len(line), np.float32)
    for m in range(size):
        powers[m] = norm(line[m])
    peaks, depths, found = np.empty(half, np.int64), np.empty(half), 0
    for m in range(_BELOW + 1, size - REACH):
        if (
            powers[m] > (_ON_MESH * _LEAST_ALIAS) ** 2
            and powers[m - 1] < powers[m] >= powers[m + 1]
        ):
            peaks[found], found = m, found + 1
    lobes, series = np.empty((found, 2)), np.empty((2, TERMS))
    for i in range(found):
        expand(line, peaks[i], series)
        offset = climb(series, 0.0, 1.0)
        depths[i] = -math.sqrt(norm(value_at(series, offset)))
        lobes[i, 0], lobes[i, 1] = (peaks[i] + offset - _BELOW) / size, -depths[i]
    aliases, kept = np.empty((_MOST_ALIASES, 2)), 0
    for i in ascending(depths[:found])[:_MOST_ALIASES]:
        aliases[kept, 0], aliases[kept, 1] = lobes[i, 0], lobes[i, 1]
        kept += lobes[i, 1] > _LEAST_ALIAS
    fill = _fill(powers[_BELOW : _BELOW + half], typical_power(line[_BELOW:][:half]), length / size)
    return Window(powers, aliases[:kept], fill)


def highest_lobe(window: Window) -> float:
    """Return the height of the highest lobe beyond the main one."""
    powers = window.powers[_BELOW:]
    return math.sqrt(powers[np.argmax(powers[1:] > powers[:-1]) :].max())
