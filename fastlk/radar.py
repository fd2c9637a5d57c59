"""From a radar's echoes to its scatterers, and from an array's snapshots to directions.

Echoes are ``history[j, n] = sum(a * exp(4j * pi * f[n] / c * dot(u[j], p)))``, where p is a
scatterer and ``u = (cos az cos el, sin az cos el, sin el)`` points from the origin to the radar.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._echoes import chirp, deconvolve, simulate
from ._geometry.fan import prepare_fan
from ._input.channels import as_channels, sine_periods
from ._input.checks import number
from ._input.deadlines import deadline_after
from ._input.gains import with_line_gains
from ._input.looks import (
    LIGHT,
    as_angles,
    as_looks,
    check_history,
    even_frequencies,
    suspect_frequencies,
)
from ._input.options import as_progress, as_workers, make_request
from ._input.samples import as_samples, enough_samples
from ._results.angles import to_angles
from ._results.building import as_directions, as_points, as_shared
from ._solve.calibration import solve_with_gains
from ._solve.doubts import warn_of
from ._solve.lookalikes import bandwidth_doubt, taper_doubt
from .results import Directions, Points, SharedTones

__all__ = ["chirp", "deconvolve", "find_directions", "find_scatterers", "simulate"]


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
    calibrate: bool = False,
    keep_outliers: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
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
        calibrate: each look has an unknown complex gain, as when the image is out of focus. The
            result has the ``gains``.
        speed: of the waves, in metres per second.

    The other options are those of `find_points`.

    >>> f, az = np.linspace(9.7e9, 10.3e9, 32), np.linspace(-0.03, 0.03, 32)
    >>> history = np.exp(4j * np.pi / 299792458 * np.outer(2 * np.cos(az) - np.sin(az), f))
    >>> find_scatterers(history, f, az).positions.round(6)
    array([[ 2., -1.]])
    """
    deadline = deadline_after(timeout)
    checked, even = as_samples("history", history), even_frequencies(frequencies)
    around, up = as_angles(azimuth, elevation)
    check_history(checked.values, len(around), len(even))
    present = enough_samples("history", checked.values)
    directions, bounds = as_looks(around, up, region)
    wavenumbers = 4.0 * math.pi * even / number("speed", speed)
    mask = ~np.isnan(checked.values.ravel() if present < checked.values.size else [])
    prepared, box = prepare_fan(directions, wavenumbers, bounds, mask)
    q = len(prepared.geometry.frame.origin)
    options = count, false_alarm, threshold, separation, noise, keep_outliers, deadline
    request = make_request(checked, present, q, False, *options)
    problem = with_line_gains(prepared, calibrate, "looks").pose(checked.values, request)
    solution = solve_with_gains(problem, as_workers(workers), as_progress(progress))
    solution = prepared.as_given(solution, checked.values.shape)
    widths = " x ".join(f"{width:.3g}" for width in box.widths)
    doubts = suspect_frequencies(even, directions, speed) | taper_doubt(checked.values, solution)
    said = warn_of(
        solution, "The scene", "scatterers", doubts, highest=np.abs(even).max(), region=widths
    )
    return as_points(Points, solution, said, prepared.lattice, (directions, wavenumbers, bounds))


def find_directions(
    x: ArrayLike,
    spacing: ArrayLike,
    wavelength: float,
    axis: int | tuple[int, ...] = -1,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "white",
    keep_outliers: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
) -> Directions:
    """Find the directions of narrowband sources from the snapshots of a uniform array.

    A source at an angle from broadside gives antenna n the phase
    ``+2 * pi * n * spacing * sin(angle) / wavelength``. With a carrier ``exp(+2j * pi * f * t)``,
    a positive angle is towards the higher n. If your phases run the other way, conjugate ``x``.
    On a planar array, the sines are ``sin(azimuth) * cos(elevation)`` along the first of its two
    axes, and ``sin(elevation)`` along the second. Angles are in radians, within +-pi/2.

    Args:
        x: complex, such as (snapshots, antennas). NaN marks a missing sample or a dead antenna.
        spacing: between neighbouring antennas: one number, or one for each axis.
        wavelength: in the same unit.
        axis: that counts the antennas, or two for a planar array. All others count snapshots.
        separation: the least distance between reported sources, in sines.
        noise: "auto" takes what is spread over many beams for noise, on 32 antennas or more.

    The other options are those of `find_shared_tones`.

    >>> phases = np.pi * np.outer(np.sin(np.radians([30, -25])), np.arange(8))
    >>> x = np.array([[2, 1], [2j, -1], [1, 1j]]) @ np.exp(1j * phases)
    >>> np.degrees(find_directions(x, spacing=0.5, wavelength=1.0).angles).round(6)
    array([ 30., -25.])
    """
    deadline = deadline_after(timeout)
    channels = as_channels(x, sine_periods(spacing, wavelength, axis), axis)
    if channels.is_real:
        raise ValueError("x must be complex: real snapshots cannot tell an angle from its opposite")
    options = count, false_alarm, threshold, separation, noise, keep_outliers, deadline
    solution = channels.solve(options, None, as_workers(workers))
    angles, doubts, words = to_angles(solution.positions, solution.position_errors, channels.rates)
    beams = [rate / length for rate, length in zip(channels.rates, channels.shape, strict=True)]
    wide, named = bandwidth_doubt(solution, beams)
    said = warn_of(solution, "x", "sources", doubts | wide, is_array=False, **words, **named)
    tones = as_shared(SharedTones, solution, channels, len(channels.axes) > 1, said)
    return as_directions(Directions, angles, tones)
