"""What `find_tones` and `find_tones_batch` share: the kernel's request, and reading its answer."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._doubts import AliasingWarning, CrowdingWarning, MissingResultWarning, UnsteadyWarning
from ..kernels import signal
from ..kernels.engine import UNFINISHED, UNSTEADY
from ..kernels.records import Array
from .checks import Samples, as_search, number, numeric_array

TOO_FEW = 16

DOUBTS = {
    UNSTEADY: (
        UnsteadyWarning,
        "is not a sum of steady tones: it drifts, chirps, decays or has a burst. Some tones may "
        "only describe that change, and the errors do not hold. Analyse shorter stretches",
    ),
    UNFINISHED: (
        CrowdingWarning,
        "has more tones than its samples can hold apart, or is not a sum of steady tones: "
        "the search stopped before only noise was left",
    ),
    signal.ALIASED: (
        AliasingWarning,
        "has gaps so regular that a tone and its aliases look alike: each frequency may be "
        "off by a multiple of the gaps' rate",
    ),
    signal.DEAD: (
        MissingResultWarning,
        f"is dead, with infinity or fewer than {signal.LEAST_SAMPLES} samples, and has no result",
    ),
    TOO_FEW: (MissingResultWarning, "has fewer tones than count asks for, even weak ones"),
}


def make_request(samples: Samples, length: int, *options: Any) -> Array:
    """Return the kernel's request, in the order that `kernels.signal` names."""
    kind = samples.values.itemsize == 8, samples.precision, samples.quantum
    try:
        return _checked_request(kind, length, *options)
    except TypeError:
        # Either an option is of a wrong type, which this raises again, or it cannot be hashed.
        return _checked_request.__wrapped__(kind, length, *options)


@lru_cache(maxsize=64, typed=True)
def _checked_request(
    kind: tuple[bool, float, float], length: int, fs: Any, band: Any, *options: Any
) -> Array:
    (real, precision, quantum), search = kind, as_search(*options)
    rate, low, high = number("fs", fs), -math.inf, math.inf
    if band is not None:
        edges = numeric_array("band", band)
        if edges.shape != (2,) or edges.dtype.kind == "c" or not edges[0] < edges[1]:
            raise ValueError(
                f"band must be two real numbers (low, high) with low < high, not {band}"
            )
        low, high = edges.tolist()
        lowest = 0.0 if real else -0.5 * rate
        if high <= lowest or low > 0.5 * rate:
            raise ValueError(
                f"band {band} lies outside the frequencies of x, {lowest:g} to {0.5 * rate:g}: "
                "is fs right?"
            )
    if search.wanted > (most := length // 5 if real else 2 * length // 5) >= 1:
        raise ValueError(
            f"count is {search.wanted}, but {length} samples can hold at most {most} tones"
        )
    # A user who states the noise has said how far down to look.
    return np.array([rate, *search, low, high, precision, quantum * (search.noise <= 0.0)])


def amplitudes_of(table: Array) -> Array:
    amplitudes = table[signal.REAL].astype(np.complex128)
    amplitudes.imag = table[signal.IMAG]
    return amplitudes


def trend_of(summary: Array, parts: int) -> Array:
    """Return the trend's coefficients in powers of the sample number."""
    centre, half = summary[signal.CENTRE], summary[signal.HALF]
    centred = summary[signal.TREND : signal.SUMMARY].view(np.complex128)[
        : int(summary[signal.TERMS])
    ]
    polynomial = np.polynomial.Polynomial(
        centred.real if parts == 1 else centred, domain=[centre - half, centre + half]
    )
    return polynomial.convert().coef
