"""From a solution to a result. The public classes stand above this file, so they are passed in."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..kernels.audit.doubts import DEAD
from ..kernels.records import Array, Solution

Result = TypeVar("Result")


def _frozen(kind: type[Result], solution: Solution, **fields: Any) -> Result:
    # The constructor of a frozen class sets each field by a call, which a short signal would feel.
    result = object.__new__(kind)
    fields["amplitudes"], fields["snr"] = solution.amplitudes, solution.snr
    fields["amplitude_errors"] = solution.amplitude_errors
    fields["phase_errors"], fields["noise"] = solution.phase_errors, solution.noise
    object.__setattr__(result, "__dict__", fields)
    return result


def as_tones(kind: type[Result], solution: Solution, fs: Any, length: Any, is_real: bool) -> Result:
    """Return `Tones`: of a signal, or of an array if ``length`` is a shape."""
    frequencies, errors = solution.positions, solution.position_errors
    if type(length) is int:
        frequencies, errors = frequencies[:, 0], errors[:, 0]
    return _frozen(
        kind,
        solution,
        frequencies=frequencies,
        frequency_errors=errors,
        offset=solution.offset,
        trend=solution.trend.real if is_real or not len(solution.trend) else solution.trend,
        fs=fs,
        length=length,
        is_real=is_real,
        _sketch=solution.sketch,
    )


def as_points(kind: type[Result], solution: Solution, lattice: Array) -> Result:
    """Return `Points`."""
    return _frozen(
        kind,
        solution,
        positions=solution.positions,
        position_errors=solution.position_errors,
        ambiguous=solution.ambiguous,
        lattice=lattice.copy(),
    )


def as_batch(
    kind: Callable[..., Result],
    summaries: Array,
    tones: Array,
    fs: float,
    length: int,
    is_real: bool,
) -> Result:
    """Return `TonesBatch` from records that have the batch's shape."""
    flat = summaries.ravel()
    trends = flat["trend"].real if is_real else flat["trend"]
    return kind(
        **{name: tones[name].copy() for name in tones.dtype.names or ()},
        counts=summaries["count"].copy(),
        noise=summaries["noise"].copy(),
        offset=summaries["offset"].copy(),
        dead=summaries["doubts"] == DEAD,
        doubtful=summaries["doubts"] != 0,
        fs=fs,
        length=length,
        is_real=is_real,
        _trends={
            int(i): trends[i, : flat["terms"][i]].copy() for i in np.flatnonzero(flat["terms"])
        },
    )


def on_axis(solution: Solution, axis: int, q: int) -> Solution:
    """Return a signal's solution as that of an array whose other axes have length 1."""
    own = np.arange(q) == axis
    return solution._replace(
        positions=np.where(own, solution.positions, 0.0),
        position_errors=np.where(own, solution.position_errors, math.inf),
    )
