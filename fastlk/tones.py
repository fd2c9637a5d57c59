"""Tones in one signal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._input.checks import number
from ._input.containers import on_time_grid
from ._input.deadlines import deadline_after
from ._input.errors import as_errors
from ._input.options import as_workers, make_request
from ._input.samples import as_samples, enough_samples
from ._input.timed import as_timed, times_of, unit_of
from ._results.building import as_tones, at_times
from ._solve.doubts import warn_of
from ._solve.search import solve_signal
from .kernels.doubts import BEYOND, DEAD
from .kernels.layout import LEAST_SAMPLES
from .results import Tones

__all__ = ["find_tones"]


def find_tones(
    x: ArrayLike,
    fs: float = 1.0,
    *,
    times: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    band: tuple[float, float] | None = None,
    keep_outliers: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
) -> Tones:
    """Find the steady tones in a signal, sampled evenly or at given times.

    Args:
        x: (N,) real or complex samples, N >= 8. A single row or column will do. NaN or a masked
            entry is a missing sample, and so is a row that an index of times skips.
        fs: the sample rate. Frequencies come back in its units.
        times: (N,) in place of ``fs``: numbers, dates or durations, in any order. Frequencies come
            back in cycles per their unit, and in Hz for dates and durations. Phases are those at
            the earliest.
        errors: (N,) each sample's standard deviation, up to a common factor.
        count: return this many, the strongest, significant or not. None lets the data decide.
        false_alarm: the chance that noise alone adds anything to the result.
        threshold: the least amplitude to report.
        separation: the least distance between reported frequencies; the stronger tone stays.
        noise: "auto" follows a coloured floor, "white" assumes a flat one, and a number is the
            known standard deviation per sample.
        band: ``(low, high)``, the frequencies to report from. With ``times`` it may be any; the
            default ends at half the rate of the median step.
        keep_outliers: fit every sample. By default lone spikes are set aside, with a warning.
        workers: the most threads to use. None allows all that Numba has.
        timeout: seconds after which to return the best model so far, with a `TimeoutWarning`.

    Tones that are not reported are still fitted, so they do not bias the rest.

    >>> t = np.arange(1000) / 1000
    >>> tones = find_tones(2 + 3 * np.cos(2 * np.pi * 50.3 * t), fs=1000)
    >>> tones.frequencies.round(6), abs(tones.amplitudes).round(6), round(tones.offset, 6)
    (array([50.3]), array([3.]), 2.0)
    """
    deadline = deadline_after(timeout)
    gridded, doubts = on_time_grid("x", x) if times is None and errors is None else (x, 0)
    samples = as_samples("x", gridded)
    values = samples.values
    if values.ndim != 1:
        if values.ndim == 0 or values.size not in (0, max(values.shape)):
            raise ValueError(
                f"x must be one signal, of shape (N,), not {values.shape}: "
                "find_tones_batch takes several, and find_tones_nd a whole array"
            )
        values = values.reshape(-1)
    rate, is_real = number("fs", fs), values.itemsize == 8
    options = count, false_alarm, threshold, separation, noise, keep_outliers, deadline
    if times is None and errors is None and not doubts:
        # The engine finds out anyway if the samples are unfit, and more quickly.
        if len(values) < LEAST_SAMPLES:
            enough_samples("x", values)
        request = make_request(samples, len(values), 1, is_real, *options, band, rate, True)
        solution = solve_signal(values, rate, request, as_workers(workers))
        if solution.doubts & DEAD:
            enough_samples("x", values)
        said = warn_of(solution, "x", "tones")
        return as_tones(Tones, solution, said, rate, len(values), is_real)
    enough_samples("x", values)
    stamps, rate, doubts = times_of(x, len(values), times, rate)
    timed = as_timed(values, stamps, rate, as_errors(errors, ~np.isnan(values)), band)
    threads = as_workers(workers)
    solution, steps = timed.solve(samples, options, threads)
    words: dict[str, Any] = {"step": rate / steps, "unit": unit_of(stamps, rate)}
    free = None, *options[1:]
    if band is None and (
        beyond := timed.tone_beyond(solution, lambda wider: wider.solve(samples, free, threads)[0])
    ):
        doubts, words["beyond"] = doubts | BEYOND, beyond
    said = warn_of(solution, "x", "tones", doubts, **words)
    tones = as_tones(Tones, solution, said, rate, len(values), is_real)
    return at_times(tones, stamps, timed.band, rate, steps)
