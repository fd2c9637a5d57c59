"""The options that every ``find_*`` shares, checked and gathered in one `Request`."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..kernels.layout import room_for
from ..kernels.records import NOISE_AUTO, NOISE_WHITE, Request
from .checks import number, numeric_array, whole_number
from .samples import Samples


def make_request(samples: Samples, size: int, q: int, real: bool, *options: Any) -> Request:
    """Return the request for ``size`` samples in q dimensions, which are fitted as ``real``.

    The ``options`` are the arguments of `_checked` from ``count`` on.
    """
    try:
        return _checked(samples.precision, size, q, real, *options)
    except TypeError:
        # Either an option is of a wrong type, which this raises again, or it cannot be hashed.
        return _checked.__wrapped__(samples.precision, size, q, real, *options)


@lru_cache(maxsize=64, typed=True)
def _checked(
    precision: float,
    size: int,
    q: int,
    real: bool,
    count: Any,
    false_alarm: Any,
    threshold: Any,
    separation: Any,
    noise: Any,
    keep_outliers: Any = False,
    band: Any = None,
    rate: float = 1.0,
    sketched: bool = False,
) -> Request:
    chance = number("false_alarm", false_alarm)
    if chance >= 1.0:
        raise ValueError(f"false_alarm is a probability and must be below 1, not {chance}")
    if not isinstance(noise, str):
        deviation = number("noise", noise, zero_allowed=True)
    elif noise in ("auto", "white"):
        deviation = NOISE_AUTO if noise == "auto" else NOISE_WHITE
    else:
        raise ValueError(f'noise must be "auto", "white" or a standard deviation, not {noise!r}')
    if not isinstance(keep_outliers, bool | np.bool_):
        raise TypeError(f"keep_outliers must be True or False, not {keep_outliers!r}")
    wanted = -1 if count is None else whole_number("count", count, 1)
    if wanted > (most := room_for(size, q, real)):
        raise ValueError(f"count is {wanted}, but {size} samples can hold at most {most}")
    low, high = (-math.inf, math.inf) if band is None else _as_band(band, rate, real)
    return Request(
        expected_false=-math.log1p(-chance),
        noise=deviation,
        wanted=wanted,
        least=wanted,
        threshold=_least("threshold", threshold),
        separation=_least("separation", separation),
        low=low / rate,
        high=high / rate,
        precision=precision,
        keep_outliers=bool(keep_outliers),
        sketched=sketched,
    )


def _least(name: str, value: Any) -> float:
    return 0.0 if value is None else number(name, value, zero_allowed=True)


def _as_band(band: Any, rate: float, real: bool) -> list[float]:
    edges, lowest = numeric_array("band", band), 0.0 if real else -0.5 * rate
    if edges.shape != (2,) or edges.dtype.kind == "c" or not edges[0] < edges[1]:
        raise ValueError(f"band must be two real numbers (low, high) with low < high, not {band}")
    if edges[1] <= lowest or edges[0] > 0.5 * rate:
        raise ValueError(
            f"band {band} lies outside the frequencies of x, {lowest:g} to {0.5 * rate:g}: "
            "is fs right?"
        )
    return edges.astype(float).tolist()


def as_workers(workers: Any) -> int | None:
    """Return a thread count, or None for all."""
    return None if workers is None else whole_number("workers", workers, 1)


def as_progress(progress: Any) -> Callable[[int], None] | None:
    """Return a function to call with a count, or None."""
    if progress is None or callable(progress):
        return progress
    raise TypeError(f"progress must be a function of one integer, not {type(progress).__name__}")
