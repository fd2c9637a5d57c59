"""The method as published, on the same kernels as the estimator.

H. N. Mhaskar, S. Kitimoon and R. G. Raj, "Robust and Tractable Multidimensional Exponential
Analysis". Here a signal is ``mu(l) = sum(A * exp(-1j * l * lambda))`` for ``abs(l) < n``.
"""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ._doubts import AliasingWarning, AmbiguityWarning
from ._geometry.arrangement import Geometry
from ._geometry.crossing import describe_crossing
from ._geometry.lattice import aliases_within
from ._guarantee import Guarantee, guarantee
from ._input.checks import (
    as_samples,
    count_present,
    number,
    real_array,
    samples_on_lines,
    whole_number,
)
from ._results.synthesis import synthesise
from .kernels.compiler.pool import Pool
from .kernels.detect.floor import typical_power
from .kernels.loading import load_samples, make_job
from .kernels.numerics.fft import fast_size
from .kernels.paper.runs import TIME_SPREAD, cluster_peaks, peak_errors, univariate_peaks
from .kernels.paper.sigma import sigma_of_line
from .kernels.records import NOISE_WHITE, POSITION, Array, Options
from .kernels.register.crossing import CrossingRegistration, merge_close
from .kernels.spectrum.lowpass import lowpass_each
from .kernels.spectrum.mesh import take_spectrum
from .lines import Lines
from .results import Points

__all__ = ["Guarantee", "guarantee", "kernel", "lowpass", "multivariate", "sigma", "univariate"]

_CIRCLE = np.array([[2.0 * math.pi]])
# Fewer samples than this are not worth threads.
_WORTH_THREADS = 1 << 14


def lowpass(t: ArrayLike) -> Array:
    """Return the filter H at ``t``, of any shape.

    H is even and infinitely smooth: 1 for ``abs(t) <= 1/2``, 0 for ``abs(t) >= 1``, and between
    them ``1 / (1 + exp(1 / (1 - u) - 1 / u))`` with ``u = 2 * abs(t) - 1``.

    >>> lowpass([0.5, 0.75, 1.0]).tolist()
    [1.0, 0.5, 0.0]
    """
    times = real_array("t", t)
    out = np.empty(times.shape)
    lowpass_each(np.clip(times, -2.0, 2.0).reshape(-1), out.reshape(-1))
    return out[()]


def kernel(n: int, x: ArrayLike) -> Array:
    """Return the localized kernel Phi_n, which is 1 at 0, at ``x`` in radians, of any shape.

    >>> abs(kernel(128, [0.0, 1.0])).round(4).tolist()
    [1.0, 0.0]
    """
    degree, places = whole_number("n", n, 1), real_array("x", x)
    orders = np.arange(float(degree))
    weights = lowpass(orders / degree) * np.where(orders > 0, 2.0, 1.0)
    cycles = orders[:, None] / (2.0 * math.pi)
    values = synthesise(places.reshape(-1, 1), cycles, weights / weights.sum())
    return values.real.reshape(places.shape)[()]


def sigma(moments: ArrayLike, size: int | None = None) -> tuple[Array, Array]:
    """Return an even grid x on [-pi, pi), and the filtered sum sigma_n(x) on it.

    Args:
        moments: (2n - 1,) values for ``l = -n + 1 ... n - 1``; or (J, 2n - 1), one line a row.
        size: points in the grid, at least ``4 * pi * n``. The default is a fast such size.

    Returns:
        x, (size,), and sigma_n, (size,) or (J, size).

    >>> x, values = sigma(2 * np.exp(-1j * np.pi / 2 * np.arange(-31, 32)), size=512)
    >>> float(x[abs(values).argmax()] / np.pi), float(abs(values).max().round(9))
    (0.5, 2.0)
    """
    values = _as_moments(moments, several=True)
    n = (values.shape[-1] + 1) // 2
    least = math.ceil(4.0 * math.pi * n)
    size = fast_size(least) if size is None else whole_number("size", size, least)
    # Read backwards with alternate signs, a forward FFT gives sigma_n from -pi on.
    rows = np.atleast_2d(values)[:, ::-1] * (1 - 2 * (np.arange(1 - n, n) % 2))
    parts = np.stack([rows.real.ravel(), rows.imag.ravel()])
    out = np.empty((len(rows), size), np.complex128)
    Pool(None if out.size > _WORTH_THREADS else 1).run(sigma_of_line, len(rows), parts, out)
    return np.linspace(-math.pi, math.pi, size, endpoint=False), out.reshape(
        *values.shape[:-1], size
    )


def univariate(moments: ArrayLike, threshold: float, separation: float) -> Points:
    """Run Algorithm 1: the highest peak of each cluster where ``abs(sigma_n) >= threshold``.

    Args:
        moments: (2n - 1,) values for ``l = -n + 1 ... n - 1``.
        threshold: the paper's tau.
        separation: the paper's eta, in radians. Runs less than a quarter of it apart are one
            cluster.

    Returns:
        `Points` with q = 1 and positions in [-pi, pi]. Nothing is fitted, so the errors count the
        noise alone, and not the pull of other peaks.

    >>> univariate(3 * np.exp(-1.5j * np.arange(-63, 64)), 1.5, 0.5).positions.round(5)
    array([[1.5]])
    """
    values = _as_moments(moments, several=False)
    least, gap = number("threshold", threshold), _cluster_gap(separation)
    fields = univariate_peaks(values.view(np.float64), least, gap)
    return Points(*fields, np.zeros(len(fields[0]), bool), _CIRCLE.copy())


def multivariate(samples: ArrayLike, lines: Lines, threshold: float, separation: float) -> Points:
    """Run Algorithm 2: Algorithm 1 on every line, then pair the peaks into points.

    Args:
        samples: (S,) or (J, length), taken at ``lines.coordinates``.
        lines: in q independent directions, as from `Lines.star` or `Lines.pairs`.
        threshold: the paper's tau.
        separation: the paper's eta, in radians per step along a line.

    Returns:
        `Points` in the region of the lines, or else in the cell round the origin. Nothing is
        fitted, so the errors count the noise alone, and not the pull of other peaks.

    >>> lines = Lines.star(np.eye(2), 64)
    >>> f = np.exp(-1j * lines.coordinates @ [0.5, -1.0])
    >>> multivariate(f, lines, 0.5, 0.5).positions.round(5)
    array([[ 0.5, -1. ]])
    """
    if not isinstance(lines, Lines):
        raise TypeError(f"lines must be a fastlk.Lines, not {type(lines).__name__}")
    checked = samples_on_lines(samples, lines.lengths)
    least, gap = number("threshold", threshold), _cluster_gap(separation)
    geometry, q = Geometry(lines, lines.region), lines.steps.shape[1]
    if not 2 <= q == geometry.directions:
        raise ValueError(
            f"lines must run in q >= 2 independent directions, but have {geometry.directions} in "
            f"{q}-D: use Lines.star or Lines.pairs, or find_points for other layouts"
        )
    values, present, unit, _, peak = load_samples(geometry.arrange(checked.values), 2)
    layout = geometry.layout(present)
    asked = Options(
        1.0, NOISE_WHITE, -1, -math.inf, math.inf, 0.0, 0.0, checked.precision, 0.0, 0.0, math.inf
    )
    job = make_job(layout, values, asked, unit, 0.0, peak)._replace(residual=values)
    spectrum = take_spectrum(job, 0.0, True, Pool(None if layout.size > _WORTH_THREADS else 1))
    totals, squares = spectrum.weights.T

    found = [
        cluster_peaks(line, least / unit * total, gap)[0]
        for line, total in zip(spectrum.mesh, totals, strict=True)
    ]
    frequencies = [
        merge_close(
            np.concatenate([found[j] for j in np.flatnonzero(layout.family == f)]), lines.lengths[j]
        )[0]
        for f, j in enumerate(layout.leaders)
    ]
    variance = max(sum(map(typical_power, spectrum.mesh)) / squares.sum(), job.options.rounding**2)
    crossing, _ = describe_crossing(geometry, layout)
    registration = CrossingRegistration(layout, crossing, None)
    nothing = np.empty((0, POSITION + q)), np.empty((0, len(frequencies)), np.int64)
    peaks = registration.tabulate(spectrum, frequencies, variance, *nothing)
    choices, parameters = registration.assign(peaks, 0.0)

    if lines.region is not None and aliases_within(geometry.lattice, lines.region):
        message = "These lines cannot tell several positions in their region apart."
        warnings.warn(message, AliasingWarning, stacklevel=2)
    if (ambiguous := registration.exchangeable(peaks, choices)).any():
        message = (
            f"Another pairing fits {ambiguous.sum()} of the {len(ambiguous)} points about as well: "
            "see Points.ambiguous. find_points on planned lines would settle them."
        )
        warnings.warn(message, AmbiguityWarning, stacklevel=2)
    positions, amplitudes = geometry.points(parameters)
    order = np.argsort(-np.abs(amplitudes), kind="stable")
    noise = math.sqrt(variance) * unit
    along_lines = TIME_SPREAD / lines.lengths[layout.leaders[:q]] * math.sqrt(q)
    amplitudes, error = amplitudes[order] * unit, noise * math.sqrt(squares.sum()) / totals.sum()
    size_errors, phase_errors, snr = peak_errors(amplitudes, noise, error)
    return Points(
        positions[order],
        amplitudes,
        phase_errors[:, None] * np.linalg.norm(crossing.inverse * along_lines, axis=1),
        size_errors,
        phase_errors,
        snr,
        noise,
        ambiguous[order],
        geometry.lattice,
    )


def _cluster_gap(separation: float) -> float:
    """Return the paper's eta / 4 in cycles."""
    return number("separation", separation, zero_allowed=True) / (8.0 * math.pi)


def _as_moments(moments: ArrayLike, several: bool) -> Array:
    values = as_samples("moments", moments).values
    if not 1 <= values.ndim <= 1 + several or values.shape[-1] % 2 == 0 or not values.size:
        raise ValueError(
            f"moments must be an odd number 2n - 1 of values, for l = -n + 1 ... n - 1, "
            f"not shape {values.shape}"
        )
    if count_present("moments", values) < values.size:
        raise ValueError("moments must not hold NaN: find_tones and find_points accept gaps")
    return values.astype(np.complex128, copy=False)
