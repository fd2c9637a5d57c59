"""From a solution to a result. The public classes stand above this file, so they are passed in."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..kernels.audit.doubts import DEAD
from ..kernels.records import Array, Solution

Result = TypeVar("Result")

_NO_TREND = np.empty(0)


def _frozen(kind: type[Result], fields: dict[str, Any]) -> Result:
    # The constructor of a frozen class sets each field by a call, which a short signal would feel.
    result = object.__new__(kind)
    object.__setattr__(result, "__dict__", fields)
    return result


def as_tones(
    kind: type[Result],
    solution: Solution,
    doubts: Any,
    fs: Any,
    length: Any,
    is_real: bool,
    gain_axis: int | None = None,
) -> Result:
    """Return `Tones`: of a signal, or of an array if ``length`` is a shape."""
    frequencies, errors, trend = solution.positions, solution.position_errors, solution.trend
    outliers = solution.outliers
    if type(length) is int:
        frequencies, errors = frequencies.ravel(), errors.ravel()
    else:
        outliers = outliers.reshape(-1, len(length))
    fields = {
        "frequencies": frequencies,
        "amplitudes": solution.amplitudes,
        "frequency_errors": errors,
        "amplitude_errors": solution.amplitude_errors,
        "phase_errors": solution.phase_errors,
        "snr": solution.snr,
        "noise": solution.noise,
        "offset": solution.offset,
        "trend": (trend.real.copy() if is_real else trend) if len(trend) else _NO_TREND,
        "fs": fs,
        "length": length,
        "is_real": is_real,
        "_sketch": solution.sketch,
        "gains": solution.gains,
        "_gain_axis": gain_axis,
        "outliers": outliers,
        "doubts": doubts,
    }
    return _frozen(kind, fields)


def as_points(
    kind: type[Result], solution: Solution, doubts: Any, lattice: Array, looks: Any = None
) -> Result:
    """Return `Points`, whose other fields have the names that they have in a solution."""
    fields = dict(
        zip(solution._fields, solution, strict=True),
        doubts=doubts,
        lattice=lattice.copy(),
        _looks=looks,
    )
    return _frozen(kind, {name: fields[name] for name in vars(kind)["__dataclass_fields__"]})


def as_batch(
    kind: Callable[..., Result], summaries: Array, tones: Array, /, is_real: bool, **others: Any
) -> Result:
    """Return `TonesBatch` from records that have the batch's shape."""
    flat = summaries.ravel()
    trends = flat["trend"].real if is_real else flat["trend"]
    return kind(
        **{name: tones[name].copy() for name in tones.dtype.names or ()},
        counts=summaries["count"].copy(),
        noise=summaries["noise"].copy(),
        offset=summaries["offset"].copy(),
        dead=summaries["doubts"] & DEAD != 0,
        doubtful=summaries["doubts"] != 0,
        **others,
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


def in_array(solution: Solution, axes: list[int], outliers: Array) -> Solution:
    """Return a solution with its ``outliers`` as indices, and its finding on the array's axis."""
    finding = solution.finding
    if finding.axis >= 0:
        finding = finding._replace(axis=axes[finding.axis])
    return solution._replace(outliers=outliers, finding=finding)
