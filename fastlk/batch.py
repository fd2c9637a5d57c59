"""Tones in many signals."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ._input.arrays import as_signals
from ._input.checks import number
from ._input.options import as_workers, make_request
from ._input.samples import as_samples
from ._results.building import as_batch
from ._solve.batches import Batch, solve_batch
from ._solve.doubts import doubts_of_signals, warn_of_signals
from .results import TonesBatch

__all__ = ["find_tones_batch"]


def find_tones_batch(
    x: ArrayLike,
    fs: float = 1.0,
    axis: int = -1,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    band: tuple[float, float] | None = None,
    keep_outliers: bool = False,
    workers: int | None = None,
) -> TonesBatch:
    """Find the tones of many signals in parallel. Each gets the result of `find_tones`.

    Args:
        x: two or more dimensions, with time along ``axis``. A Dask array is analysed chunk by
            chunk on the active scheduler, and only the results are gathered.
        fs: the sample rate of all signals.
        axis: the time axis.

    The options are those of `find_tones`, and ``false_alarm`` holds for each signal. A signal with
    infinity or too few samples is marked in ``dead`` and warned of; the others are not affected.

    >>> x = np.exp(2j * np.pi * np.outer([0.1, 0.25], np.arange(64)))
    >>> find_tones_batch(x).frequencies.round(6)
    array([[0.1 ],
           [0.25]])
    """
    (signals, doubts), rate, read = as_signals(x, axis), number("fs", fs), partial(as_samples, "x")
    (*shape, length), kind = signals.shape, read(np.zeros(1, signals.dtype))
    is_real = kind.values.itemsize == 8
    options = count, false_alarm, threshold, separation, noise, keep_outliers, band, rate
    request = make_request(kind, length, 1, is_real, *options)
    summaries, tones, outliers = solve_batch(
        signals, Batch(read, rate, request, as_workers(workers))
    )
    summaries["doubts"] |= doubts
    each = doubts_of_signals(summaries, outliers)
    noted = {"outliers": outliers, "doubts": warn_of_signals(summaries), "_doubts": each}
    rows = summaries.reshape(shape), tones.reshape(*shape, tones.shape[1])
    return as_batch(TonesBatch, *rows, is_real, **noted, fs=rate, length=length)
