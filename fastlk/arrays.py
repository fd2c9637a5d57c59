"""Tones in an array of several dimensions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._geometry.array_lines import array_lines, prepare_array
from ._input.arrays import as_array, as_rates, read_lines
from ._input.checks import whole_number
from ._input.containers import on_time_grid
from ._input.options import as_workers, make_request
from ._input.samples import as_samples, enough_samples
from ._results.building import as_tones, in_array, on_axis
from ._solve.doubts import warn_of
from ._solve.search import solve, solve_signal
from .kernels.layout import LEAST_SAMPLES
from .results import Tones

__all__ = ["find_tones_nd"]


def find_tones_nd(
    x: Any,
    fs: ArrayLike = 1.0,
    budget: int | None = None,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    keep_outliers: bool = False,
    workers: int | None = None,
) -> Tones:
    """Find the tones of ``x[t] = sum(a * exp(2j * pi * dot(f / fs, t)))`` in a whole array.

    Args:
        x: real or complex, of q dimensions. NaN or a masked entry is a missing sample. Anything
            with ``shape``, ``dtype`` and ``__getitem__`` will do.
        fs: the sample rate: one number, or one for each axis.
        budget: the most elements to read, along lines, with integers and slices. None reads all.

    The options are those of `find_tones`. The result's frequencies and their errors are (K, q). A
    real array gives each tone once, with its last frequency that is not 0 or fs/2 positive.

    >>> i, j = np.indices((16, 24))
    >>> find_tones_nd(np.exp(2j * np.pi * (0.1 * i - 0.25 * j))).frequencies.round(9)
    array([[ 0.1 , -0.25]])
    """
    x, doubts = on_time_grid("x", x)
    x, shape, is_real = as_array(x)
    rates, threads = as_rates(fs, len(shape)), as_workers(workers)
    most = None if budget is None else whole_number("budget", budget, LEAST_SAMPLES)
    if math.prod(shape) == max(shape):
        lines, prepared = array_lines(shape, most), None
    else:
        lines, prepared = prepare_array(shape, most, is_real, rates)
    samples = as_samples("x", read_lines(x, lines))
    present = enough_samples("x", samples.values)
    options = count, false_alarm, threshold, separation, noise, keep_outliers
    request = make_request(
        samples,
        lines.length if prepared is None else present,
        len(lines.kept),
        is_real,
        *options,
        None,
        1.0,
        prepared is None,
    )
    if prepared is None:
        (axis,) = lines.kept
        solution = solve_signal(samples.values[0], rates[axis], request, threads)
        solution = on_axis(solution, axis, len(shape))
    else:
        solution = solve(prepared.pose(samples.values), request, threads)
    if solution.doubts:
        solution = in_array(solution, lines.kept, lines.indices(solution.outliers, len(shape)))
    said = warn_of(solution, "x", "tones", doubts)
    return as_tones(Tones, solution, said, np.array(rates), shape, is_real)
