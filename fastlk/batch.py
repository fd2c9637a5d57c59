"""Tones in many signals."""

import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._input.checks import as_samples, as_workers, numeric_array, whole_number
from ._input.signals import DOUBTS, TOO_FEW, amplitudes_of, make_request, trend_of
from .kernels import signal
from .kernels.batch import analyse_row
from .kernels.compiler.pool import Pool
from .kernels.records import Array
from .results import TonesBatch

__all__ = ["find_tones_batch"]

# Samples that a batch hands to each thread at a time, and fewer of which are not worth threads.
_SAMPLES_AT_A_TIME, _WORTH_THREADS = 1 << 21, 1 << 14
_USUAL_MOST_TONES = 32
# From this length on signals go one at a time, so that Ctrl-C is heard and memory stays bounded.
_LONG = 1 << 21


class _Rows(NamedTuple):
    """The kernel's answers for B signals."""

    summaries: Array  # (B, SUMMARY)
    tables: Array  # (B, ROWS, K), padded with NaN
    counts: Array  # (B,)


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
    dask = sys.modules.get("dask.array")
    is_lazy = dask is not None and isinstance(x, dask.Array)
    array: Any = x if is_lazy or isinstance(x, np.ma.MaskedArray) else numeric_array("x", x)
    if array.ndim < 2:
        raise ValueError(
            f"x must hold several signals, in two or more dimensions, not shape {array.shape}: "
            "find_tones takes one"
        )
    if whole_number("axis", axis, -array.ndim) >= array.ndim:
        raise ValueError(f"axis must be below the {array.ndim} dimensions of x, not {axis}")
    if math.isnan(array.size):
        raise ValueError("x has chunks of unknown size: call x.compute_chunk_sizes() first")
    signals = np.moveaxis(array, axis, -1)
    *shape, length = signals.shape
    if length < signal.LEAST_SAMPLES or not signals.size:
        raise ValueError(
            f"x has too few samples: shape {array.shape} gives {math.prod(shape)} signals of "
            f"{length} along axis {axis}, and each needs at least {signal.LEAST_SAMPLES}"
        )
    kind = as_samples("x", np.zeros(1, array.dtype))
    request = make_request(kind, length, fs, band, count, false_alarm, threshold, separation, noise)
    analyse = _analyse_chunks if is_lazy else _analyse
    rows = analyse(signals, request, as_workers(workers))
    return _collect(rows, shape, length, kind.values.itemsize // 8, request)


def _analyse(signals: Array, request: Array, workers: int | None) -> _Rows:
    """Analyse signals of any type that have time on their last axis."""
    pool = Pool(workers if signals.size > _WORTH_THREADS else 1)
    signals = signals.reshape(-1, signals.shape[-1])
    if signals.shape[1] >= _LONG:
        return _stacked([_analyse_long(values, request, pool) for values in signals])
    stride = pool.workers * (_SAMPLES_AT_A_TIME // signals.shape[1])
    pieces = []
    for first in range(0, len(signals), stride):
        values = as_samples("x", signals[first : first + stride]).values
        rows = _analyse_together(values, request, pool, _USUAL_MOST_TONES)
        if len(overflowed := np.flatnonzero(rows.counts > _USUAL_MOST_TONES)):
            full = _analyse_together(values[overflowed], request, pool, rows.counts.max())
            rows = rows._replace(tables=_resized(rows.tables, rows.counts.max()))
            rows.tables[overflowed] = full.tables
        pieces.append(rows)
    return _stacked(pieces)


def _analyse_together(values: Array, request: Array, pool: Pool, most_tones: int) -> _Rows:
    count, parts, flat = len(values), values.itemsize // 8, values.view(np.float64)
    tables = np.full((count, signal.ROWS, most_tones), np.nan)
    rows = _Rows(np.zeros((count, signal.SUMMARY)), tables, np.zeros(count, np.int64))
    pool.run(analyse_row, count, flat, parts, request, *rows)
    return rows


def _analyse_long(samples: Array, request: Array, pool: Pool) -> _Rows:
    values, summary = as_samples("x", samples).values, np.zeros(signal.SUMMARY)
    table = signal.analyse(values.view(np.float64), values.itemsize // 8, request, summary, pool)
    return _Rows(summary[None], table[None], np.array([table.shape[1]]))


def _analyse_chunks(signals: Any, request: Array, workers: int | None) -> _Rows:
    """Analyse a Dask array. Its scheduler has the cores, so a chunk gets one thread by default."""
    import dask
    from dask.array.core import slices_from_chunks

    if signals.numblocks[-1] > 1:
        signals = signals.rechunk({**dict.fromkeys(range(signals.ndim - 1), "auto"), -1: -1})
    task = dask.delayed(_analyse, pure=True)
    numbers = np.arange(math.prod(signals.shape[:-1])).reshape(signals.shape[:-1])
    places = [numbers[block[:-1]].ravel() for block in slices_from_chunks(signals.chunks)]
    blocks = zip(signals.to_delayed().ravel(), places, strict=True)
    rows = _stacked(
        dask.compute(*(task(x, request, workers or 1) for x, own in blocks if len(own)))
    )
    order = np.argsort(np.concatenate(places))
    return _Rows(*(array[order] for array in rows))


def _resized(tables: Array, width: int) -> Array:
    resized = np.full((*tables.shape[:2], width), np.nan)
    resized[..., : tables.shape[2]] = tables[..., :width]
    return resized


def _stacked(pieces: Any) -> _Rows:
    summaries, tables, counts = zip(*pieces, strict=True)
    width = max(own.max() for own in counts)
    tables = tuple(_resized(table, width) for table in tables)
    return _Rows(*map(np.concatenate, (summaries, tables, counts)))


def _collect(rows: _Rows, shape: list[int], length: int, parts: int, request: Array) -> TonesBatch:
    """Build the result, and warn the caller of `find_tones_batch` of each reason for doubt."""
    summaries, tables, counts = rows
    doubts = summaries[:, signal.DOUBTS].astype(np.int64)
    dead = doubts == signal.DEAD
    doubts |= TOO_FEW * ((counts < request[signal.COUNT]) & ~dead)
    summaries[dead, signal.OFFSET] = summaries[dead, signal.DEVIATION] = np.nan
    for bit, (category, cause) in DOUBTS.items():
        if len(which := np.flatnonzero(doubts & bit)):
            listed = ", ".join(map(str, which[:8])) + (
                f" and {len(which) - 8} more" * (len(which) > 8)
            )
            subject = "Signal" if len(which) == 1 else "Each of the signals"
            warnings.warn(f"{subject} {listed} {cause}.", category, stacklevel=3)
    table = np.moveaxis(tables, 1, 0).reshape(signal.ROWS, *shape, counts.max())
    table = np.ascontiguousarray(table)
    return TonesBatch(
        counts.reshape(shape),
        table[signal.FREQUENCY],
        amplitudes_of(table),
        table[signal.FREQUENCY_ERROR],
        table[signal.AMPLITUDE_ERROR],
        table[signal.PHASE_ERROR],
        table[signal.SNR],
        summaries[:, signal.DEVIATION].reshape(shape).copy(),
        summaries[:, signal.OFFSET].reshape(shape).copy(),
        dead.reshape(shape),
        (doubts != 0).reshape(shape),
        float(request[signal.RATE]),
        length,
        parts == 1,
        {
            int(i): trend_of(summaries[i], parts)
            for i in np.flatnonzero(summaries[:, signal.TERMS] > 1)
        },
    )
