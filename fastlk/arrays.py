"""Tones in an array of several dimensions."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._doubts import AliasingWarning
from ._geometry.array_lines import ArrayLines, array_lines, read_lines, read_whole
from ._input.checks import (
    Search,
    as_samples,
    as_search,
    as_workers,
    enough_samples,
    numeric_array,
    real_array,
    whole_number,
)
from ._solve.search import Problem, Solution, solve
from .kernels.layout import make_layout
from .kernels.loading import load_samples
from .kernels.records import POSITION, Array
from .kernels.register.parallel import ParallelRegistration
from .kernels.signal import LEAST_SAMPLES
from .results import Tones
from .tones import find_tones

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
    if not all(hasattr(x, name) for name in ("shape", "dtype", "__getitem__")) or hasattr(
        x, "iloc"
    ):
        x = numeric_array("x", x)
    shape = tuple(map(int, x.shape))
    is_real = numeric_array("x", np.empty(0, x.dtype)).dtype.kind != "c"
    if math.prod(shape) < LEAST_SAMPLES:
        raise ValueError(
            f"x has too few samples: shape {shape}, and at least {LEAST_SAMPLES} are needed"
        )
    rates = real_array("fs", fs)
    if rates.shape not in ((), (len(shape),)) or not np.all(rates > 0):
        raise ValueError(
            f"fs must be one number above zero, or one for each of {len(shape)} axes, not {fs!r}"
        )
    rates = np.full(len(shape), rates)
    most = None if budget is None else whole_number("budget", budget, LEAST_SAMPLES)
    search, threads = (
        as_search(count, false_alarm, threshold, separation, noise),
        as_workers(workers),
    )

    if math.prod(shape) == max(shape):
        axis = shape.index(max(shape))
        index = tuple(slice(most) if d == axis else 0 for d in range(len(shape)))
        options: dict[str, Any] = {"threshold": threshold, "separation": separation, "noise": noise}
        tones = find_tones(
            read_whole(x) if most is None else x[index],
            rates[axis],
            count=count,
            false_alarm=false_alarm,
            workers=workers,
            **options,
        )
        return _on_all_axes(tones, [axis], shape, rates)

    lines = array_lines(shape, most, is_real)
    checked = as_samples("x", read_lines(x, lines))
    enough_samples("x", checked.values)
    loaded = load_samples(checked.values.reshape(-1).view(np.float64), checked.values.itemsize // 8)
    layout = make_layout(*lines.layout[:4], loaded[1], is_real) if len(loaded[1]) else lines.layout
    registration = ParallelRegistration(lines.parallel, wary=True)
    problem = Problem(layout, registration, 1.0, lines.origin, wary=True)
    solution = solve(problem, loaded, checked, search, threads)
    tones, order = _collect(solution, lines, loaded[3], rates[lines.kept], search)
    doubts = solution.warnings(order, search, "tones")
    if lines.aliased:
        doubts.append(AliasingWarning("So small a budget leaves aliases: give a larger one."))
    for warning in doubts:
        warnings.warn(warning, stacklevel=2)
    return _on_all_axes(tones, lines.kept, shape, rates)


def _collect(
    solution: Solution, lines: ArrayLines, mean: float, rates: Array, search: Search
) -> tuple[Tones, Array]:
    """Return the tones that were asked for on the axes that were read, and which ones those are."""
    fit, is_real = solution.state.fit, lines.layout.real
    covariances, size_errors, phase_errors, snr = solution.errors()
    spreads = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    cycles = fit.model.parameters[:, POSITION:]
    amplitudes = fit.model.parameters[:, 0] + 1j * fit.model.parameters[:, 1]
    amplitudes *= np.exp(2j * math.pi * cycles @ lines.origin) * solution.unit
    offset = 0.0
    if is_real:
        offset = (mean + fit.baseline[0, 0] / math.sqrt(solution.size)) * solution.unit
        signs = np.ones(len(cycles))
        for own, spread in zip(cycles.T, spreads.T, strict=True):
            clear = np.abs(own - np.rint(2.0 * own) / 2.0) > 4.0 * spread + 1e-12
            signs = np.where(clear, np.sign(own - np.rint(own)), signs)
        cycles, amplitudes = (
            cycles * signs[:, None],
            np.where(signs < 0, amplitudes.conj(), amplitudes),
        )
        # A tone that is its own mirror image changes the fit with the square of a shift.
        pinned = np.all(cycles % 0.5 == 0.0, axis=1)
        shifts = np.sqrt(size_errors / np.abs(amplitudes))[:, None] / np.sqrt(
            12.0 * lines.layout.spread.diagonal()
        )
        spreads = np.where(pinned[:, None], shifts, spreads)
    cycles = cycles - (np.ceil(cycles - 0.5) if is_real else np.floor(cycles + 0.5))
    order = solution.reported(cycles * rates, search)
    tones = Tones(
        cycles[order] * rates,
        amplitudes[order],
        spreads[order] * rates,
        size_errors[order],
        phase_errors[order],
        snr[order],
        solution.deviation,
        float(offset),
        np.empty(0),
        rates,
        (),
        is_real,
    )
    return tones, order


def _on_all_axes(tones: Tones, kept: list[int], shape: tuple[int, ...], rates: Array) -> Tones:
    """Give an axis of length 1 the frequency 0, with an infinite error."""
    frequencies, errors = (
        np.zeros((len(tones), len(shape))),
        np.full((len(tones), len(shape)), math.inf),
    )
    frequencies[:, kept] = tones.frequencies.reshape(-1, len(kept))
    errors[:, kept] = tones.frequency_errors.reshape(-1, len(kept))
    return dataclasses.replace(
        tones, frequencies=frequencies, frequency_errors=errors, fs=rates, length=shape
    )
