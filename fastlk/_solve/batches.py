"""Many signals of one length: on threads a stretch at a time, or chunk by chunk on Dask."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler.pool import Pool
from ..kernels.records import Array, Request
from ..kernels.signals import SUMMARY, TONE, keep_row, solve_row
from .search import solve_signal

# Samples that a batch hands to each thread at a time, and fewer of which are not worth threads.
SAMPLES_AT_A_TIME, _WORTH_THREADS = 1 << 21, 1 << 14
_USUAL_MOST_TONES = 32


class Rows(NamedTuple):
    """The solutions of B signals."""

    summaries: Array  # (B,) of SUMMARY
    tones: Array  # (B, K) of TONE, padded with NaN
    outliers: Array  # (n, 2) the signal and the sample, ascending


class Batch(NamedTuple):
    """What all the signals share."""

    read: Callable[[Array], Any]  # turns some of them into `Samples`
    rate: float
    request: Request
    workers: int | None


def solve_batch(signals: Any, batch: Batch) -> Rows:
    """Solve signals of any type that have time on their last axis, in C order."""
    if not isinstance(signals, np.ndarray):
        return _solve_chunks(signals, batch)
    signals, pieces = signals.reshape(-1, signals.shape[-1]), []
    pool = Pool(batch.workers if signals.size > _WORTH_THREADS else 1)
    # Longer signals go one at a time, so that Ctrl-C is heard and memory stays bounded.
    if signals.shape[1] >= SAMPLES_AT_A_TIME:
        return _stacked([_solve_alone(batch.read(signal).values, batch) for signal in signals])
    stride = pool.workers * (SAMPLES_AT_A_TIME // signals.shape[1])
    for first in range(0, len(signals), stride):
        values = batch.read(signals[first : first + stride]).values
        rows = _solve_together(values, batch, pool, _USUAL_MOST_TONES)
        counts = rows.summaries["count"]
        if len(overflowed := np.flatnonzero(counts > _USUAL_MOST_TONES)):
            rows = rows._replace(tones=_resized(rows.tones, counts.max()))
            rows.tones[overflowed] = _solve_together(
                values[overflowed], batch, pool, counts.max()
            ).tones
        pieces.append(rows)
    return _stacked(pieces)


def _blank(count: int, width: int) -> Rows:
    tones = np.full((count, width * TONE.itemsize // 8), np.nan)
    return Rows(np.zeros(count, SUMMARY), tones.view(TONE), np.empty((0, 2), np.int64))


def _solve_together(values: Array, batch: Batch, pool: Pool, most_tones: int) -> Rows:
    rows, flat = _blank(len(values), most_tones), values.view(np.float64)
    aside, parts = np.zeros(values.shape, np.bool_), values.itemsize // 8
    pool.run(solve_row, len(values), flat, parts, batch.rate, batch.request, *rows[:2], aside)
    return _with_outliers(rows, aside)


def _with_outliers(rows: Rows, aside: Array) -> Rows:
    return rows._replace(outliers=np.column_stack(np.divmod(np.flatnonzero(aside), aside.shape[1])))


def _solve_alone(values: Array, batch: Batch) -> Rows:
    solution = solve_signal(values, batch.rate, batch.request, batch.workers)
    rows, aside = _blank(1, len(solution.snr) + 1), np.zeros((1, len(values)), np.bool_)
    keep_row(solution, 0, rows.summaries, rows.tones, aside)
    return _with_outliers(rows, aside)


def _solve_chunks(signals: Any, batch: Batch) -> Rows:
    """Solve a Dask array. Its scheduler has the cores, so a chunk gets one thread by default."""
    import dask
    from dask.array.core import slices_from_chunks

    if signals.numblocks[-1] > 1:
        signals = signals.rechunk({**dict.fromkeys(range(signals.ndim - 1), "auto"), -1: -1})
    task = dask.delayed(partial(solve_batch, batch=batch._replace(workers=batch.workers or 1)))
    numbers = np.arange(math.prod(signals.shape[:-1])).reshape(signals.shape[:-1])
    places = [numbers[block[:-1]].ravel() for block in slices_from_chunks(signals.chunks)]
    blocks = zip(signals.to_delayed().ravel(), places, strict=True)
    rows = _stacked(dask.compute(*(task(x) for x, own in blocks if len(own))))
    homes = np.concatenate(places)
    rows.outliers[:, 0], order = homes[rows.outliers[:, 0]], np.argsort(homes)
    return Rows(rows.summaries[order], rows.tones[order], np.unique(rows.outliers, axis=0))


def _resized(tones: Array, width: int) -> Array:
    resized = _blank(len(tones), max(width, 1)).tones[:, :width]
    resized[:, : tones.shape[1]] = tones[:, :width]
    return resized


def _stacked(pieces: Any) -> Rows:
    summaries = np.concatenate([rows.summaries for rows in pieces])
    width = summaries["count"].max()
    firsts = np.cumsum([0, *(len(rows.summaries) for rows in pieces[:-1])])
    outliers = [
        rows.outliers + np.array([first, 0]) for rows, first in zip(pieces, firsts, strict=True)
    ]
    tones = np.concatenate([_resized(rows.tones, width) for rows in pieces])
    return Rows(summaries, tones, np.concatenate(outliers))
