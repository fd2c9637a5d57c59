"""The engine on modes, again without the ends of the record if those do not ring freely."""

from typing import NamedTuple

import numpy as np

from ..kernels import modes as engine
from ..kernels.audit.doubts import NOT_MODES, TRIMMED
from ..kernels.audit.ends import find_onset
from ..kernels.compiler.pool import Pool
from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import Array, Request
from ..kernels.report.channels import Shared

# From this many samples on, a spectrum of many lines takes seconds, and must hear Ctrl-C.
_LONG = 1 << 14
# A lead may be followed by a blow, and that by a filter's ringing.
_MOST_CUTS = 3
# A cut must spare some modes, or leave this many times less noise than a doubtful fit.
_QUIETER = 1.5
# A jump in power by the first factor is worth a trial. One by the second, after so many samples,
# needs none: the modes that would imitate that silence take long to fit.
_JUMP, _PLAIN_JUMP, _PLAIN_LEAD = 8.0, 30.0, 12
# A longer lead may hold weak modes of its own, so that fewer are no proof.
_LONGEST_TRIED = 32


class Ringing(NamedTuple):
    """The modes of live channels. Their outliers count the samples of the whole channels."""

    solution: Shared
    first: int  # the first and the last sample that were fitted
    last: int
    onset: int  # at which the modes seem to start, if they were fitted from before that; else 0
    end: int  # the last sample that seems to ring freely
    fitted: int  # modes, before any were left out


def _present(values: Array, first: int, last: int) -> tuple[int, int]:
    """Return the ends of a stretch without the gaps that all channels have there."""
    if np.isnan(values[0, first]) or np.isnan(values[0, last]):
        present = np.flatnonzero(~np.isnan(values[:, first : last + 1]).all(axis=0))
        return first + int(present[0]), first + int(present[-1])
    return first, last


def _solve(
    values: Array, first: int, last: int, rate: float, request: Request, workers: int | None
) -> Ringing:
    """Return the modes from ``first`` to ``last``, less any gaps at those ends."""
    length, (first, last) = values.shape[1], _present(values, first, last)
    part = np.ascontiguousarray(values[:, first : last + 1])
    flat, size = part.reshape(-1).view(np.float64), part.shape[1]
    arguments = flat, part.itemsize // 8, np.array([size]), first, rate, request
    if part.size < _LONG:
        solution, lead, tail, fitted = engine.solve_modes_compiled(*arguments, None)
    else:
        solution, lead, tail, fitted = engine.solve_modes(*arguments, Pool(workers))
    if len(solution.outliers):
        rows, places = np.divmod(solution.outliers, size)
        solution = solution._replace(outliers=rows * length + places + first)
    return Ringing(solution, first, last, lead and first + lead, last - tail, fitted)


def solve_modes(values: Array, rate: float, request: Request, workers: int | None) -> Ringing:
    """Return the modes of (channels, samples) ``values``."""

    def has_room(first: int, last: int) -> bool:
        present = np.count_nonzero(~np.isnan(values[:, first : last + 1]))
        return bool(present >= LEAST_SAMPLES * max(len(values), request.wanted))

    first, last = _present(values, 0, values.shape[1] - 1)
    part = np.ascontiguousarray(values[:, first : last + 1])
    lead, jump = find_onset(part.reshape(-1).view(np.float64), part.itemsize // 8, part.shape[1])
    is_plain = jump > _PLAIN_JUMP and lead >= _PLAIN_LEAD and has_room(first + lead, last)
    start = first + lead * (is_plain and not request.keep_outliers)
    ringing = _solve(values, start, last, rate, request, workers)
    if (
        start == first
        and jump > _JUMP
        and (is_plain or (ringing.fitted > 1 and lead <= _LONGEST_TRIED))
    ):
        ringing = ringing._replace(onset=max(first + lead, ringing.onset))
    for _ in range(0 if is_plain and request.keep_outliers else _MOST_CUTS):
        ends = max(ringing.onset, ringing.first), ringing.end
        if ends == (ringing.first, ringing.last) or not has_room(*ends):
            break
        cut = _solve(values, *ends, rate, request, workers)
        is_quieter = _QUIETER * cut.solution.noise < ringing.solution.noise
        if cut.fitted >= ringing.fitted and not (is_quieter and ringing.solution.doubts):
            ringing = ringing._replace(onset=0)
            break
        if request.keep_outliers:
            break
        ringing = cut
    outliers, doubts = ringing.solution.outliers, NOT_MODES * (ringing.onset > ringing.first + 1)
    if (ringing.first, ringing.last) != (first, last):
        aside = ~np.isnan(values)
        aside[:, ringing.first : ringing.last + 1] = False
        outliers, doubts = np.union1d(outliers, np.flatnonzero(aside)), doubts | TRIMMED
    if not doubts:
        return ringing
    doubts |= ringing.solution.doubts
    return ringing._replace(solution=ringing.solution._replace(outliers=outliers, doubts=doubts))
