"""From a radar's echoes to its scatterers.

The model is ``history[j, n] = sum(a * exp(4j * pi * f[n] / c * dot(u[j], p)))``, where p is a
scatterer and ``u = (cos az cos el, sin az cos el, sin el)`` points from the origin to the radar.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._doubts import AliasingWarning, GeometryWarning
from ._echoes import chirp, deconvolve, simulate
from ._geometry.fan import Box, Fan, leaves_echoes, unambiguous_box
from ._input.checks import (
    as_progress,
    as_region,
    as_samples,
    as_search,
    as_workers,
    enough_samples,
    number,
)
from ._input.looks import (
    LIGHT,
    as_angles,
    directions_of,
    even_frequencies,
    has_height,
    suspect_frequencies,
)
from ._solve.search import solve
from .kernels.engine import UNSTEADY
from .kernels.loading import load_samples
from .results import Points

__all__ = ["chirp", "deconvolve", "find_scatterers", "simulate"]


def find_scatterers(
    history: ArrayLike,
    frequencies: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike = 0.0,
    region: ArrayLike | None = None,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    workers: int | None = None,
    progress: Callable[[int], None] | None = None,
    speed: float = LIGHT,
) -> Points:
    """Find the scatterers in a phase history: positions in metres, and complex reflectivities.

    The waves are taken as plane, which holds within about ``sqrt(wavelength * range) / 2`` of the
    origin. Beyond that, scatterers shift and then blur.

    Args:
        history: (looks, N) complex, with its phase referred to the origin. NaN is a gap.
        frequencies: (N,) in Hz, evenly spaced, with the carrier.
        azimuth, elevation: in radians: (looks,), or one for all.
        region: bounds in metres, (2, 2) on the ground plane or (3, 2) in space. The default is the
            box round the origin that has no aliases, in space if there are several elevations.
        speed: of the waves, in metres per second.

    The other options are those of `find_points`.

    >>> f, az = np.linspace(9.7e9, 10.3e9, 32), np.linspace(-0.03, 0.03, 32)
    >>> history = np.exp(4j * np.pi / 299792458 * np.outer(2 * np.cos(az) - np.sin(az), f))
    >>> find_scatterers(history, f, az).positions.round(6)
    array([[ 2., -1.]])
    """
    checked, even = as_samples("history", history), even_frequencies(frequencies)
    around, up = as_angles(azimuth, elevation)
    _check_shape(checked.values, len(around), len(even))
    enough_samples("history", checked.values)
    search = as_search(count, false_alarm, threshold, separation, noise)
    threads, report = as_workers(workers), as_progress(progress)
    wavenumbers = 4.0 * math.pi * even / number("speed", speed)
    directions = directions_of(around, up)
    if region is None:
        directions = directions[:, : 2 + has_height(around, up)]
    elif len(bounds := as_region(region)) not in (2, 3):
        raise ValueError(f"region must have 2 rows, for the ground plane, or 3, not {len(bounds)}")
    else:
        directions = directions[:, : len(bounds)]
    if np.abs(directions).max() < 1e-6:
        raise ValueError(
            "elevation is pi/2 for every look, which shows nothing of the ground plane"
        )
    if region is None:
        box = unambiguous_box(directions, wavenumbers)
    else:
        box = Box(bounds.mean(axis=1), np.eye(len(bounds)), bounds[:, 1] - bounds[:, 0])

    loaded = load_samples(checked.values.reshape(-1).view(np.float64), 2)
    fan = Fan(directions, wavenumbers, box, loaded[1])
    solution = solve(fan.problem, loaded, checked, search, threads, report)
    covariances, size_errors, phase_errors, snr = solution.errors()
    positions, amplitudes, spreads = fan.points(solution.state.fit.model.parameters, covariances)
    order = solution.reported(positions, search)
    doubts = solution.warnings(order, search, "scatterers")
    if fan.aliased:
        message = (
            "These looks cannot tell several positions in the region apart, so a scatterer may be "
            "reported at an alias. Use a smaller region, or closer frequencies and looks."
        )
        doubts.append(AliasingWarning(message))
    if suspicion := suspect_frequencies(even, directions, speed):
        doubts.insert(0, GeometryWarning(suspicion))
    elif count is None and not solution.doubts & UNSTEADY and leaves_echoes(solution.state):
        message = (
            f"Clear echoes remain that no scatterer in the searched region, of "
            f"{' x '.join(f'{width:.3g}' for width in box.widths)} m, explains, and they may have "
            "cast false ones. Give a wider region, and check that the angles are in radians, the "
            "frequencies include the carrier, and the phase has the right sign."
        )
        doubts.insert(0, GeometryWarning(message))
    for warning in doubts:
        warnings.warn(warning, stacklevel=2)
    return Points(
        positions[order],
        amplitudes[order] * solution.unit,
        spreads[order],
        size_errors[order],
        phase_errors[order],
        snr[order],
        solution.deviation,
        solution.ambiguous[order],
        np.empty((0, positions.shape[1])),
    )


def _check_shape(history: np.ndarray, looks: int, length: int) -> None:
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
